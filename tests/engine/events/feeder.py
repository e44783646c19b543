"""A simulated feeder whose models have learned five weeks, and the two weeks that follow."""

import functools

import numpy as np

from streamd.config.events import EventSettings
from streamd.engine.events.event import Event
from streamd.engine.forecast import describe
from streamd.timeline.grid import iso
from streamd.timeline.types import EARLIEST
from tests.support import pipeline, simulated


@functools.cache
def _trained(step, horizon, days):
    intervals, values = simulated(35 + days, step)
    engine, learned = pipeline(step=f"{step}s", horizon=horizon), 35 * 86_400 // step
    list(engine.advance(intervals[:learned], values[:learned]))
    return engine, intervals[learned:], values[learned:]


class Feeder:
    """Change `load`, then run up to a row. Row 0 is a Monday's midnight."""

    def __init__(self, step=3600, horizon="24h", days=14):
        engine, self.intervals, values = _trained(step, horizon, days)
        self.engine, self.values, self.normal = engine.copy(), values.copy(), values[:, 0]
        self.load, self.step, self.hour, self.outcomes = self.values[:, 0], step, 3600 // step, []

    def time(self, row):
        return int(self.intervals[0] + row) * self.step * 1000

    def event(self, start, end=None, known=EARLIEST, **size):
        span = {"from": iso(self.time(start)), "to": end and iso(self.time(end))}
        return Event.declared(EventSettings(**span, **size), "UTC", known)

    def until(self, row):
        """The forecast whose first point is `row`."""
        part = slice(self.engine.origin - self.intervals[0], row)
        self.outcomes += self.engine.advance(self.intervals[part], self.values[part])
        return describe(self.engine, self.outcomes[-1])

    def error(self, row, truth=None):
        """Of that forecast, as a share of the load."""
        forecast = self.until(row).load
        actual = (self.load if truth is None else truth)[row : row + len(forecast)]
        return abs(forecast - actual).sum() / abs(actual).sum()

    def field(self, name):
        return np.concatenate([getattr(outcome, name) for outcome in self.outcomes])

    def past(self):
        """Kind, first row and end row."""
        rows = lambda time: time and (time - self.time(0)) // (1000 * self.step)  # noqa: E731
        return [(event.kind, rows(event.start), rows(event.end)) for event in self.engine.past_events()]

    def trip(self, start, hours=4, pickup=0.6):
        """With part of an interval at each end. Returns the first whole interval after it."""
        back = start + hours * self.hour + 2
        self.load[start:back] *= np.r_[0.3, np.zeros(hours * self.hour), 0.5]
        self.load[back : back + 3 * self.hour] *= 1 + pickup * np.exp(-np.arange(3 * self.hour) / self.hour)
        return back
