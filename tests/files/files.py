"""Make a file, read it, and state the result briefly."""

from pathlib import Path

import numpy as np

from streamd.config.history import FileOptions
from streamd.files import read_history

CASES = Path(__file__).parent / "cases"
"""Small files with invented values, in the layouts of real exports."""


def write(folder, content, name="history.csv"):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def read(folder, content, **options):
    return read_history([write(folder, content)], FileOptions(**options))


def rows(minutes, *columns, header="time,load"):
    times = np.datetime64("2024-01-15T00:00:00") + (60 * np.asarray(minutes)).astype(int)
    lines = (",".join(map(str, [f"{time}Z", *cells])) for time, *cells in zip(times, *columns, strict=True))
    return "\n".join([header, *lines])


def loads(history):
    """The load by UTC minute; None where empty."""
    times = np.datetime_as_string(history.times.astype("datetime64[ms]"), unit="m")
    values = history.values["load"].tolist()
    return {str(time).replace("T", " "): v if v == v else None for time, v in zip(times, values, strict=True)}


def assert_even(history, first, step, count):
    """The loads count up from 0 on an unbroken grid."""
    start = np.datetime64(first, "ms").astype(np.int64)
    np.testing.assert_array_equal(history.times, start + np.arange(count) * step * 1000)
    np.testing.assert_array_equal(history.values["load"], np.arange(count))
    assert history.interval == step
