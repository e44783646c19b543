"""Decides, load by load, what is an event and what is the normal load under it."""

from collections.abc import Sequence
from math import isnan, nan
from typing import Any

import numpy as np

from streamd.engine.events.event import NO_CHANGE, NO_EFFECT, Effect, Event
from streamd.engine.events.inquiry import BACK, LIKELY, POSSIBLE, SMALL_FACTOR, Inquiry
from streamd.engine.events.levels import Levels
from streamd.engine.events.log import EventLog, detected
from streamd.engine.events.outage import Outage
from streamd.engine.events.plan import NEVER, Plan
from streamd.engine.events.sight import Sight
from streamd.timeline.grid import Grid
from streamd.timeline.layout import Layout

_LARGEST_STEP = 7.0  # more is a fault or a new unit, which the screen and the review deal with


def _is_possible(shift: Effect, sight: Sight) -> bool:
    """Whether switching could do this."""
    size = shift.on(sight.usual) / sight.usual
    least = 1 / _LARGEST_STEP if sight.positive else -_LARGEST_STEP / 2
    return 1 / _LARGEST_STEP < shift.factor < _LARGEST_STEP and least < size < _LARGEST_STEP


def _is_temporary(events: Sequence[Event]) -> bool:
    """Whether a correction of their size must end with them, and cannot pass into the normal load."""
    return any(event.end is not None or event.is_fixed for event in events)


class Tracker:
    def __init__(self, grid: Grid, layout: Layout) -> None:
        self.plan, self.log, self.layout = Plan(grid), EventLog(grid), layout
        self.view = max(layout.horizon, 2 * layout.day + layout.day // 8)
        """How many intervals ahead events matter: for the horizon, and for tomorrow's peak."""
        self._is_stirred = np.zeros(1, bool)
        self.levels, self.inquiry, self.outage = Levels(), Inquiry(layout), Outage(layout)

    @property
    def state(self) -> tuple[Any, ...]:
        return self._is_stirred, self.levels.array, self.inquiry.state, self.outage.state, self.log.state

    @property
    def is_at_rest(self) -> bool:
        """Whether there is nothing to take out, to put back or to list. It is asked at every step."""
        return not (self.plan.events or self._is_stirred.item())

    @property
    def is_busy(self) -> bool:
        """Whether the next load must be judged, jump or not."""
        return self.inquiry.is_open or self.outage.is_on_hand

    @property
    def has_been_switched(self) -> bool:
        return self.levels.listed != NO_EFFECT or self.levels.before != NO_EFFECT

    @property
    def is_surprised(self) -> bool:
        inquiry = self.inquiry
        return inquiry.is_open and not (inquiry.planned or inquiry.confirmed) and inquiry.chance > LIKELY

    def take_stock(self) -> None:
        """After any change."""
        self._is_stirred[0] = self.is_busy or self.levels.shift != NO_EFFECT

    def effect(self, told: Effect) -> Effect:
        return told.after(self.levels.shift).plus(self.levels.correction)

    def pass_day(self, interval: int, usual: float) -> None:
        if not self.is_busy and self.levels.shift != NO_EFFECT:
            self.levels.pass_day((interval - self.levels.since) / self.layout.day, usual, self.log)

    def enter_stretch(self, stretch: int) -> None:
        """A declared event has started or ended."""
        self.conclude()
        self.levels.stretch, self.levels.correction = stretch, NO_CHANGE

    def judge_outage(self, sight: Sight, declared: Sequence[Event], is_off: bool | None) -> bool:
        """Whether this load is part of an outage or its pickup. `is_off` is None if the load says nothing."""
        outage, levels, inquiry = self.outage, self.levels, self.inquiry
        is_told = any(event.kind == "outage" for event in declared)
        if is_off:
            if not outage.is_off:
                with_edge = inquiry.is_open and not (inquiry.planned or inquiry.confirmed) and inquiry.age <= 2
                outage.go_off(inquiry.start if with_edge else sight.interval)
                self.conclude()
            outage.latest = sight.interval
            if is_told:
                levels.correction = NO_CHANGE
        elif outage.is_off and is_off is not None:
            outage.come_back(sight.interval)
            if is_told:  # sooner than was said
                levels.correction = levels.shift.minus(sight.told.after(levels.shift))
        if not outage.is_returning:
            return outage.is_off
        expected = self.effect(sight.told).on(sight.path[0])
        size = expected if sight.positive else sight.usual
        if outage.watch_pickup(sight.interval, (sight.load - expected) / size if size > 0 else nan):
            if not self.plan.is_dismissed(outage.start):
                outage.learn_pickup()
            self.end_outage()
        return True

    def end_outage(self) -> None:
        if event := self._detected_outage():
            self.log.add(self.plan.grid.index(event.start), self.outage.back + 1, None)
        self.outage.forget()

    def judge_level(self, sight: Sight, declared: Sequence[Event], jumped: bool, may_detect: bool) -> float:
        """The normal load, or NaN if the models are to go without."""
        inquiry, levels = self.inquiry, self.levels
        if inquiry.is_open and sight.interval - inquiry.start > self.layout.day:
            self.conclude()
        is_small = sight.told.factor < SMALL_FACTOR
        if declared and not inquiry.is_open and (is_small or sight.interval == levels.stretch):
            is_sized = all(event.week or not event.giver for event in declared)
            inquiry.at_declared_start(sight, levels.shift, levels.correction, is_sized)
        if not (inquiry.is_open or jumped):
            return self._normal(sight)
        if inquiry.is_open and inquiry.follow(sight):
            self._take_up(sight)
        elif not isnan(sight.load):
            self.conclude()
            self._be_surprised(sight, declared, may_detect)
        unsure = inquiry.is_open and inquiry.age == 1 and self.is_surprised
        shapeless = self.effect(sight.told).factor < SMALL_FACTOR and is_small and not inquiry.keeps_shape
        normal = inquiry.learned = nan if unsure or shapeless else self._normal(sight)
        return normal

    def conclude(self) -> None:
        """Close the inquiry, and keep what it found only if that was clear."""
        inquiry, levels = self.inquiry, self.levels
        if not inquiry.is_open:
            return
        inquiry.is_open = False
        if not inquiry.declared:
            if inquiry.confirmed and inquiry.chance < LIKELY:  # it has melted away
                levels.listed, levels.since = inquiry.shift, NEVER if inquiry.back == NO_CHANGE else inquiry.start
            if inquiry.confirmed and inquiry.chances[BACK] > LIKELY:
                levels.since = NEVER
            if levels.since == NEVER:
                levels.listed = levels.settled
            levels.shift = levels.listed
        elif not (inquiry.planned or inquiry.confirmed):
            levels.correction = inquiry.unchanged
        elif not _is_temporary(events := self.plan.within(inquiry.start)):
            told = Effect(*(part.item() for part in self.plan.effect(events, inquiry.start, 1)))
            if (whole := self.effect(told)).factor >= SMALL_FACTOR * told.factor * levels.shift.factor > 0:
                levels.settle(told.inverse().after(whole).after(levels.shift.inverse()))
                levels.correction = NO_CHANGE

    def detected(self) -> list[Event]:
        """Those in force."""
        grid, levels, inquiry = self.plan.grid, self.levels, self.inquiry
        events = [] if levels.since == NEVER else [detected(grid, levels.since, None, levels.size)]
        if outage := self._detected_outage():
            events.append(outage)
        if self.is_surprised:
            events.append(Event("surprise", "detected", grid.start(inquiry.start), add=inquiry.gap))
        return events

    def _be_surprised(self, sight: Sight, declared: Sequence[Event], may_detect: bool) -> None:
        inquiry, levels = self.inquiry, self.levels
        basis = sight.told.after(levels.shift)
        corrects = _is_temporary(declared) or levels.correction != NO_CHANGE or sight.told.factor < SMALL_FACTOR
        if corrects:
            back, before = levels.shift.minus(basis), NO_CHANGE
        elif may_detect:
            back, before = (sight.told.after(level).minus(basis) for level in (levels.settled, levels.before))
            back = back if levels.since != NEVER else NO_CHANGE
        else:
            return
        inquiry.after_surprise(sight, levels.shift, levels.correction, back, before)
        inquiry.declared = corrects

    def _take_up(self, sight: Sight) -> None:
        """Let the forecast follow the accounts' mean, and name the event once it is clear."""
        inquiry, levels = self.inquiry, self.levels
        is_over = inquiry.chance < POSSIBLE and not inquiry.planned
        if inquiry.declared:
            levels.correction, inquiry.confirmed = inquiry.change, inquiry.confirmed or inquiry.is_clear
        elif _is_possible(shift := sight.told.inverse().after(self._whole(sight)), sight):
            levels.shift = shift
            if not inquiry.confirmed and (inquiry.is_clear or inquiry.is_back):
                inquiry.confirmed = True
                levels.step(inquiry.start, self.log)
            if inquiry.confirmed:
                levels.listed, is_over = shift, is_over or inquiry.is_back
        else:
            is_over = True
        if is_over:
            self.conclude()

    def _whole(self, sight: Sight) -> Effect:
        return sight.told.after(self.inquiry.shift).plus(self.inquiry.change)

    def _normal(self, sight: Sight) -> float:
        effect = self.effect(sight.told)
        return effect.undo(sight.load) if effect.factor > 0.01 else nan

    def _detected_outage(self) -> Event | None:
        """What is left of the outage on hand after any declared one."""
        outage, grid = self.outage, self.plan.grid
        if not outage.is_on_hand or self.plan.is_dismissed(outage.start):
            return None
        told = [grid.ceiling(one.until) for one in self.plan.within(outage.start, 2) if one.kind == "outage"]
        start = max(told, default=outage.start)
        if told and start > outage.latest:
            return None
        return detected(grid, start, None if outage.is_off else outage.back + 1, None)
