"""Freezes one series' day-ahead schedule at its gate, and scores the schedules as they were issued."""

import dataclasses
from datetime import date, timedelta

import numpy as np
import orjson

from streamd.engine.forecast import Forecast
from streamd.fleet.learner import Learner, Prospect
from streamd.fleet.outputs import heading, schedule_payload
from streamd.fleet.recorder import Recorder
from streamd.store.schedules import add_schedule, latest_schedules, schedule_of
from streamd.store.weather import Receipt
from streamd.timeline.duration import DAY, MINUTE, WEEK, format_duration
from streamd.timeline.gate import Gate
from streamd.timeline.types import Interval, Time

_PATIENCE = 2 * MINUTE * 1000  # after the gate, for the reading that closes the last interval before it
_BACKLOG_QUIET = 5000
_SCORED_DAYS = 21  # at most


class Scheduler:
    """A schedule is stored before it is published, so neither a restart nor a repair can revise it."""

    def __init__(self, name: str, recorder: Recorder, gate: Gate) -> None:
        self._name, self._recorder, self._gate = name, recorder, gate
        self.payload = next(iter(latest_schedules(recorder.store, 1)), None)
        """The newest."""
        self.errors: tuple[float, float] | None = None
        """MAE and WAPE."""
        self.held: dict[date, Prospect] = {}
        """The forecasts made at a gate, until they are frozen: at once, or with the rest of a tree."""
        self._settled: date | None = None
        self._scored_day: int | None = None
        self._next_gate = 0
        self._started: int | None = None

    def is_due(self, now: Time) -> bool:
        """True once after each gate on the wall clock: the market does not wait for a silent meter."""
        if now < self._next_gate:
            return False
        gate = self._gate
        coming = gate.latest(gate.grid.index(now - _PATIENCE)) + timedelta(days=1)
        self._next_gate = gate.grid.start(gate.origin(coming)) + _PATIENCE
        return True

    def catch_up(self, learner: Learner, weather: Receipt | None, now: Time) -> None:
        """Move `learner` on to the last closed interval, stopping at each gate."""
        recorder, gate, grid = self._recorder, self._gate, self._gate.grid
        if recorder.closed_until is None:
            return
        closed, feed = grid.index(recorder.closed_until), recorder.weather if weather else None
        start = learner.origin or grid.index(recorder.store.intervals.first() or recorder.closed_until)
        delivery = gate.latest(start - 1)  # a backlog may have paused exactly at a gate
        while (origin := gate.origin(delivery := delivery + timedelta(days=1))) < closed:
            learner.catch_up(recorder.take_closed, grid.start(origin), feed)
            if learner.origin == origin:
                self._hold(delivery, learner, None, 0)
        learner.catch_up(recorder.take_closed, recorder.closed_until, feed)

        is_live = now - recorder.closed_until < 1000 * WEEK  # and not a replay of the past
        delivery = gate.latest(max(closed, grid.index(now - _PATIENCE)) if is_live else closed)
        behind, started = max(gate.origin(delivery) - closed, 0), self._started or now
        self._started = started
        if behind and now - started < _PATIENCE and now - max(started, recorder.heard) < _BACKLOG_QUIET:
            self._next_gate = now + _BACKLOG_QUIET  # just started: the missing load may be on its way from the broker
        elif delivery != self._settled and learner.pipeline.loads_seen:
            if closed <= gate.origin(delivery) or now < grid.start(gate.intervals(delivery).start):
                self._hold(delivery, learner, weather, behind)  # late only for a day that has not begun
            self._settled = delivery

    def freeze(self, now: Time) -> None:
        """What is held, as it is."""
        for delivery in list(self.held):
            self.store(delivery, self.held[delivery].forecast, now)
            del self.held[delivery]

    def score(self, learner: Learner) -> None:
        if learner.origin and self._scored_day != (day := learner.origin // self._gate.grid.per_day):
            self._scored_day, self.errors = day, self._score(learner, learner.origin)

    def draft(self, delivery: date, learner: Learner, weather: Receipt | None, behind: int) -> Prospect | None:
        """The forecast of which a day's schedule is to be made, unless it has one."""
        if schedule_of(self._recorder.store, delivery):
            return None
        is_past = learner.is_behind(self._recorder.closed_until)
        opinions = None if is_past else self._recorder.opinions
        prospect = learner.prospect(self._recorder.weather, weather, behind, opinions=opinions)
        if not (prospect and behind):
            return prospect
        reason = f"at the gate, the last {format_duration(behind * self._gate.grid.step)} of load had not arrived"
        return prospect._replace(forecast=dataclasses.replace(prospect.forecast, status="stale", reason=reason))

    def store(self, delivery: date, forecast: Forecast, now: Time, remainder: np.ndarray | None = None) -> None:
        origin, day = self._gate.grid.index(1000 * int(forecast.origin.timestamp())), self._gate.intervals(delivery)
        if origin <= day.start and day.stop <= origin + len(forecast.load):  # not once the day has begun
            head = heading(self._name, self._recorder.settings, forecast, now, None)
            part = slice(day.start - origin, day.stop - origin)
            payload = schedule_payload(head, forecast, part, delivery, self._gate, remainder)
            add_schedule(self._recorder.store, delivery, payload)
            self.payload = payload

    def _hold(self, delivery: date, learner: Learner, weather: Receipt | None, behind: int) -> None:
        if delivery not in self.held and (prospect := self.draft(delivery, learner, weather, behind)):
            self.held[delivery] = prospect

    def _score(self, learner: Learner, closed: Interval) -> tuple[float, float] | None:
        grid = self._gate.grid
        days = min(self._recorder.settings.accuracy_window // DAY, _SCORED_DAYS)
        actual = learner.loads(Interval(closed - days * grid.per_day), closed)
        documents = [orjson.loads(one) for one in latest_schedules(self._recorder.store, days + 2)]
        points = [point for one in documents if one["step_seconds"] == grid.step for point in one["points"]]
        times = np.array([point["time"].removesuffix("Z") for point in points], "datetime64[ms]").astype(np.int64)
        rows = grid.index(times) - closed + len(actual)
        past = (rows >= 0) & (rows < len(actual))
        measured = actual[rows[past]]
        errors = abs(np.array([point["load"] for point in points])[past] - measured)
        size = np.nansum(abs(measured))
        return (float(np.nanmean(errors)), float(np.nansum(errors) / size)) if size else None
