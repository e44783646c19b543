"""A day's lowest load, which on a feeder with generation is its largest export.

The lowest of many loads tends to lie under the lowest of their forecasts. So each quantile of it is tracked, as its
distance from the forecast's lowest point in widths of the band there.
"""

from math import inf, nan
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
        self._offsets = np.tile([-0.7, -0.1, 0.35], (2, 1))
        """For each day ahead and each of `_LEVELS`."""
        self.said = np.full((2, 2, 3), nan)
        """For today and tomorrow, and as said at the midnight that many days before."""
        self.state = self._offsets, self.said

    def ahead(
        self, number: int, origin: int, quantiles: np.ndarray, steps: range, so_far: tuple[float, int] = (inf, 0)
    ) -> DayLow:
        """Of the day `number` days on, whose rest is `steps` of the horizon. `so_far` is its lowest load and when."""
        step, low, load, high = _lowest(quantiles, steps.start, steps.stop, self._offsets[number])
        least, when = so_far
        interval = Interval(when if least <= load else origin + step)
        return DayLow(interval, min(low, least), min(load, least), min(high, least))

    def finish_day(self, lowest: float) -> None:
        said = self.said[0]
        self._offsets += _RATE * np.where(np.isnan(said + lowest), 0.0, _LEVELS - (lowest < said))
        self._offsets.clip(-3, 3, out=self._offsets).sort()
        self.said[0], self.said[1] = self.said[1], nan


@kernel
def _lowest(quantiles: np.ndarray, start: int, end: int, offsets: np.ndarray) -> tuple[int, float, float, float]:
    step, floor = start, 0.0
    for h in range(start, min(end, quantiles.shape[1])):
        step = h if quantiles[2, h] < quantiles[2, step] else step
        floor = -np.inf if quantiles[0, h] < 0 else floor
    load, width = quantiles[2, step], quantiles[4, step] - quantiles[0, step]
    low, middle, high = load + offsets[0] * width, load + offsets[1] * width, load + offsets[2] * width
    return step, max(low, floor), max(middle, floor), max(high, floor)
