"""What a weather forecast said at each origin, put on the grid."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from streamd.engine.readings import WeatherIssue
from streamd.timeline.duration import HOUR
from streamd.timeline.grid import Grid

_WIDEST_SPACING = 12 * HOUR * 1000


class WeatherFeed(Protocol):
    def fill(self, origin: int, out: np.ndarray) -> None:
        """Write what was known at successive origins to `out`, (origins, inputs, horizon), which is all NaN."""


class KnownWeather:
    """Values by interval, (intervals, inputs), whatever the origin: measurements that stand in for a forecast."""

    def __init__(self, first: int, values: np.ndarray) -> None:
        self._first, self._values = first, values

    def fill(self, origin: int, out: np.ndarray) -> None:
        origins, inputs, horizon = out.shape
        span = np.full((origins + horizon - 1, inputs), np.nan)
        start = origin - self._first
        known = self._values[max(start, 0) : max(start + len(span), 0)]
        span[max(-start, 0) :][: len(known)] = known
        out[:] = sliding_window_view(span, horizon, axis=0)


class IssuedWeather:
    """Issues, each in force from its first origin until the next one's."""

    def __init__(self, grid: Grid, inputs: Sequence[str], issues: Sequence[tuple[int, WeatherIssue]]) -> None:
        """`issues` holds each with its first origin, in that order."""
        self._grid, self._inputs = grid, inputs
        self._origins = np.array([origin for origin, _ in issues], dtype=np.int64)
        self._issues = [issue for _, issue in issues]

    def fill(self, origin: int, out: np.ndarray) -> None:
        in_force = np.searchsorted(self._origins, origin + np.arange(len(out)), side="right") - 1
        for number, row, count in zip(*np.unique(in_force, return_index=True, return_counts=True), strict=True):
            if number >= 0:
                values = on_grid(self._issues[number], self._inputs, self._grid, origin + row, count + out.shape[2])
                KnownWeather(origin + row, values).fill(origin + row, out[row : row + count])


def on_grid(issue: WeatherIssue, inputs: Sequence[str], grid: Grid, first: int, count: int) -> np.ndarray:
    """(count, inputs): the value in the middle of each interval, between points that lie no more than 12 h apart."""
    middles = grid.start(np.arange(first, first + count)) + grid.step * 500
    out = np.full((count, len(inputs)), np.nan)
    for i, name in enumerate(inputs):
        known = np.isfinite(issue.values.get(name, np.nan))
        if known.any():
            times, values = issue.times[known], issue.values[name][known]
            after = np.searchsorted(times, middles)
            earlier, later = times[np.maximum(after - 1, 0)], times[np.minimum(after, len(times) - 1)]
            near = np.minimum(abs(middles - earlier), abs(later - middles)) <= grid.step * 500
            between = (earlier < later) & (later - earlier <= _WIDEST_SPACING)
            out[:, i] = np.where(near | between, np.interp(middles, times, values), np.nan)
    return out
