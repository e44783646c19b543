"""A history as plain CSV, which reads back to the same values."""

import csv
from collections.abc import Iterable, Sequence
from typing import TextIO

import numpy as np

from streamd.files.history import History, iso_times
from streamd.timeline.grid import iso

_BLOCK = 65_536


def write_csv(history: History, out: TextIO) -> None:
    """Write `time,load,temperature` and any further inputs. Dates stay dates."""
    names = list(dict.fromkeys(["load", "temperature", *history.values]))
    # A spreadsheet would run a name that starts like a formula.
    header = ["'" + name if name.startswith(("=", "+", "-", "@", "\t", "\r")) else name for name in names]
    csv.writer(out, lineterminator="\n").writerow(["time", *header])
    for start in range(0, len(history.times), _BLOCK):
        block = slice(start, start + _BLOCK)
        times = iso_times(history.times[block])
        columns = [[time[:10] for time in times] if history.dates_only else times]
        columns += [
            _texts(history.values[name][block]) if name in history.values else [""] * len(times) for name in names
        ]
        out.write("\n".join(map(",".join, zip(*columns, strict=True))) + "\n")


def write_issues(issues: Iterable[tuple[int, np.ndarray, np.ndarray]], names: Sequence[str], out: TextIO) -> None:
    """Forecasts, each as its time of issue, its times, and (times, names)."""
    out.write(",".join(("issued", "time", *names)) + "\n")
    for issued, times, values in issues:
        known = np.isfinite(values).any(axis=1)
        for row in zip(iso_times(times[known]), *map(_texts, values[known].T), strict=True):
            out.write(",".join((iso(issued), *row)) + "\n")


def _texts(values: np.ndarray) -> list[str]:
    return [repr(value).removesuffix(".0") if value == value else "" for value in values.tolist()]
