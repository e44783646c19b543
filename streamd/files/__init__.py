"""History files as they really come, through one reader that every command uses.

A file goes one way, through a folder for each stage. Each uses only those above it.

    cells/     what a piece of text means: a number, a time, a unit, a usual name
    formats/   bytes to a `Sheet`: rows of text
    layout/    a sheet to a `Table`: the columns that matter, in the rows that are wanted
    frames/    a table to a `Frame` for each register: numbers at times in UTC
    series/    the frames of a series to a `History`: one load, as power
"""

from streamd.files.history import History
from streamd.files.reader import read_histories, read_history, read_opinions, read_weather_archive

__all__ = ["History", "read_histories", "read_history", "read_opinions", "read_weather_archive"]
