"""What events will do to the intervals ahead, and how sure that is."""

from typing import NamedTuple

import numpy as np

from streamd.engine.events.event import Effect, Event
from streamd.engine.events.tracker import Tracker

_BAND = 1.645  # standard deviations from the median to q95
_TOLD_WITHIN = 0.1  # of a declared event's effect, until the meter has been heard
_UNSIZED_TRANSFER = 0.6  # of the usual load


class Prospect(NamedTuple):
    effect: Effect
    below: np.ndarray
    above: np.ndarray
    """How far the events alone would put q05 and q95 from the median."""


def prospect(
    tracker: Tracker, events: list[Event], origin: int, count: int, path: np.ndarray, usual: float, positive: bool
) -> Prospect:
    """The effect on `count` intervals, and the doubt along `path`, the normal forecast. `events` are declared."""
    plan, levels, inquiry, horizon = tracker.plan, tracker.levels, tracker.inquiry, len(path)
    intervals = origin + np.arange(count)
    now = intervals < plan.stretch(origin - 1)[1]
    effect = plan.effect(events, origin, count).after(levels.shift)
    told = _first(effect, horizon).on(path) - _first(
        plan.effect(plan.within(origin - 1), origin, count), horizon
    ).after(levels.shift).on(path)
    effect = effect.plus(Effect(now * levels.correction.factor, now * levels.correction.add))
    effect = Effect(effect.factor.clip(0), effect.add)
    point = _first(effect, horizon).on(path)

    below = _TOLD_WITHIN * np.minimum(abs(told), abs(point))
    above = below.copy()
    for event in events:
        if event.giver and not event.week and (start := plan.grid.index(event.start)) >= origin:
            above[start - origin : plan.grid.ceiling(event.until) - origin] += _UNSIZED_TRANSFER * usual
    if inquiry.is_open:
        applies = now[:horizon] | (not inquiry.declared)
        if inquiry.planned or inquiry.age > 1:
            doubt = applies * np.hypot(_BAND * inquiry.doubt(path), inquiry.misfit if inquiry.planned else 0.0)
            below, above = np.hypot(below, doubt), np.hypot(above, doubt)
        if not (inquiry.planned or inquiry.confirmed):
            # The first load may be half a step. After it, the load may yet go back to where it was.
            reach = min(inquiry.chance / 0.2, 1.0) * inquiry.gap
            onward, backward = (2 * reach, -reach / 4) if inquiry.age == 1 else (reach / 4, -reach * inquiry.chance)
            below, above = np.hypot(below, min(onward, backward)), np.hypot(above, max(onward, backward))

    excess, more = _pickup(tracker, events, intervals)
    if positive:
        effect, size = Effect(1 + excess).after(effect), point
    else:
        effect, size = effect.plus(Effect(0.0, excess * usual)), usual * (point != 0)
    return Prospect(effect, np.hypot(below, (excess[:horizon] / 2) * size), np.hypot(above, more[:horizon] * size))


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


def _first(effect: Effect, count: int) -> Effect:
    return Effect(effect.factor[:count], effect.add[:count])
