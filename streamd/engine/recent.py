"""The last weeks of a series, kept in memory so that a model can start again without the store."""

import numpy as np

from streamd.kernels.binding import Bound
from streamd.kernels.compiler import kernel
from streamd.kernels.state import ColdArray
from streamd.timeline.layout import Layout

REPLAY_WEEKS, _BATCH_WEEKS = 8, 2
_BATCH_CELLS = 32_768  # rows times leads: a batch should stay in the processor's cache
ACCEPTED, COMPARABLE, LEARNED, WEATHER = range(4)
"""Columns: the load as the screen accepted it, then as a batch has it with events taken out, and the weather."""


def longest_batch(layout: Layout) -> int:
    return min(_BATCH_WEEKS * layout.week, _BATCH_CELLS // layout.horizon)


class Recent:
    """A ring of rows."""

    def __init__(self, layout: Layout) -> None:
        self.replay = REPLAY_WEEKS * layout.week
        self._ring = np.full((self.replay + _BATCH_WEEKS * layout.week, WEATHER + layout.inputs), np.nan)
        self.state, self._add = ColdArray(self._ring), Bound(_add, self._ring)

    def add(
        self, first: int, load: np.ndarray, comparable: np.ndarray, learned: np.ndarray, weather: np.ndarray
    ) -> None:
        self._add(first, load, comparable, learned, weather)

    def before(self, end: int, count: int | None = None) -> np.ndarray:
        """Up to `count` rows, as a copy. `end` lies in the latest batch."""
        return self._ring.take(np.arange(max(end - (count or self.replay), 0), end), axis=0, mode="wrap")

    def latest(self, row: int) -> np.ndarray:
        """(1, learned load and weather)."""
        return self._ring[row % len(self._ring), None, LEARNED:]

    def correct(self, end: int, rows: np.ndarray) -> None:
        """Put back what `before` gave."""
        self._ring[np.arange(end - len(rows), end) % len(self._ring)] = rows


@kernel
def _add(
    ring: np.ndarray, first: int, load: np.ndarray, comparable: np.ndarray, learned: np.ndarray, weather: np.ndarray
) -> None:
    for row in range(len(load)):
        slot = ring[(first + row) % len(ring)]
        slot[ACCEPTED], slot[COMPARABLE], slot[LEARNED] = load[row], comparable[row], learned[row]
        for i in range(weather.shape[1]):
            slot[WEATHER + i] = weather[row, i]
