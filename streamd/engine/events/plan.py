"""A series' declared events, on its grid."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from streamd.engine.events.event import Effect, Event
from streamd.timeline.duration import HOUR, WEEK
from streamd.timeline.grid import Grid
from streamd.timeline.types import EARLIEST, LATEST, Time, after

NEVER = 2**50
"""An interval that is never reached, and that a float holds exactly."""
_DISMISSED_FOR = 6 * HOUR


class Plan:
    """It never changes: a new declaration makes a new plan."""

    def __init__(self, grid: Grid, events: Sequence[Event] = (), dismissed: Sequence[Time] = ()) -> None:
        self.grid, self.dismissed = grid, sorted(dismissed)
        self.events = sorted(events, key=lambda event: (event.is_fixed, event.start, _is_amount(event), repr(event)))
        """In the order in which they apply. A fixed load holds whatever else is in force."""
        times = {time for event in events for time in (event.start, event.end) if time is not None}
        self._edges = [-NEVER, *sorted({to(time) for time in times for to in (grid.index, grid.ceiling)}), NEVER]
        self._torn = {grid.index(time) for time in times if grid.index(time) != grid.ceiling(time)}
        self.may_export = any((event.add or event.load or min(event.week, default=0)) < 0 for event in events)

    def __deepcopy__(self, memo: object) -> "Plan":
        return self

    def stretch(self, interval: int) -> tuple[int, int]:
        """The intervals around this one in which no event starts or ends."""
        at = bisect_right(self._edges, interval)
        return self._edges[at - 1], self._edges[at]

    def is_torn(self, interval: int) -> bool:
        """Whether an event starts or ends inside it."""
        return interval in self._torn

    def is_dismissed(self, interval: int) -> bool:
        start, end = self.grid.start(interval), self.grid.start(interval + 1)
        return any(time < end and start < after(time, _DISMISSED_FOR) for time in self.dismissed)

    def within(self, first: int, count: int = 1, known_by: Time = LATEST) -> list[Event]:
        """Once an event has started it counts, however late it was told: that mends the past."""
        start, end = self.grid.start(first), self.grid.start(first + count)
        return [e for e in self.events if e.start < end and e.until > start and min(e.known, e.start) <= known_by]

    def effect(self, events: Sequence[Event], first: int, count: int) -> Effect:
        """For each of some intervals. Transfers that run together each take their share of the same load."""
        step = 1000 * self.grid.step
        starts = self.grid.start(first) + step * np.arange(count)
        factor, add, given = np.ones(count), np.zeros(count), np.zeros(count)
        for event in events:
            part, own = effect_of(event, starts, step)
            if event.share and not event.giver and event.end is not None:
                own = Effect(np.maximum(1 - event.share / np.maximum(1 - given, 1e-9), 0))
                given += part * event.share
            factor, add = Effect(1 - part + part * own.factor, part * own.add).after(Effect(factor, add))
        return Effect(factor, add)

    def past(self, origin: int | None) -> list[tuple[Time, str]]:
        """All of it that has shaped what was learned before `origin`, each part with the time from which it did."""
        now = EARLIEST if origin is None else self.grid.start(origin)
        parts = [(time, "dismissed") for time in self.dismissed if time < now]
        for event in self.events:
            if event.start < now:
                size = replace(event, end=None, known=EARLIEST, note=None)
                parts.append((event.start, repr((size, event.week, event.end is None))))
            if event.until < now:
                parts.append((event.until, f"end of {event.start}"))
        return sorted(parts)


def effect_of(event: Event, starts: np.ndarray, step: int) -> tuple[np.ndarray, Effect]:
    """The part of each interval that an event covers, and its effect there. Times are milliseconds."""
    part = (np.minimum(starts + step, event.until) - np.maximum(starts, event.start)).clip(0) / step
    return part, _effect(event, starts + step // 2)


def _is_amount(event: Event) -> bool:
    return event.add is not None or event.giver is not None


def _effect(event: Event, times: np.ndarray) -> Effect:
    if event.is_fixed:
        return Effect(0.0, event.load or 0.0)
    if event.share is None:
        return Effect(1.0 if event.factor is None else event.factor, event.add or 0.0)
    if event.giver is None:
        return Effect(1 - event.share)
    if not event.week:
        return Effect()
    parts = len(event.week)
    into_week = (times - event.start) / (1000 * WEEK) * parts
    return Effect(1.0, event.share * np.interp(into_week, np.arange(parts) + 0.5, event.week, period=parts))
