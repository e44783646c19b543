"""Takes the events that are known out of the load.

As a rule their effect is the same throughout a batch and its horizon, and most often there is none. A load that
jumps, and any near an event's start or end, gets a batch of its own.
"""

from math import nan
from typing import Any

from streamd.engine.events.event import NO_EFFECT, Effect
from streamd.engine.events.inquiry import SMALL_FACTOR
from streamd.engine.events.jumps import first_jump, new_jumps
from streamd.engine.events.tracker import Tracker
from streamd.engine.stages.base import Batch, Stage
from streamd.engine.stages.screen import ScreenStage
from streamd.kernels.binding import Bound


class TakeOutStage(Stage):
    def __init__(self, tracker: Tracker, screen: ScreenStage, detects: bool) -> None:
        self.tracker, self.detects, self._screen, self._view = tracker, detects, screen, tracker.view
        self.jumps, self._trial = new_jumps(tracker.layout.day), new_jumps(tracker.layout.day)
        self._try = Bound(first_jump, self._trial)

    @property
    def state(self) -> tuple[Any, ...]:
        return self.tracker.state, self.jumps

    def run(self, batch: Batch) -> None:
        if not self.tracker.is_at_rest:
            self._take_out(batch)
        if batch.rows > 1:
            for trial, real in zip(self._trial, self.jumps, strict=True):
                trial[...] = real
            batch.shorten(self._try(batch.calendar, batch.normal) or 1)

    def _take_out(self, batch: Batch) -> None:
        tracker, day, first = self.tracker, self.tracker.layout.day, batch.first
        if batch.learn and first % day == 0:
            tracker.pass_day(first, self._screen.usual if self._screen.is_positive else 0.0)
        batch.is_eventful = tracker.is_busy
        if tracker.plan.events:
            self._follow_plan(batch)
        effect = batch.effect = tracker.effect(batch.told)
        batch.shorten(1 if batch.is_eventful else day - first % day)
        if batch.learn and effect != NO_EFFECT:
            batch.normal = effect.undo(batch.measured) if effect.factor > 0.01 else batch.measured * nan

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
