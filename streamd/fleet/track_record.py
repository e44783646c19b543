"""Accuracy as published: the forecasts that really went out, against the load as it is now known.

The pipeline's own scores are those of a replay, so after a backfill they show what it would have said with the late
load at hand. These never change what was said.
"""

import functools
from collections.abc import Callable, Container, Sequence
from typing import NamedTuple

import numpy as np

from streamd.config.settings import SeriesSettings
from streamd.engine.bands import LEVELS
from streamd.engine.events.event import Event
from streamd.store.series import SeriesStore
from streamd.timeline.duration import DAY, HOUR, WEEK
from streamd.timeline.grid import Grid
from streamd.timeline.types import Interval, Seconds, after

_LEAD, _COUNT, _ERROR, _ABSOLUTE, _SQUARE, _LOAD, _INSIDE, _BESIDE_NAIVE, _NAIVE = range(9)
_CALM_ABSOLUTE, _CALM_LOAD, _ROWS = range(9, 12)  # outside events


class Measured(NamedTuple):
    loads: Callable[[Interval, Interval], np.ndarray]
    events: Sequence[Event]

    def is_calm(self, starts: np.ndarray, step: Seconds) -> np.ndarray:
        """An event that lasts is the new normal after a week."""
        calm = np.ones(len(starts), bool)
        for event in self.events:
            calm &= (starts + 1000 * step <= event.start) | (starts >= (event.end or after(event.start, WEEK)))
        return calm


class TrackRecord(NamedTuple):
    sums: np.ndarray
    """(sum, lead). Its figures are worked out by whoever asks for them."""

    def figures(self, leads: Container[Seconds] | None = None) -> dict[Seconds, dict[str, float]]:
        """For each of `leads`, or of all, that has been scored. NaN is unknown. Naive is the load of a week before."""
        return {
            int(lead): _figures(self.sums[:, lane].tolist())
            for lane, (lead, count) in enumerate(zip(*self.sums[: _COUNT + 1].tolist(), strict=True))
            if count and (not leads or lead in leads)
        }

    def wape(self, lead: Seconds) -> float | None:
        _, _, _, absolute, _, load, *_ = self.sums[:, self.sums[_LEAD].searchsorted(lead, "right") - 1].tolist()
        return absolute / load if load else None


def _figures(sums: list[float]) -> dict[str, float]:
    def ratio(top: int, bottom: int) -> float:
        return sums[top] / sums[bottom] if sums[bottom] > 0 else np.nan

    return {
        "scored": int(sums[_COUNT]),
        "mae": ratio(_ABSOLUTE, _COUNT),
        "rmse": ratio(_SQUARE, _COUNT) ** 0.5,
        "wape": ratio(_ABSOLUTE, _LOAD),
        "wape_without_events": ratio(_CALM_ABSOLUTE, _CALM_LOAD),
        "bias": ratio(_ERROR, _COUNT),
        "skill": 1 - ratio(_BESIDE_NAIVE, _NAIVE),
        "coverage": ratio(_INSIDE, _COUNT),
    }


def update_track_record(
    store: SeriesStore,
    settings: SeriesSettings,
    grid: Grid,
    measured: Measured,
    end: Interval,
) -> TrackRecord:
    """Score the intervals before `end` that are new or have changed. The caller owns the transaction."""
    leads, today = _leads(settings.step, settings.horizon), grid.start(end - 1) // (1000 * DAY)
    first_day, scored = today - settings.accuracy_window // DAY, store.record().scored_until
    days = {day: _aligned(sums, leads * grid.step) for day, sums in store.forecasts.scores(first_day).items()}
    start = grid.ceiling(max(scored or 0, 1000 * DAY * first_day))
    if any(
        event.source == "detected" and event.start > 1000 * DAY * (today - 1) for event in measured.events
    ):  # it may be dated back
        start = min(start, grid.ceiling(1000 * DAY * (today - 1)))
    while start < end:
        day = grid.start(start) // (1000 * DAY)
        stop = min(grid.ceiling(1000 * DAY * (day + 1)), end)
        sums = _score(store, grid, leads, measured, start, stop)
        if day in days and start > grid.ceiling(1000 * DAY * day):
            sums[_COUNT:] += days[day][_COUNT:]
        if day in days or sums[_COUNT].any():
            days[day] = sums
            store.forecasts.put_score(day, sums, first_day)
        start = stop
    if scored != grid.start(end):
        store.update(scored_until=grid.start(end))
    total = sum(days.values(), np.zeros((_ROWS, len(leads))))
    total[_LEAD] = leads * grid.step
    return TrackRecord(total)


@functools.lru_cache(maxsize=64)
def _leads(step: Seconds, horizon: Seconds) -> np.ndarray:
    """In steps: the first, each hour of the first day, each sixth hour after it, and the last."""
    hours = np.r_[1:24, 24:169:6] * HOUR
    return np.unique(np.r_[1, -(-hours[hours < horizon] // step), horizon // step])


def _aligned(stored: np.ndarray, leads: np.ndarray) -> np.ndarray:
    """The sums may stem from another step or horizon."""
    sums = stored.reshape(_ROWS, -1)
    if sums.shape[1] == len(leads) and (sums[_LEAD] == leads).all():
        return sums
    out, (_, ours, theirs) = np.zeros((_ROWS, len(leads))), np.intersect1d(leads, sums[_LEAD], return_indices=True)
    out[:, ours] = sums[:, theirs]
    return out


def _score(
    store: SeriesStore,
    grid: Grid,
    leads: np.ndarray,
    measured: Measured,
    start: Interval,
    end: Interval,
) -> np.ndarray:
    sums, horizon, week = np.zeros((_ROWS, len(leads))), int(leads[-1]), 7 * grid.per_day
    sums[_LEAD], earliest = leads * grid.step, start - horizon + 1
    past = [one for one in store.forecasts.between(grid.start(earliest), grid.start(end)) if one.step == grid.step]
    if not past:
        return sums
    said = np.full((end - earliest, 3, len(leads)), np.nan)
    for one in past:
        known = leads.searchsorted(one.quantiles.shape[1], "right")
        said[grid.index(one.origin) - earliest, :, :known] = one.quantiles[:: len(LEVELS) // 2, leads[:known] - 1]
    origins = np.arange(start, end)[:, None] + 1 - leads - earliest
    low, point, high = said[origins, :, np.arange(len(leads))].transpose(2, 0, 1)
    loads = measured.loads(Interval(start - week), end)[:, None]
    actual, error = loads[week:], point - loads[week:]
    scored, miss, naive = ~np.isnan(error), abs(error), abs(loads[:-week] - actual) + 0 * error
    inside = (low <= actual) & (actual <= high)
    size, calm = abs(actual) + 0 * error, measured.is_calm(grid.start(np.arange(start, end)), grid.step)[:, None]
    parts = scored, error, miss, error**2, size, inside, miss + 0 * naive, naive, calm * miss, calm * size
    sums[_COUNT:] = np.nansum(parts, axis=1)
    return sums
