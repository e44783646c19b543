"""Three stages that share one tracker: take events out, judge what is left, and put them back into the forecast.

As a rule the effect of events is the same throughout a batch and its horizon, and most often there is none. A load
that jumps, and any near an event's start or end, gets a batch of its own.
"""

from math import isnan, nan
from typing import Any

import numpy as np

from streamd.engine.bands import LEVELS
from streamd.engine.events.event import NO_EFFECT, Effect
from streamd.engine.events.inquiry import SMALL_FACTOR
from streamd.engine.events.jumps import first_jump, new_jumps
from streamd.engine.events.plan import NEVER
from streamd.engine.events.prospect import Normal, Prospect, prospect
from streamd.engine.events.sight import Sight
from streamd.engine.events.tracker import Tracker
from streamd.engine.numbers import Numbers
from streamd.engine.screen import HELD, LOW, Flag
from streamd.engine.stages.bands import BandsStage
from streamd.engine.stages.base import Batch, Stage
from streamd.engine.stages.screen import ScreenStage
from streamd.kernels.compiler import Bound
from streamd.timeline.types import LATEST

_SIZING_DAYS, _DETECTING_DAYS = 4, 7  # of load, before the forecast is good enough to judge by
_QUANTILE_REACH = np.array([[-1.0], [-0.4], [0.0], [0.4], [1.0]])  # as a share of the way to q05 or q95


def view(tracker: Tracker) -> int:
    """How many intervals ahead events matter: for the horizon, and for tomorrow's peak."""
    return max(tracker.layout.horizon, 2 * tracker.layout.day + tracker.layout.day // 8)


class TakeOutStage(Stage):
    def __init__(self, tracker: Tracker, screen: ScreenStage, detects: bool) -> None:
        self.tracker, self.detects, self._screen, self._view = tracker, detects, screen, view(tracker)
        self.jumps, self._trial = new_jumps(tracker.layout.day), new_jumps(tracker.layout.day)
        self._try = Bound(first_jump, self._trial)

    @property
    def state(self) -> tuple[Any, ...]:
        return self.tracker.state, self.jumps

    def run(self, batch: Batch) -> None:
        tracker, day, first = self.tracker, self.tracker.layout.day, batch.first
        if batch.learn and first % day == 0:
            tracker.pass_day(first, self._screen.usual if self._screen.is_positive else 0.0)
        batch.is_eventful = tracker.is_busy
        if tracker.plan.events:
            self._follow_plan(batch)
        effect = batch.effect = tracker.effect(batch.told) if batch.declared else tracker.levels.shift
        if batch.is_eventful:
            batch.shorten(1)
        if not batch.learn:
            return
        if effect != NO_EFFECT:
            batch.shorten(day - first % day)
            batch.normal = effect.undo(batch.measured) if effect.factor > 0.01 else batch.measured * nan
        if batch.rows > 1:
            for trial, real in zip(self._trial, self.jumps, strict=True):
                trial[...] = real
            batch.shorten(self._try(batch.calendar, batch.normal) or 1)

    def _follow_plan(self, batch: Batch) -> None:
        tracker, plan, first = self.tracker, self.tracker.plan, batch.first
        start, end = plan.stretch(first)
        if batch.learn and start != tracker.levels.stretch:
            tracker.enter_stretch(start)
        if declared := plan.within(first):
            batch.declared, batch.told = declared, Effect(*(part.item() for part in plan.effect(declared, first, 1)))
            batch.is_excused = first == start or batch.told.factor < SMALL_FACTOR or tracker.inquiry.is_open
        batch.is_eventful |= batch.is_excused or end - first <= self._view or any(one.week for one in declared)
        batch.shorten(max(end - first - self._view, 1))

    def rescale(self, factor: float) -> None:
        self.tracker.conclude()
        self.tracker.outage.forget()  # a much smaller unit looks like one
        self.tracker.levels.rescale(factor, self._screen.usual)
        self.tracker.log.rescale(factor)
        self.unlearn()

    def unlearn(self) -> None:
        for part in self.jumps:
            part[...] = 0


class _Latest(Numbers):
    was_idle: int = -NEVER
    exported: bool = False


class JudgeStage(Stage):
    def __init__(self, taking: TakeOutStage, screen: ScreenStage, bands: BandsStage) -> None:
        self.tracker, self._detects, self._jumps = taking.tracker, taking.detects, taking.jumps
        self._screen, self._bands, self._first_jump = screen, bands, Bound(first_jump, taking.jumps)
        self.latest = _Latest()
        self.forecast = np.full((len(LEVELS), self.tracker.layout.horizon), nan)
        """The latest quantiles of the normal load."""

    @property
    def state(self) -> tuple[Any, ...]:
        return self.latest.array, self.forecast

    @property
    def may_export(self) -> bool:
        """Whether events can take the load below zero."""
        return self.latest.exported or self.tracker.plan.may_export

    @property
    def is_positive(self) -> bool:
        return self._screen.is_positive and not self.latest.exported

    def run(self, batch: Batch) -> None:
        if not batch.learn:
            return
        jumped = self._first_jump(batch.calendar, batch.unscreened) < batch.rows
        if not (jumped or batch.is_eventful) or not (sight := self._sight(batch)):
            return
        tracker, before = self.tracker, batch.normal.item()
        may_detect = self._may_detect(batch)
        if tracker.judge_outage(
            sight, batch.declared, self._is_off(batch, sight, jumped, may_detect)
        ) or tracker.plan.is_torn(batch.first):
            normal = nan
        elif self._screen.held:
            return
        else:
            normal = tracker.judge_level(sight, batch.declared, jumped, may_detect)
        if not self._screen.held and not normal == before:  # noqa: SIM201 (NaN)
            batch.normal = batch.learned = np.array([normal])
            batch.comparable = batch.comparable if isnan(before + normal) else batch.normal
        if jumped or tracker.is_busy:
            self._jumps.track["last"] = sight.path[0] if isnan(normal) else normal
        self.latest.exported |= sight.load < -0.02 * sight.usual
        batch.effect, batch.is_eventful = tracker.effect(batch.told), batch.is_eventful or tracker.is_busy
        batch.is_held_back = isnan(normal) and not isnan(before)

    def rescale(self, factor: float) -> None:
        self.forecast *= factor

    def _sight(self, batch: Batch) -> Sight | None:
        low, _, path, _, high = self.forecast
        usual, least = self._screen.usual, 1e-3 * self._screen.usual
        if self._screen.loads_seen < _SIZING_DAYS * self.tracker.layout.day or isnan(path[0]) or usual < 1e-100:
            return None
        noise, drift, day_error = self._bands.usual_errors(batch.calendar[0])
        older = self._bands.day_ahead(batch.row)
        error = max((high[0] - low[0]) / 3.3, least)
        sizes = (
            path[0] if isnan(older) else older,
            error,
            max(noise, least),
            max(drift, least),
            day_error,
            usual,
        )
        return Sight(batch.first, batch.load.item(), path, *sizes, self.is_positive, batch.told)

    def _may_detect(self, batch: Batch) -> bool:
        """The load of a special day is the models' to learn, as is its return on the day after."""
        layout, plan = self.tracker.layout, self.tracker.plan
        if not self._detects or self._screen.loads_seen < _DETECTING_DAYS * layout.day:
            return False
        return not (plan.is_dismissed(batch.first) or self._screen.is_near_special_day(batch.first))

    def _is_off(self, batch: Batch, sight: Sight, jumped: bool, may_detect: bool) -> bool | None:
        tracker, flag, load = self.tracker, batch.flags.item(), batch.measured.item()
        is_idle, was_idle = self._screen.is_idle(load), self.latest.was_idle == batch.first - 1
        if not is_idle:
            return None if flag in (Flag.MISSING, Flag.STUCK) else False
        if any(event.kind == "outage" for event in batch.declared):
            return True
        is_news = flag == Flag.DEAD or self._screen.held or self._screen.is_seldom_idle(batch.calendar[0])
        if tracker.outage.is_off and not is_news:  # the site has a habit of it after all
            tracker.outage.come_back(batch.first)
            tracker.end_outage()
        if not (is_news and (tracker.is_busy or jumped)):
            return False
        self.latest.was_idle = batch.first
        if tracker.outage.is_on_hand:
            return True
        is_missed = abs(batch.effect.on(sight.path[0])) > 3 * batch.effect.factor * sight.error > 0
        return may_detect and is_missed and (flag == Flag.DEAD or load == 0 or was_idle)


class PutBackStage(Stage):
    def __init__(self, judge: JudgeStage, screen: ScreenStage) -> None:
        self.tracker, self._judge, self._screen, self._view = judge.tracker, judge, screen, view(judge.tracker)

    @property
    def state(self) -> tuple[Any, ...]:
        return ()

    def run(self, batch: Batch) -> None:
        tracker, quantiles = self.tracker, batch.quantiles
        if batch.learn:
            self._judge.forecast[:] = quantiles[-1]
        batch.normal_models, batch.in_event = batch.models, np.zeros(batch.rows, bool)
        if batch.declared or batch.is_held_back or tracker.levels.since != NEVER:
            batch.in_event[:] = True
        if not batch.is_eventful and batch.effect == NO_EFFECT:
            return
        offsets, effect = quantiles - batch.points[:, None], batch.effect
        if batch.is_eventful:
            batch.in_event |= tracker.is_surprised or tracker.outage.is_on_hand
            batch.effect, below, above = self._prospect(batch)
            effect = batch.effect.first(len(below))
            reach = _QUANTILE_REACH * np.where(_QUANTILE_REACH < 0, below, above)
            offsets = np.sign(_QUANTILE_REACH) * np.hypot(effect.factor * offsets, reach)
        else:
            offsets *= effect.factor
        real = effect.on(batch.points)[:, None] + offsets
        if not self._judge.may_export:
            real = np.where(batch.bounds[:, LOW, None, None] >= 0, real.clip(0), real)
        batch.quantiles = np.where(np.isnan(batch.bounds[:, HELD, None, None]), real, quantiles)
        batch.points, batch.models = batch.quantiles[:, len(LEVELS) // 2].copy(), effect.on(batch.models)

    def _prospect(self, batch: Batch) -> Prospect:
        plan, origin = self.tracker.plan, batch.first + 1
        events = plan.within(origin, self._view, plan.grid.start(origin) if batch.learn else LATEST)
        normal = Normal(batch.points[0], self._screen.usual, self._judge.is_positive)
        return prospect(self.tracker, events, origin + np.arange(self._view), normal)
