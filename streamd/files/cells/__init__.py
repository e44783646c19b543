"""What a piece of text means: a number, a time, a unit, a usual name."""
