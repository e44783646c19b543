"""One series of the fleet: what it has heard, its models, and what it last published."""

import itertools
from collections import Counter, deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import orjson

from streamd.engine.events.event import Event
from streamd.engine.forecast import Status
from streamd.fleet.agenda import Declared
from streamd.fleet.build import Build
from streamd.fleet.changes import Changes
from streamd.fleet.learner import Learner, Prospect
from streamd.fleet.outputs import forecast_payload, heading, peak_payload, tree_fields
from streamd.fleet.recorder import Recorder
from streamd.fleet.risk import RecentErrors
from streamd.fleet.scheduler import Scheduler
from streamd.fleet.snapshot import Fault, ModelHealth, Place, Published, Scores, SeriesSnapshot, Tally
from streamd.fleet.track_record import Measured, update_track_record
from streamd.fleet.watch import Watch
from streamd.store.forecasts import PastForecast
from streamd.timeline.duration import DAY
from streamd.timeline.grid import iso
from streamd.timeline.types import Time, after

_tickets = itertools.count()


class Draft(NamedTuple):
    """What a series would publish by itself, or with a `place`, what its tree has made of that."""

    learner: Learner
    prospect: Prospect
    errors: RecentErrors
    events: Sequence[Event]
    """Past, present and future."""
    place: Place | None = None


class Series:
    def __init__(self, name: str, recorder: Recorder, now: Time) -> None:
        self.name = name
        self.results: Counter[str] = Counter()
        self.weather_results: Counter[str] = Counter()
        self.opinion_results: Counter[tuple[str, str]] = Counter()
        self.event_results: Counter[str] = Counter()
        self.faults: deque[Fault] = deque(maxlen=20)
        self.repairs = self.rebuilds = self.errors = 0
        self.has_failed = False
        """Since it last made a forecast."""
        self.published: Published | None = None
        self._events: Sequence[Event] = ()
        self._listed: Sequence[Event] | None = None
        self._health: ModelHealth | None = None
        self._scores: Scores | None = None
        self.use(recorder, now)
        self.unlearn()

    def use(self, recorder: Recorder, now: Time) -> None:
        self.recorder, self.settings, self.store = recorder, recorder.settings, recorder.store
        self.edits, self.weather, self.watch = recorder.store.record().edits, recorder.weather.newest(), Watch(recorder)
        schedule = self.settings.schedule
        self.scheduler = Scheduler(self.name, recorder, schedule.on(self.settings)) if schedule else None
        self.watch.notice_time(now)
        self.draft: Draft | None = None

    def unlearn(self) -> None:
        """Its models no longer fit its settings or its past. What it last published stands until it is built again."""
        self.learner: Learner | None = None
        self.ticket, self.outdated = next(_tickets), True
        """While `outdated`, the learner, if there is one, has not seen history as it now is."""

    def build(self, declared: Declared, now: Time) -> Build:
        return Build(self.name, self.store.key, self.settings, declared, self.ticket, now)

    def commit(self, changes: Changes, now: Time) -> bool:
        """Take in what has been stored, and say whether there is a new forecast to publish."""
        news = changes.closed_until != self.recorder.closed_until
        self.recorder.commit(changes)
        self.results.update(changes.results)
        self.event_results.update(changes.event_results)
        self.repairs += changes.repaired
        if changes.weather_results:
            self.weather_results.update(changes.weather_results)
            self.weather = self.recorder.weather.newest()
            news |= "accepted" in changes.weather_results
        if changes.opinion_results:
            self.opinion_results.update(changes.opinion_results)
            news |= any(fate == "accepted" for _, fate in changes.opinion_results)
        return self.watch.notice_readings(now) or news

    def is_due(self, now: Time) -> bool:
        """Whether the passing of time alone calls for a new forecast."""
        return self.watch.notice_time(now) | bool(self.scheduler and self.scheduler.is_due(now))

    def forecast(self, learner: Learner, now: Time, steps: int | None = None) -> None:
        """Learn from the intervals that have closed, and make a `draft`, `steps` on or as far as silence has gone."""
        recorder, pipeline = self.recorder, learner.pipeline
        if self.scheduler:
            self.scheduler.catch_up(learner, self.weather, now)
        if recorder.closed_until is not None:
            learner.catch_up(recorder.take_closed, recorder.closed_until, recorder.weather.given(self.weather))
        if not learner.has_run_on:
            failures = {member.name: member.failures for member in pipeline.members}
            self._health = ModelHealth(pipeline.flag, pipeline.breaks, pipeline.unit_changes, failures)
        errors, run_on = learner.errors(), learner.has_run_on or (self.watch.is_long_silent(now) and not self.outdated)
        if run_on and not learner.has_run_on:
            self.score(learner)
            self.save_checkpoint(learner)
        steps = self.watch.steps_to_roll(now) if steps is None else steps
        if prospect := learner.prospect(recorder.weather, self.weather, steps, run_on, recorder.opinions):
            prospect = prospect._replace(forecast=self.watch.judge(prospect.forecast, now))
        self.draft = prospect and Draft(learner, prospect, errors, learner.events())
        if prospect is None:
            self.published, self._events, self.has_failed = None, learner.events(), False

    def publish(self, draft: Draft, now: Time) -> None:
        learner, prospect, errors, self._events, place = draft
        forecast, capacity = prospect.forecast, self.settings.capacity
        risk = None if capacity is None else errors.risk(capacity, forecast)
        feed = self.weather and {"issued": iso(self.weather.issued), "coverage": round(prospect.fed, 3)}
        head = heading(self.name, self.settings, forecast, now, self.watch.valid_for)
        payloads = (
            forecast_payload(head, forecast, capacity=risk, weather_feed=feed, tree=place and tree_fields(place)),
            peak_payload(head, prospect.peaks, self.recorder.grid),
        )
        self.published = Published(forecast, now, *payloads, risk or {}, prospect.fed, errors.sample, place)
        self.has_failed = False
        if self.scheduler:
            self.scheduler.score(learner)

    def keep_forecast(self, published: Published) -> None:
        forecast, kept = published.forecast, max(self.recorder.retention.forecasts, self.settings.horizon)
        origin, quantiles = Time(1000 * int(forecast.origin.timestamp())), np.array(list(forecast.quantiles.values()))
        past = PastForecast(origin, published.issued, forecast.step_seconds, forecast.status, quantiles)
        self.store.forecasts.add(past, kept)
        if self._events is not self._listed:  # for `streamd event list`
            detected = [event.as_dict() for event in self._events if event.source == "detected"]
            self.store.update(detected=orjson.dumps(detected).decode())
            self._listed = self._events

    def score(self, learner: Learner) -> None:
        if learner.origin is None or learner.has_run_on:
            self._scores = self._scores if learner.has_run_on else None
            return
        pipeline, grid, window = learner.pipeline, self.recorder.grid, self.settings.accuracy_window
        recent = [event for event in learner.events() if event.until > after(grid.start(learner.origin), -window - DAY)]
        as_published = update_track_record(
            self.store, self.settings, grid, Measured(learner.loads, recent), learner.origin
        )
        replayed = pipeline.accuracy()
        without_events = pipeline.accuracy(with_events=False) if recent else replayed
        self._scores = Scores(as_published, replayed, without_events, learner.peaks.accuracy(window // DAY))

    def save_checkpoint(self, learner: Learner) -> None:
        if learner.is_restorable:
            self.store.checkpoints.put(learner.checkpoint(), self.settings.backfill)

    def snapshot(self) -> SeriesSnapshot:
        recorder, scheduler = self.recorder, self.scheduler
        counts = self.repairs, self.rebuilds, self.errors, dict(self.opinion_results)
        status, reason = self._status()
        return SeriesSnapshot(
            name=self.name,
            key=self.store.key,
            settings=self.settings,
            grid=recorder.grid,
            inputs=recorder.inputs,
            closed_until=recorder.closed_until,
            heard=recorder.heard,
            meters=recorder.meters,
            weather_issued=self.weather and self.weather.issued,
            status=status,
            reason=reason,
            published=self.published,
            schedule=scheduler.payload if scheduler else None,
            schedule_errors=scheduler.errors if scheduler else None,
            events=self._events,
            health=self._health,
            scores=self._scores,
            tally=Tally(
                dict(self.results), dict(self.weather_results), dict(self.event_results), tuple(self.faults), *counts
            ),
        )

    def _status(self) -> tuple[Status, str | None]:
        if self.has_failed:
            return "stale", "forecasting it has failed, and is tried again each minute; the log says why"
        if self.published:
            return self.published.forecast.status, self.published.forecast.reason
        return "warming_up", "; ".join([self._awaited(), *self.watch.advice()])

    def _awaited(self) -> str:
        if self.learner is None:
            return "building its models; a first start also compiles them, which takes some minutes"
        if self.draft:
            return "waiting for the other series of its tree"
        if not self.settings.topic:
            return "waiting for load from its parts"
        if not self.results["accepted"]:
            return f"waiting for load on {self.settings.topic}"
        unheard = self.watch.unheard()
        return (
            f"waiting for load from {' and '.join(unheard)}" if unheard else "waiting for its first interval to close"
        )
