"""A history file onto a series' grid, by the rules that hold for live readings."""

import logging
import time
from collections.abc import Sequence

import numpy as np

from streamd.config.forecasting import Checks
from streamd.engine.readings import LOAD, Channel
from streamd.engine.resample import believed, resample
from streamd.errors import UserError
from streamd.files import History
from streamd.timeline.duration import DAY, HOUR, format_duration
from streamd.timeline.grid import Grid, iso

log = logging.getLogger(__name__)

_YEAR = 365 * DAY * 1000
_MOST_INTERVALS = 20_000_000


def to_intervals(history: History, grid: Grid, inputs: Sequence[str], checks: Checks) -> tuple[int, np.ndarray]:
    """The number of the first interval, and (intervals, load and inputs) through the end of the last row."""
    if history.dates_only or history.interval > 6 * HOUR:
        raise UserError(
            f"the history has a value every {format_duration(history.interval)}, too few for a forecast by the hour; "
            "`streamd outlook` forecasts months"
        )
    kept = _without_strays(history.times)
    times, readings = history.times[kept], {}
    for name, column in history.values.items():
        values = believed(column[kept], name, checks)
        if refused := np.count_nonzero(np.isnan(values) & ~np.isnan(column[kept])):
            log.warning("%d values of %s are sentinels or outside the plausible range, and are left out", refused, name)
        known = np.isfinite(values)
        readings[name] = times[known], values[known]
    if not len(readings[LOAD][0]):
        raise UserError("the history has no usable load")
    first = grid.index(int(times[0]))
    count = grid.ceiling(int(times[-1]) + 1000 * history.interval) - first
    if count > _MOST_INTERVALS:
        raise UserError(f"the history spans {count:,} intervals; the limit is {_MOST_INTERVALS:,}")
    channels = [Channel(name, name, "start", _coverage(name, *readings[name], history.interval)) for name in readings]
    return first, resample(readings, channels, (LOAD, *inputs), grid, first, count)[0]


def _coverage(quantity: str, times: np.ndarray, values: np.ndarray, interval: int) -> int:
    """Weather is often given on every fourth row or so, and then stands until the next."""
    if quantity == LOAD or len(times) < 2:
        return interval
    return max(interval, min(int(np.median(np.diff(times))) // 1000, 3 * HOUR))


def _without_strays(times: np.ndarray) -> np.ndarray:
    """A few rows that lie a year or more from all others, or alone in the future, come from a wrong clock.

    So do more of them, if they lie in the future or in 1970, where a clock that was never set starts.
    """
    group = np.cumsum(np.diff(times, prepend=times[0]) > np.where(times > 1000 * time.time(), 30 * DAY * 1000, _YEAR))
    sizes = np.bincount(group)
    kept = (sizes[group] > 24) | (20 * sizes[group] > sizes.max())
    possible = (abs(times) > _YEAR) & (times < 1000 * time.time() + _YEAR)
    kept &= (np.bincount(group, possible) > 0)[group] | (sizes[group] == sizes.max())
    if not kept.all():
        log.warning(
            "%d rows are stamped far from the rest, as %s is, and are left out", (~kept).sum(), iso(times[~kept][0])
        )
    return kept
