"""History files as they really come, through one reader that every command uses."""

from streamd.files.reader import read_histories, read_history, read_opinions, read_weather_archive
from streamd.files.result import History

__all__ = ["History", "read_histories", "read_history", "read_opinions", "read_weather_archive"]
