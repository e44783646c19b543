"""A tree's shape, and what each of its series says by itself at one origin."""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from streamd.engine.events.event import Event
from streamd.timeline.grid import Grid
from streamd.timeline.types import Interval


class Total(NamedTuple):
    row: int
    parts: np.ndarray
    is_metered: bool


class Shape:
    """Each series has a row."""

    def __init__(self, parts: Mapping[str, Sequence[str]], unmetered: Collection[str]) -> None:
        """`parts` lists the totals from the bottom up."""
        self.names = [*(name for some in parts.values() for name in some), list(parts)[-1]]
        self.rows = {name: row for row, name in enumerate(self.names)}
        self.totals = [
            Total(self.rows[name], np.array([self.rows[part] for part in some], int), name not in unmetered)
            for name, some in parts.items()
        ]
        self.total_of = {int(part): total.row for total in self.totals for part in total.parts}

    def total_name(self, row: int) -> str | None:
        return self.names[self.total_of[row]] if row in self.total_of else None

    def above(self, row: int) -> list[int]:
        """From its total to the root."""
        return [self.total_of[row], *self.above(self.total_of[row])] if row in self.total_of else []


class Drafts(NamedTuple):
    """Arrays have a row for each series, which is NaN for one that has no forecast."""

    grid: Grid
    origin: Interval
    quantiles: np.ndarray
    """(series, levels, horizon)."""
    normal: np.ndarray
    """(series, horizon): the point forecast before events were put back."""
    unheld: np.ndarray
    """(series, horizon): what that leaves out of a surprise, since it may not last."""
    loads: np.ndarray
    """(series, intervals), of the remainder's window."""
    events: Mapping[int, Sequence[Event]]
    """Of the rows that have any in force or within the horizon."""
