"""A day's lowest load, which on a feeder with generation is its largest export.

The lowest of many loads tends to lie under the lowest of their forecasts. So each quantile of it is tracked, as its
distance from the forecast's lowest point in widths of the band there.
"""

from math import nan
from typing import NamedTuple

import numpy as np

from streamd.kernels.compiler import kernel
from streamd.timeline.types import Interval

_LEVELS = np.array([0.05, 0.5, 0.95])
_RATE = 0.08


class DayLow(NamedTuple):
    interval: Interval
    q05: float
    load: float
    q95: float


class Lows:
    def __init__(self) -> None:
        self.offsets = np.tile([-0.7, -0.1, 0.35], (2, 1))
        """For each day ahead and each of `_LEVELS`."""
        self.said = np.full((2, 2, 3), nan)
        """For today and tomorrow, and as said at the midnight that many days before."""

    def finish_day(self, lowest: float) -> None:
        said = self.said[0]
        self.offsets += _RATE * np.where(np.isnan(said + lowest), 0.0, _LEVELS - (lowest < said))
        self.offsets.clip(-3, 3, out=self.offsets).sort()
        self.said[0], self.said[1] = self.said[1], nan


@kernel
def lowest_ahead(
    offsets: np.ndarray, quantiles: np.ndarray, start: int, end: int, least: float, when: float, out: np.ndarray
) -> None:
    """Of a day whose rest is these steps, and whose `least` load so far came `when`. `out` is as a `DayLow`."""
    step, floor = start, 0.0
    for h in range(start, end):
        step = h if quantiles[2, h] < quantiles[2, step] else step
        floor = -np.inf if quantiles[0, h] < 0 else floor
    for i in range(3):
        out[1 + i] = min(max(quantiles[2, step] + offsets[i] * (quantiles[4, step] - quantiles[0, step]), floor), least)
    out[0] = when if out[2] == least else step
