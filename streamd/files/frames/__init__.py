"""A table to a `Frame` for each register: numbers at times in UTC."""
