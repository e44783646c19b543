"""A series' pipeline, kept in step with its history."""

import zlib
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from streamd.config.settings import SeriesSettings
from streamd.engine import checkpoint
from streamd.engine.blank import Blanks
from streamd.engine.events.event import Event
from streamd.engine.feed import WeatherFeed
from streamd.engine.forecast import Forecast, describe
from streamd.engine.peak import DayPeak
from streamd.engine.pipeline import Outcome
from streamd.engine.recent import ACCEPTED
from streamd.engine.scenarios import recent_errors
from streamd.engine.weather import covered_share
from streamd.fleet.agenda import Declared
from streamd.fleet.risk import RecentErrors
from streamd.store.checkpoints import Checkpoint
from streamd.store.opinions import StoredOpinions
from streamd.store.series import SeriesStore
from streamd.store.weather import Receipt, StoredWeather
from streamd.timeline.grid import Grid
from streamd.timeline.types import EARLIEST, Interval, Time

ReadIntervals = Callable[[Time, Time], tuple[np.ndarray, np.ndarray]]


class Prospect(NamedTuple):
    forecast: Forecast
    peaks: list[DayPeak]
    fed: float
    """The share of the horizon that the weather feed covers."""
    origin: Interval
    normal: np.ndarray
    unheld: np.ndarray | float
    """As in the `Outcome`."""
    recent_loads: Callable[[int], np.ndarray]
    """So many, up to the origin."""


class Learner:
    """Starts from the newest usable checkpoint, and else from nothing: start, reload and repair are one path."""

    def __init__(
        self, name: str, store: SeriesStore, settings: SeriesSettings, declared: Declared, until: Time, blanks: Blanks
    ) -> None:
        self._opinions = StoredOpinions(store, Grid.for_zone(settings.step, settings.timezone), settings.opinion_names)
        pipeline, self.peaks, self._state, self.expect_step = blanks.new(settings, settings.input_names, self._opinions)
        for member in pipeline.members:
            member.log_prefix = f"{name}: "
        self.pipeline, self._declared = pipeline, declared
        pipeline.declare(*declared)
        self._told_until = _last_told(declared)
        self._edits, self._exclusions = store.record().edits, store.exclusions()
        self._latest: Outcome | None = None
        self._past_events: tuple[object, tuple[Event, ...]] | None = None
        self._errors: tuple[int, RecentErrors] | None = None
        self._phase = zlib.crc32(name.encode()) % pipeline.layout.day
        self.is_restorable = checkpoint.is_restorable(pipeline)
        states = store.checkpoints.states(until) if self.is_restorable else ()
        self.restored = any(checkpoint.restore(pipeline, state, self._state) for state in states)
        self.origin = self._saved_origin = pipeline.origin
        """The first interval that it has not learned. The pipeline's lies later once it `has_run_on`."""
        self.resumed_at: Time = EARLIEST if self.origin is None else pipeline.grid.start(self.origin)

    def move_to(self, store: SeriesStore) -> None:
        """It was built with another thread's connection."""
        self._opinions.store = store

    @property
    def has_run_on(self) -> bool:
        """If so it can learn no more, and is replaced from its checkpoint when the silence ends."""
        return self.origin != self.pipeline.origin

    def declare(self, declared: Declared) -> Time | None:
        """If that changes what it has learned, it returns from when, and must be built again."""
        if declared == self._declared:
            return None
        self._declared, self._told_until, self._latest, self._past_events = declared, _last_told(declared), None, None
        return self.pipeline.declare(*declared)

    def is_behind(self, until: Time | None) -> bool:
        return until is not None and (self.origin is None or self.pipeline.grid.start(self.origin) < until)

    def catch_up(
        self, read: ReadIntervals, until: Time, feed: WeatherFeed | None, interrupt: Callable[[], None] = lambda: None
    ) -> None:
        """Learn from the intervals before `until`. `interrupt` may raise, between two batches."""
        if not self.is_behind(until):
            return
        pipeline, grid = self.pipeline, self.pipeline.grid
        numbers, values = read(EARLIEST if self.origin is None else grid.start(self.origin), until)
        for low, high in self._exclusions:
            values[(grid.start(numbers + 1) > low) & (grid.start(numbers) < high), 0] = np.nan
        for outcome in pipeline.advance(numbers, values, feed):
            self.peaks.observe(outcome, feed)
            self._latest, self.origin = outcome, pipeline.origin
            interrupt()

    def prospect(
        self,
        weather: StoredWeather,
        newest: Receipt | None,
        silent_steps: int = 0,
        in_place: bool = False,
        opinions: StoredOpinions | None = None,
    ) -> Prospect | None:
        """With the newest weather and `opinions`, and rolled forward over the steps of a silent meter.

        That happens on a copy, or `in_place` for a long silence, whose every step then costs the same.
        """
        pipeline, peaks, outcome, self._latest = self.pipeline, self.peaks, self._latest, None  # `again` outdates it
        if self.origin is None or pipeline.origin is None or not pipeline.loads_seen:
            return None
        origin, feed = max(self.origin + silent_steps, pipeline.origin), weather.given(newest)
        if origin > pipeline.origin:
            if not in_place:
                pipeline = pipeline.copy()
                peaks = peaks.copy_for(pipeline)
            nothing = np.full((1, 1 + len(pipeline.inputs)), np.nan)
            for outcome in pipeline.advance(np.array([origin - 1]), nothing, feed):
                peaks.observe(outcome, feed)
        newer = weather.only(newest) if newest and newest.in_force > pipeline.grid.start(origin) else None
        has_news = self._told_until > pipeline.grid.start(origin) or (opinions and opinions.has_later(origin))
        if outcome is None or newer or has_news:
            outcome = pipeline.again(newer or feed, is_past=opinions is None)
        fed = covered_share(outcome.feed) if feed else 0.0
        said = describe(pipeline, outcome), peaks.ahead(outcome, newer or feed), fed, Interval(origin)
        return Prospect(*said, outcome.normal_points[-1], outcome.unheld, lambda n: self.loads(origin - n, origin))

    def loads(self, first: int, end: int) -> np.ndarray:
        """As the screen accepted them, and NaN outside the last weeks."""
        pipeline, loads = self.pipeline, np.full(end - first, np.nan)
        known = min(end, pipeline.origin or end) - first
        last = pipeline.rows - ((pipeline.origin or end) - first - known)
        count = min(known, last, pipeline.recent.replay - (pipeline.rows - last))
        if count > 0:
            loads[known - count : known] = pipeline.recent.before(last, count)[:, ACCEPTED]
        return loads

    def events(self) -> tuple[Event, ...]:
        """The detected ones, and all that are declared, past and future."""
        pipeline = self.pipeline
        state = pipeline.events.log.count, pipeline.events_ahead()
        if self._past_events is None or self._past_events[0] != state:
            detected = [event for event in pipeline.past_events() if event.source == "detected"]
            self._past_events = state, tuple(sorted([*detected, *self._declared.events], key=lambda event: event.start))
        return self._past_events[1]

    def errors(self) -> RecentErrors:
        """Those from which scenarios are drawn. They change once a day, and not for all series at once."""
        today = ((self.pipeline.origin or 0) + self._phase) // self.pipeline.layout.day
        if self._errors is None or (self._errors[0] != today and not self.has_run_on):
            self._errors = (
                today,
                RecentErrors(recent_errors(self.pipeline, self._phase), self.pipeline.layout),
            )
        return self._errors[1]

    def checkpoint_due(self, phase: int) -> bool:
        """Once in each day of event time, which starts `phase` steps early."""
        origin, day = self.origin, self.pipeline.layout.day
        if origin is None or self.has_run_on or not self.is_restorable:
            return False
        return self._saved_origin is None or (origin + phase) // day != (self._saved_origin + phase) // day

    def checkpoint(self) -> Checkpoint:
        self._saved_origin = self.origin
        state = checkpoint.save(self.pipeline, self._state)
        return Checkpoint(self.pipeline.grid.start(self.origin), self._edits, state)


def _last_told(declared: Declared) -> Time:
    return max((event.known for event in declared.events), default=EARLIEST)
