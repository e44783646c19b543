"""Puts events back into the forecast of the normal load, with the doubt that they bring."""

from typing import Any

import numpy as np

from streamd.engine.bands import LEVELS
from streamd.engine.events.event import NO_EFFECT
from streamd.engine.events.plan import NEVER
from streamd.engine.events.prospect import Normal, Prospect, prospect
from streamd.engine.screen import HELD, LOW
from streamd.engine.stages.base import Batch, Stage
from streamd.engine.stages.judge import JudgeStage
from streamd.engine.stages.screen import ScreenStage
from streamd.timeline.types import LATEST

_QUANTILE_REACH = np.array([[-1.0], [-0.4], [0.0], [0.4], [1.0]])  # as a share of the way to q05 or q95


class PutBackStage(Stage):
    def __init__(self, judge: JudgeStage, screen: ScreenStage) -> None:
        self.tracker, self._judge, self._screen, self._view = judge.tracker, judge, screen, judge.tracker.view

    @property
    def state(self) -> tuple[Any, ...]:
        return ()

    def run(self, batch: Batch) -> None:
        tracker, quantiles = self.tracker, batch.quantiles
        if batch.learn:
            self._judge.forecast[:] = quantiles[-1]
        batch.normal_models, batch.normal_points = batch.models, batch.points
        batch.in_event = np.zeros(batch.rows, bool)
        if not (batch.is_eventful or batch.declared) and batch.effect == NO_EFFECT:
            return
        batch.in_event[:] = bool(batch.declared) or batch.is_held_back or tracker.levels.since != NEVER
        offsets, effect = quantiles - batch.points[:, None], batch.effect
        if batch.is_eventful:
            batch.in_event |= tracker.is_surprised or tracker.outage.is_on_hand
            batch.effect, below, above = self._prospect(batch)
            effect = batch.effect.first(len(below))
            if tracker.is_surprised and not tracker.inquiry.declared:
                batch.unheld = tracker.inquiry.if_lasting(batch.told, batch.points[0]) - effect.on(batch.points[0])
            reach = _QUANTILE_REACH * np.where(_QUANTILE_REACH < 0, below, above)
            offsets = np.sign(_QUANTILE_REACH) * np.hypot(effect.factor * offsets, reach)
        else:
            offsets *= effect.factor
        if batch.generation is not None:
            batch.generation *= effect.factor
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
