"""Kriging of load, or of another model's errors: Savelieva and others, "Geostatistically based methods ...", 1.1.

    forecast[t + h] = drift[t + h] + sum(w[h, i] (z - drift)[neighbour i])

The drift is the mean profile of the kind of day, or the other model's forecast. The neighbours are the latest
hours, the origin's time of day on earlier days, and the target's.
"""

from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import Field, field_validator

from streamd.config.base import Duration, Settings
from streamd.kernels.compiler import kernel
from streamd.kernels.pending import Pending, new_pending, recall, remember
from streamd.kernels.variogram import empirical_variogram, fit_variogram, ordinary_kriging, simple_kriging
from streamd.models import resolve
from streamd.models.base import Block, Model
from streamd.timeline.duration import HOUR, WEEK
from streamd.timeline.layout import Layout

CLOCK = np.dtype([("time", np.int64), ("refit_at", np.int64)])

_KINDS = 4  # working day or day off, each after a working day or after a day off
_DRIFT, _KRIGED = range(2)
_DAYS_BACK = 7
_HOURS_BACK = (1, 2, 3, 6, 12, 24, 48, 72, 168)


class KrigingSettings(Settings):
    corrects: dict[str, Any] | None = None
    """The model whose errors are kriged: a name, or `model` with its settings. Without one, load itself is kriged."""
    window: Annotated[Duration, Field(ge=3 * WEEK, le=26 * WEEK)] = 8 * WEEK
    """The history from which profiles and variograms are estimated."""

    @field_validator("corrects", mode="before")
    @classmethod
    def _known_model(cls, entry: Any) -> Any:
        entry = {"model": entry} if isinstance(entry, str) else entry
        if isinstance(entry, dict):
            if "model" not in entry:
                raise ValueError("name the model to correct: `corrects: arima`, or `corrects: {model: arima, ...}`")
            resolve(entry["model"], entry)
        return entry


class State(NamedTuple):
    clock: np.ndarray
    load: np.ndarray
    """This and the next two are rings, with a place for each row of the window."""
    cell: np.ndarray
    """Where each row lies in `profile`."""
    departures: np.ndarray
    """(lanes, ring): load less its drift. A corrector has a lane for each of `pending.leads`."""
    profile: np.ndarray
    """The mean load by kind of day and time of day. Empty for a corrector."""
    pending: Pending
    """The other model's forecasts, and the errors that were kriged for them."""
    record: np.ndarray
    """(lanes, 2): fading sums of the kriged error times the true one, and of its square."""
    kriged: np.ndarray
    """(horizon,): the latest kriged departures."""
    lane: np.ndarray
    """Of each lead."""
    neighbours: np.ndarray
    """(horizon, points), in steps before the latest row."""
    weights: np.ndarray
    """(groups, horizon, points). The groups are working days and days off, or just one for a corrector."""
    variance: np.ndarray
    """(groups, horizon): the kriging variance."""


class Kriging(Model):
    """Ordinary kriging with a variogram for working days and one for days off, refitted each day.

    As a corrector it has a variogram for each lead's errors, refitted each week, and takes their mean to be zero.
    It applies the share of the correction that has paid so far, which is none if the errors cannot be foreseen.
    """

    settings_class = KrigingSettings
    warm_up_days = 7

    def __init__(self, settings: KrigingSettings, layout: Layout) -> None:
        self._layout, self._base, self._first_trusted = layout, None, 0
        if settings.corrects:
            base, base_settings = resolve(settings.corrects["model"], settings.corrects)
            self._base = base(base_settings, layout)
            self._first_trusted = int(self._base.warm_up_days * layout.day)
            for trait in ("warm_up_days", "follows_breaks", "restorable"):
                setattr(self, trait, getattr(self._base, trait))
        leads = layout.knots.steps if self._base else np.ones(1, np.int64)
        window, groups, neighbours = layout.steps(settings.window), 1 if self._base else 2, _neighbours(layout)
        self.own = State(
            clock=np.array([(0, self._first_trusted + 2 * layout.week if self._base else layout.day)], CLOCK),
            load=np.full(window, np.nan),
            cell=np.zeros(window, np.int32),
            departures=np.full((len(leads), window), np.nan),
            profile=np.zeros(0 if self._base else _KINDS * layout.day),
            pending=new_pending(2, leads),
            record=np.zeros((len(leads), 2)),
            kriged=np.zeros(layout.horizon),
            lane=layout.knots.lane if self._base else np.zeros(layout.horizon, np.int64),
            neighbours=neighbours,
            weights=np.zeros((groups, *neighbours.shape)),
            variance=np.zeros((groups, layout.horizon)),
        )
        if not self._base:
            self.own.weights[:, :, 0] = 1
        self.state = self.own, self._base.state if self._base else ()

    def run(self, block: Block, out: np.ndarray) -> None:
        if self._base:
            self._base.run(block, out)
        row = 0
        while (row := _run(self.own, block, out, row, self._first_trusted)) < len(out):
            self._refit_corrector() if self._base else self._refit_forecaster()

    def explain(self, block: Block, out: np.ndarray) -> None:
        if self._base:
            self._base.explain(block, out)
        _add_kriged(self.own, out[1])

    def reopen(self) -> None:
        if self._base:
            self._base.reopen()

    def _refit_forecaster(self) -> None:
        state, day = self.own, self._layout.day
        state.clock["refit_at"] += day
        known = np.isfinite(state.load)
        if not known.any():
            return
        state.profile[:] = _mean_profile(state.load[known], state.cell[known], day)
        departures = state.load - state.profile[state.cell]
        state.departures[0] = np.where(known, departures, state.departures[0])
        off = state.cell >= 2 * day
        apart = np.where([~off, off], departures, np.nan)
        for group, (empirical, pairs) in enumerate(zip(*self._variograms(apart), strict=True)):
            if pairs[day]:
                variogram = fit_variogram(empirical, pairs, day)
                state.weights[group], state.variance[group] = ordinary_kriging(variogram, self._offsets())

    def _refit_corrector(self) -> None:
        state, offsets = self.own, self._offsets()
        state.clock["refit_at"] += self._layout.week
        for lane, (empirical, pairs) in enumerate(zip(*self._variograms(state.departures), strict=True)):
            if pairs[0] >= self._layout.week:
                variogram, leads = fit_variogram(empirical, pairs, self._layout.day), state.lane == lane
                state.weights[0, leads], state.variance[0, leads] = simple_kriging(variogram, offsets[leads])

    def _variograms(self, rings: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        in_order = np.roll(rings, -1 - self.own.clock[0]["time"], axis=1)
        return empirical_variogram(in_order, (_DAYS_BACK + 1) * self._layout.day)

    def _offsets(self) -> np.ndarray:
        return self.own.neighbours + np.arange(1, self._layout.horizon + 1)[:, None]


def _neighbours(layout: Layout) -> np.ndarray:
    recent = sorted({0, 1, 2, *(layout.steps(hours * HOUR) for hours in _HOURS_BACK)})
    same_time = -np.arange(1, layout.horizon + 1)[:, None] % layout.day + layout.day * np.arange(_DAYS_BACK)
    return np.hstack([np.tile(recent, (layout.horizon, 1)), same_time])


def _mean_profile(load: np.ndarray, cell: np.ndarray, day: int) -> np.ndarray:
    """A cell without data takes the mean of the like days, else of all days, else of all load."""
    sums, counts = (np.bincount(cell, weights, _KINDS * day).reshape(2, 2, day) for weights in (load, None))
    profile = np.full(sums.shape, load.mean())
    for pooled in ((0, 1), (1,), ()):
        count = counts.sum(pooled, keepdims=True)
        profile = np.where(count > 0, sums.sum(pooled, keepdims=True) / np.maximum(count, 1), profile)
    return profile.ravel()


@kernel
def _cell(calendar: np.ndarray, row: int, day: int) -> int:
    return (2 * calendar[row].off + calendar[row].after_off) * day + calendar[row].slot


@kernel
def _estimate(state: State, lead: int, off: bool) -> float:
    """The kriged departure. A missing neighbour counts as no departure."""
    group, lane, size = int(off) if len(state.profile) else 0, state.lane[lead], len(state.load)
    now, total = state.clock[0].time % size, 0.0
    for i in range(state.neighbours.shape[1]):
        departure = state.departures[lane, now - state.neighbours[lead, i]]  # a negative index wraps round the ring
        if not np.isnan(departure):
            total += state.weights[group, lead, i] * departure
    return total


@kernel
def _add_kriged(state: State, out: np.ndarray) -> None:
    for h in range(len(out)):
        agreement, size = state.record[state.lane[h], 0], state.record[state.lane[h], 1]
        share = 1.0 if len(state.profile) else min(max(agreement / size, 0.0), 1.0) if size else 0.0
        out[h] += share * state.kriged[h]


@kernel
def _file_errors(state: State, load: float, now: int) -> None:
    recall(state.pending, state.clock[0].time)
    said, fading = state.pending.due, 1 - 0.5 / len(state.load)
    for lane in range(len(state.departures)):
        error = state.departures[lane, now] = load - said[_DRIFT, lane]
        if not np.isnan(error):
            state.record[lane, 0] = fading * state.record[lane, 0] + said[_KRIGED, lane] * error
            state.record[lane, 1] = fading * state.record[lane, 1] + said[_KRIGED, lane] ** 2


@kernel
def _run(state: State, block: Block, out: np.ndarray, start: int, first_trusted: int) -> int:
    """Go on from row `start`, and return the row before which a refit is due. A corrector finds its drift in `out`."""
    clock, day = state.clock[0], len(state.profile) // _KINDS
    for row in range(start, len(out)):
        if block.learn:
            if clock.time >= clock.refit_at:
                return row
            load, now = block.load[row], (clock.time + 1) % len(state.load)
            if day:
                state.load[now], state.cell[now] = load, _cell(block.calendar, row, day)
                departure = load - state.profile[state.cell[now]]
                state.departures[0, now] = _estimate(state, 0, block.calendar[row].off) if np.isnan(load) else departure
            else:
                _file_errors(state, load, now)
            clock.time += 1
        for h in range(out.shape[1]):
            state.kriged[h] = _estimate(state, h, block.calendar[row + 1 + h].off)
            if day:
                out[row, h] = state.profile[_cell(block.calendar, row + 1 + h, day)]
        if block.learn and not day and clock.time > first_trusted:
            remember(state.pending, clock.time - 1, _DRIFT, out[row])
            remember(state.pending, clock.time - 1, _KRIGED, state.kriged)
        _add_kriged(state, out[row])
    return len(out)
