"""The latest detected events that are over."""

import numpy as np

from streamd.engine.events.event import Effect, Event
from streamd.kernels.state import ColdArray
from streamd.timeline.grid import Grid

KEPT = 100
_ENTRY = np.dtype([("start", np.int64), ("end", np.int64), ("factor", float), ("add", float)])


class EventLog:
    def __init__(self, grid: Grid) -> None:
        self._grid, self._entries, self._count = grid, np.zeros(KEPT, _ENTRY), np.zeros(1, np.int64)
        self.state = ColdArray(self._entries), self._count

    @property
    def count(self) -> int:
        """All there have been."""
        return self._count.item()

    def add(self, start: int, end: int | None, shift: Effect | None) -> None:
        """With no `shift` it is an outage. With no `end` it is a shift that has become the normal."""
        self._entries[self.count % KEPT] = start, start if end is None else end, *(shift or (np.nan, np.nan))
        self._count += 1

    def events(self) -> list[Event]:
        return [
            detected(self._grid, start, end if end > start else None, None if np.isnan(add) else Effect(factor, add))
            for start, end, factor, add in self._entries[: self.count].tolist()
        ]

    def rescale(self, factor: float) -> None:
        self._entries["add"] *= factor


def detected(grid: Grid, start: int, end: int | None, shift: Effect | None) -> Event:
    times = grid.start(start), None if end is None else grid.start(end)
    if shift is None:
        return Event("outage", "detected", *times)
    return Event("shift", "detected", *times, factor=float(shift.factor), add=float(shift.add))
