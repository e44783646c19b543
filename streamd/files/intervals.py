"""A history file onto a series' grid, by the rules that hold for live readings."""

import logging
import time
from collections.abc import Sequence

import numpy as np

from streamd.config.forecasting import Checks
from streamd.engine.readings import LOAD
from streamd.engine.resample import believed, segment_means
from streamd.errors import UserError
from streamd.files.history import History
from streamd.files.problems import option
from streamd.timeline.duration import DAY, HOUR, format_duration
from streamd.timeline.grid import Grid, iso
from streamd.timeline.types import LATEST

log = logging.getLogger(__name__)

_YEAR = 365 * DAY * 1000
_MOST_INTERVALS = 20_000_000


def to_intervals(
    history: History, grid: Grid, inputs: Sequence[str], checks: Checks, until: int = LATEST
) -> tuple[int, np.ndarray]:
    """The number of the first interval, and (intervals, load and inputs) through the end of the last row.

    Nothing after the time `until` is read. A daemon gives the present, so that a file cannot move its origin ahead.
    """
    if history.dates_only or history.interval > 6 * HOUR:
        raise UserError(
            f"the history has a value every {format_duration(history.interval)}, too few for a forecast by the hour; "
            "`streamd outlook` forecasts months"
        )
    if history.unfit:
        raise UserError(history.doubt)
    kept = _without_strays(history.times)
    starts, ends = history.times[kept], history.ends[kept]
    columns = {name: _believed(column[kept], name, checks) for name, column in history.values.items()}
    loaded = np.isfinite(columns[LOAD])
    if not loaded.any():
        raise UserError("the history has no usable load")
    first = grid.index(int(starts[0]))
    end = grid.ceiling(int(ends[loaded | (ends <= 1000 * time.time())].max()))
    count = max(min(end, grid.ceiling(until)) - first, 1)
    if count > _MOST_INTERVALS:
        raise UserError(f"the history spans {count:,} intervals; the limit is {_MOST_INTERVALS:,}")
    values = np.full((count, 1 + len(inputs)), np.nan)
    for out, name in zip(values.T, (LOAD, *inputs), strict=True):
        if name in columns:
            known = np.isfinite(columns[name]) & (starts < until)
            own_ends = ends[known] if name == LOAD else _weather_ends(starts[known], ends[known])
            span = grid.start(first), 1000 * grid.step, count
            rows = starts[known], own_ends.clip(max=until), columns[name][known]
            out[:] = segment_means(*rows, *span, name == LOAD)[0]
    if grid.start(first + count) > until and np.isnan(values[-1, 0]):
        values = values[:-1]
    if not len(values):
        raise UserError(f"the history starts at {iso(int(starts[0]))}, so none of its intervals has ended yet")
    _report_reach(history, (starts + ends)[loaded] // 2, first, np.isfinite(values[:, 0]), grid)
    return first, values


def _believed(column: np.ndarray, name: str, checks: Checks) -> np.ndarray:
    values = believed(column, name, checks)
    if refused := np.count_nonzero(np.isnan(values) & ~np.isnan(column)):
        log.warning("%d values of %s are sentinels or outside the plausible range, and are left out", refused, name)
    return values


def _weather_ends(starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """Weather is often given on every fourth row or so, and then stands until the next."""
    usual = int(np.median(np.diff(starts))) // 1000 if len(starts) > 1 else 0
    return np.maximum(ends, starts + 1000 * min(usual, 3 * HOUR))


def _report_reach(history: History, middles: np.ndarray, first: int, has_load: np.ndarray, grid: Grid) -> None:
    """Say how many of the rows with a load the models get, unless it is all of them."""
    step, total = format_duration(grid.step), np.count_nonzero(np.isfinite(history.values[LOAD]))
    why = f"a step of {step} needs load for half of its length; if a row lasts longer, give {option('interval')}"
    if not has_load.any():
        raise UserError(f"none of the history's {total:,} loads reaches the models: {why}")
    places = (middles - grid.start(first)) // (1000 * grid.step)
    reached = np.count_nonzero(has_load[places[places < len(has_load)]])
    if reached < total:
        text = f"{reached:,} of {total:,} loads reach the models, in {has_load.sum():,} of {len(has_load):,} intervals"
        is_sparse = reached < 0.9 * np.count_nonzero(places < len(has_load))
        log.warning("%s: %s", text, why if is_sparse else "the others lie in intervals that are incomplete")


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
