"""Payload formats, a file each. A decoder turns bytes into a `Decoded`, or raises `PayloadError`."""
