"""Sets a load that jumps beside its forecast, and keeps from the models what is not normal."""

from math import isnan, nan
from typing import Any

import numpy as np

from streamd.engine.bands import LEVELS
from streamd.engine.events.habits import Habits
from streamd.engine.events.jumps import first_jump
from streamd.engine.events.plan import NEVER
from streamd.engine.events.sight import Sight
from streamd.engine.numbers import Numbers
from streamd.engine.screen import Flag
from streamd.engine.stages.bands import BandsStage
from streamd.engine.stages.base import Batch, Stage
from streamd.engine.stages.generation import GenerationStage
from streamd.engine.stages.screen import ScreenStage
from streamd.engine.stages.take_out import TakeOutStage
from streamd.kernels.binding import Bound

_SIZING_DAYS, _DETECTING_DAYS = 4, 7  # of load, before the forecast is good enough to judge by


class _Latest(Numbers):
    was_idle: int = -NEVER
    exported: bool = False


class JudgeStage(Stage):
    def __init__(
        self, taking: TakeOutStage, screen: ScreenStage, bands: BandsStage, generation: GenerationStage | None
    ) -> None:
        self._generation = generation
        self.tracker, self._detects, self._jumps = taking.tracker, taking.detects, taking.jumps
        self._screen, self._bands, self._first_jump = screen, bands, Bound(first_jump, taking.jumps)
        self.latest, self._habits = _Latest(), Habits(self.tracker.layout.day)
        self.forecast = np.full((len(LEVELS), self.tracker.layout.horizon), nan)
        """The latest quantiles of the normal load."""

    @property
    def state(self) -> tuple[Any, ...]:
        return self.latest.array, self.forecast, self._habits.state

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
        is_off = self._is_off(batch, sight, jumped, may_detect)
        if tracker.judge_outage(sight, batch.declared, is_off) or tracker.plan.is_torn(batch.first):
            normal = nan
        elif self._screen.held:
            normal = before
        else:
            jump = batch.first, batch.calendar[0]["hour"], before - sight.path[0]
            is_habit = self._habits.has(*jump)
            may_detect = may_detect and not (is_habit or self._is_generation(jump[2]))
            normal = tracker.judge_level(sight, batch.declared, jumped, may_detect)
            if (is_habit and jumped) or (tracker.is_surprised and tracker.inquiry.start == batch.first):
                self._habits.note(*jump)
        if not self._screen.held and normal != before:
            batch.normal = batch.learned = np.array([normal])
            batch.comparable = batch.comparable if isnan(before + normal) else batch.normal
        if jumped or tracker.is_busy:
            self._jumps.track["last"] = sight.path[0] if isnan(normal) else normal
        tracker.take_stock()
        self._jumps.track["wary"] = tracker.has_been_switched
        self.latest.exported |= sight.load < -0.02 * sight.usual
        batch.effect, batch.is_eventful = tracker.effect(batch.told), batch.is_eventful or tracker.is_busy
        batch.is_held_back = isnan(normal) and not isnan(before)

    def rescale(self, factor: float) -> None:
        self.forecast *= factor

    def _sight(self, batch: Batch) -> Sight | None:
        low, _, path, _, high = self.forecast
        usual, older = self._screen.usual, self._bands.day_ahead(batch.row)
        if self._screen.loads_seen < _SIZING_DAYS * self.tracker.layout.day or isnan(path[0]) or usual < 1e-100:
            return None
        errors = (high[0] - low[0]) / 3.3, *self._bands.usual_errors(batch.row, batch.calendar)
        error, noise, drift, day_error, mean_error = (max(one, 1e-3 * usual) for one in errors)
        return Sight(
            batch.first, batch.load.item(), path, path[0] if isnan(older) else older,
            error, noise, drift, day_error, mean_error, usual, self.is_positive, batch.told,
        )  # fmt: skip

    def _may_detect(self, batch: Batch) -> bool:
        """The load of a special day is the models' to learn, as is its return on the day after."""
        layout, plan = self.tracker.layout, self.tracker.plan
        if not self._detects or self._screen.loads_seen < _DETECTING_DAYS * layout.day:
            return False
        return not (plan.is_dismissed(batch.first) or self._screen.is_near_special_day(batch.first))

    def _is_generation(self, error: float) -> bool:
        """A step back from a shift is still looked for."""
        return bool(self._generation and self.tracker.levels.since == NEVER and self._generation.could_explain(error))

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
