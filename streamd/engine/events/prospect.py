"""What events will do to the intervals ahead, and how sure that is."""

from typing import NamedTuple

import numpy as np

from streamd.engine.events.event import Effect, Event
from streamd.engine.events.inquiry import BACK, LIKELY, Inquiry
from streamd.engine.events.tracker import Tracker

_BAND = 1.645  # standard deviations from the median to q95
_TOLD_WITHIN = 0.1  # of a declared event's effect, until the meter has been heard
_LASTS = 3  # a step that is not yet clear is taken to last about this many times its age
_UNSIZED_TRANSFER = 0.6  # of the usual load


class Prospect(NamedTuple):
    effect: Effect
    below: np.ndarray
    above: np.ndarray
    """How far the events alone would put q05 and q95 from the median."""


class Normal(NamedTuple):
    """The load with no events."""

    path: np.ndarray
    """Its forecast."""
    usual: float
    positive: bool


def prospect(tracker: Tracker, events: list[Event], intervals: np.ndarray, normal: Normal) -> Prospect:
    """The effect on `intervals`, which start at the origin, and the doubt over the horizon. `events` are declared."""
    plan, levels, inquiry, origin = tracker.plan, tracker.levels, tracker.inquiry, intervals.item(0)
    ahead, horizon = intervals - origin, len(normal.path)
    lasts, shift = np.ones(len(ahead)), levels.shift
    if inquiry.is_open and not (inquiry.declared or inquiry.confirmed) and inquiry.chances[BACK] < LIKELY:
        lasts = np.exp(-ahead / (_LASTS * inquiry.age))
        shift = inquiry.shift.plus(shift.minus(inquiry.shift).times(lasts))
    now = intervals < plan.stretch(origin - 1)[1]
    told = plan.effect(events, origin, len(ahead)).after(shift)
    effect = told.plus(levels.correction.times(now))
    effect = Effect(effect.factor.clip(0), effect.add)
    point = effect.first(horizon).on(normal.path)

    below = above = _doubt_of_plan(tracker, events, origin, normal.path, told.first(horizon))
    for event in events:
        if event.giver and not event.week and plan.grid.start(origin) <= event.start:
            runs = (plan.grid.index(event.start) <= intervals) & (intervals < plan.grid.ceiling(event.until))
            above = above + _UNSIZED_TRANSFER * normal.usual * runs[:horizon]
    if inquiry.is_open:
        down, up = _doubt_of_inquiry(inquiry, normal.path, lasts[:horizon]) * (now[:horizon] | (not inquiry.declared))
        below, above = np.hypot(below, down), np.hypot(above, up)

    excess, more = _pickup(tracker, events, intervals)
    if normal.positive:
        effect, size = Effect(1 + excess).after(effect), point
    else:
        effect, size = effect.plus(Effect(0.0, excess * normal.usual)), normal.usual * (point != 0)
    return Prospect(effect, np.hypot(below, excess[:horizon] / 2 * size), np.hypot(above, more[:horizon] * size))


def _doubt_of_plan(tracker: Tracker, events: list[Event], origin: int, path: np.ndarray, told: Effect) -> np.ndarray:
    """Of the events that have yet to start."""
    begun = [event for event in events if event.start < tracker.plan.grid.start(origin)]
    if len(begun) == len(events):
        return np.zeros(len(path))
    without = tracker.plan.effect(begun, origin, len(path)).after(tracker.levels.shift).on(path)
    return _TOLD_WITHIN * np.minimum(abs(told.on(path) - without), abs(told.on(path)))


def _doubt_of_inquiry(inquiry: Inquiry, path: np.ndarray, lasts: np.ndarray) -> np.ndarray:
    """Downward and upward."""
    if inquiry.planned:
        return np.tile(np.hypot(_BAND * inquiry.doubt(path), inquiry.misfit), (2, 1))
    sides = np.tile(_BAND * inquiry.doubt(path) * (inquiry.age > 1), (2, 1))
    if not inquiry.confirmed:
        # The first load may be half a step. After it, the load may as well stay as go back to where it was.
        onward, backward = (2.0, 0.25) if inquiry.age == 1 else (1.25 - lasts, lasts * inquiry.chance)
        reach, up = min(inquiry.chance / 0.2, 1.0) * inquiry.gap, int(inquiry.gap > 0)
        sides[up], sides[1 - up] = np.hypot(sides[up], onward * reach), np.hypot(sides[1 - up], backward * reach)
    return sides


def _pickup(tracker: Tracker, events: list[Event], intervals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A feeder that is off, with no end declared, is forecast as if it came back now."""
    outage, grid, origin = tracker.outage, tracker.plan.grid, intervals.item(0)
    told = [(grid.index(e.start), grid.index(e.until)) for e in events if e.kind == "outage"]
    pickups = [
        outage.pickup(intervals - end, end - start) for start, end in told if start >= origin or not outage.is_returning
    ]
    if outage.is_on_hand and not tracker.plan.is_dismissed(outage.start):
        if outage.is_returning:
            pickups.append(outage.rest_of_pickup(origin, len(intervals)))
        elif not any(start <= origin for start, _ in told):
            pickups.append(outage.pickup(intervals - origin, origin - outage.start))
    excess, more = np.max([(np.zeros(len(intervals)),) * 2, *pickups], axis=0)
    return excess, more
