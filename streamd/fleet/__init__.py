"""The series, with no socket, thread or clock: commands in, frozen snapshots out."""
