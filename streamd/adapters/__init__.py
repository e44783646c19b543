"""The outside world. An adapter sends the fleet commands and reads its snapshots, and touches no live series."""
