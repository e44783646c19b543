"""Stores one series' readings, and turns them into intervals: closing new ones, and repairing old ones."""

import zlib

import numpy as np

from streamd.config.settings import Retention, SeriesSettings
from streamd.engine.readings import Reading, WeatherIssue
from streamd.engine.resample import believed
from streamd.fleet.changes import Changes, Doubtful
from streamd.fleet.clock_guard import ClockGuard
from streamd.fleet.commands import AddOpinion, AddReadings, AddWeather, CountRefusal, Stand
from streamd.fleet.meters import dump_meters, load_meters, max_lag_of
from streamd.fleet.open_readings import OpenReadings
from streamd.fleet.recipe import Recipe, Recipes
from streamd.fleet.rules import Rule, rules_of
from streamd.ingest.payloads.base import Cause
from streamd.store.opinions import StoredOpinions
from streamd.store.readings import ByChannel
from streamd.store.series import SeriesStore
from streamd.store.weather import StoredWeather
from streamd.timeline.duration import DAY
from streamd.timeline.grid import iso
from streamd.timeline.types import EARLIEST, LATEST, Interval, Time, after

_MOST_FRESH = 32  # runs of intervals that wait in memory for the models; past that they are read from the store


class Recorder:
    def __init__(self, store: SeriesStore, settings: SeriesSettings, retention: Retention, now: Time) -> None:
        self.store, self.settings, self.retention = store, settings, retention
        record, rules = store.record(), rules_of(settings)
        self._recipes = Recipes(Recipe.of(settings), store.earlier_recipes())
        self.grid, self.inputs = self._recipes.grid, self._recipes.inputs
        self.weather = StoredWeather(store, self.grid, self.inputs)
        self.opinions = StoredOpinions(store, self.grid, settings.opinion_names)
        self._clock_guard = ClockGuard(store, rules, max_lag_of(settings))
        self.closed_until, self.heard = record.closed_until, record.heard or now
        newest = store.readings.last() or EARLIEST
        self.meters = load_meters(record.meters, settings, self.heard, newest, now)
        self.phase = zlib.crc32(str(store.key).encode()) % self.grid.per_day
        """Spreads the daily chores of many series over the day."""
        self._rules, self._reach = rules, EARLIEST
        self._newest = dict.fromkeys(rules, newest)
        self._doubtful: tuple[Doubtful, ...] = ()
        self._open_readings: OpenReadings | None = None
        self._fresh: list[tuple[np.ndarray, np.ndarray]] = []
        self._fresh_from = max(store.intervals.end() or EARLIEST, self.closed_until or EARLIEST)

    def begin(self) -> Changes:
        """The open readings go with it: if the transaction fails, they are read again."""
        open_readings, self._open_readings = self._open_readings, None
        return Changes(
            self.closed_until, self._reach, self._newest.copy(), self.meters.copy(), self._doubtful, open_readings
        )

    def commit(self, changes: Changes) -> None:
        if changes.repaired or len(self._fresh) > _MOST_FRESH:
            self.forget_fresh(changes.closed_until)
        else:
            self._fresh += changes.closed
        self.closed_until, self._reach, self._newest = changes.closed_until, changes.reach, changes.newest
        self.meters, self._doubtful, self._open_readings = changes.meters, changes.doubtful, changes.open_readings
        self.heard = changes.heard or self.heard

    def take_closed(self, start: Time, end: Time) -> tuple[np.ndarray, np.ndarray]:
        """Intervals for the models. Those that have just closed are handed on as they are."""
        if start < self._fresh_from or not self._fresh:
            numbers, values = self.store.intervals.read(self.grid, self.inputs, start, end)
        else:
            numbers, values = (
                self._fresh[0] if len(self._fresh) == 1 else map(np.concatenate, zip(*self._fresh, strict=True))
            )
            first, stop = self.grid.ceiling(start), self.grid.ceiling(end)
            if numbers.item(0) < first or numbers.item(-1) >= stop:
                wanted = slice(*numbers.searchsorted((first, stop)))
                numbers, values = numbers[wanted], values[wanted]
        if end == self.closed_until:
            self.forget_fresh(end)
        return numbers, values

    def forget_fresh(self, until: Time | None) -> None:
        """Intervals before that are to be read from the store."""
        self._fresh, self._fresh_from = [], max(self._fresh_from, self.closed_until or EARLIEST, until or EARLIEST)

    def add_readings(self, changes: Changes, command: AddReadings) -> None:
        """Values of one message with one time count as one reading, which shares the fate of its load."""
        objected = self._clock_guard.objects_to(changes, command)
        if changes.doubtful:
            for channel, stamp in self._clock_guard.take_back(changes):
                changes.open_readings = None
                self._touch(changes, self._rules[channel], stamp)
        window = min(self.settings.backfill, self.retention.readings - DAY)
        oldest = EARLIEST if self.closed_until is None else after(self.closed_until, -window)
        fates: dict[int, str] = {}
        for reading in command.readings:
            channel, time, value = reading
            rule = self._rules[channel]
            if objected:
                fate: str = Cause.SLOW_CLOCK
            elif rule.refuses(value):
                fate = "invalid"
                changes.problems[fate] = f"{channel} {value:g} at {iso(time)} is a sentinel or out of range"
                if rule.hold and time >= oldest and self._is_news(changes, end := Reading(channel, time, np.nan)):
                    self._place(changes, rule, end, command.arrival)  # the last good value is over
            elif time < oldest:
                fate = "late"
                changes.problems[fate] = f"the reading of {iso(time)} is older than `backfill` allows"
            elif self._is_news(changes, reading):
                fate = "accepted"
                self._place(changes, rule, reading, command.arrival)
            else:
                fate = "duplicate"
            if value == value and (rule.is_load or not (command.counted or time in fates)):
                fates[time] = fate
        for fate in fates.values():
            changes.count(fate)

    def standing(self, now: Time, unheard_for: int) -> list[str]:
        """The meters that report only changes and whose last value still stands, if it is time to say so."""
        if not self._recipes.holds or self.settings.replay:
            return []
        is_overdue = now >= after(self.closed_until or EARLIEST, self.grid.step + self.settings.grace)
        return [
            channel
            for channel, meter in self.meters.items()
            if (hold := self._rules[channel].hold)
            and (is_overdue or now > after(meter.heard, unheard_for))
            and now < meter.newest + hold
            and not meter.is_wrong(max_lag_of(self.settings))
            and (self.store.readings.latest(channel, meter.newest, LATEST) or (0, None))[1] is not None
        ]

    def stand(self, changes: Changes, command: Stand) -> None:
        """Such a meter counts as heard. If all of them do, intervals close as if a reading had come."""
        changes.heard = command.time
        for channel in command.channels:
            changes.meters[channel] = changes.meters[channel]._replace(heard=command.time)
        if len(command.channels) == len(changes.meters):
            changes.reach = max(changes.reach, *(meter.newest for meter in changes.meters.values()))
            changes.overdue = max(changes.overdue, after(command.time, -self.settings.grace))

    def add_refusal(self, changes: Changes, command: CountRefusal) -> None:
        changes.count(command.refusal.cause)
        changes.problems[command.refusal.cause] = command.refusal.detail
        self._clock_guard.note_future(changes, command)

    def add_weather(self, changes: Changes, command: AddWeather) -> None:
        self._settle(changes)  # so that the order of messages counts, and not how they fell into transactions
        issue = command.issue
        values = {name: believed(values, name, self.settings.checks) for name, values in issue.values.items()}
        if not all(np.array_equal(values[name], issue.values[name], equal_nan=True) for name in values):
            issue = WeatherIssue(issue.issued, issue.times, values)
        next_origin = EARLIEST if changes.closed_until is None else after(changes.closed_until, self.grid.step)
        changes.weather_results.append(self.weather.add(issue, next_origin, command.arrival, self.retention.weather))

    def add_opinion(self, changes: Changes, command: AddOpinion) -> None:
        self._settle(changes)
        fate = self.opinions.add(command.name, command.opinion, changes.closed_until, self.retention.weather)
        changes.opinion_results.append((command.name, fate))
        if fate == "late":
            changes.problems["late_opinion"] = (
                f"{command.name} is older than its last issue, or has nothing for the next 14 days"
            )

    def finish(self, changes: Changes) -> None:
        """The last step of a transaction."""
        self._settle(changes)
        if changes.closed_until != self.closed_until or changes.meters != self.meters:
            heard = changes.heard or self.heard
            self.store.update(closed_until=changes.closed_until, heard=heard, meters=dump_meters(changes.meters))
        latest = max(changes.closed_until or EARLIEST, *changes.newest.values())
        if self._day_of(latest) != self._day_of(max(self.closed_until or EARLIEST, *self._newest.values())):
            self.store.prune(after(latest, -self.retention.readings))

    def remake(self, first: Interval, end: Interval, may_blank: bool) -> Time | None:
        """Closed intervals from their raw readings. Returns the start of the first that changed."""
        values, grid = self._recipes.resample(self._stored_readings(first, end), first, end)[0], self.grid
        numbers, kept = np.arange(first, end), np.isfinite(values).any(axis=1)
        if may_blank:
            kept |= np.isin(
                grid.start(numbers), self.store.intervals.measured_starts(grid, grid.start(first), grid.start(end))
            )
        return self.store.intervals.put(grid, numbers[kept], values[kept], self.inputs, may_blank=may_blank)

    def intact_from(self) -> Interval:
        """The first interval none of whose raw readings has been pruned."""
        reach = self._recipes.margin + max(self._recipes.holds.values(), default=0)
        return self.grid.ceiling((self.store.record().pruned_until or EARLIEST) + reach)

    def _day_of(self, time: Time) -> int:
        return (self.grid.index(time) + self.phase) // self.grid.per_day

    def _is_news(self, changes: Changes, reading: Reading) -> bool:
        """Store a reading."""
        channel, time = reading.channel, Time(reading.time)
        if time > changes.newest[channel]:
            changes.newest[channel] = time
            changes.unwritten.append(reading)
            return True
        changes.write(self.store)
        if is_news := self.store.readings.put(channel, time, reading.value):
            changes.open_readings = None
        return is_news

    def _place(self, changes: Changes, rule: Rule, reading: Reading, arrival: Time) -> None:
        time = Time(reading.time)
        changes.overdue = Time(max(changes.overdue, time - rule.grace))
        self._touch(changes, rule, time)
        if rule.is_load:
            changes.reach = Time(max(changes.reach, time + rule.reach))
            if reading.value == reading.value:
                changes.heard, meter = arrival, changes.meters[reading.channel]
                changes.meters[reading.channel] = meter.hearing(time, arrival)

    def _touch(self, changes: Changes, rule: Rule, time: Time) -> None:
        if changes.closed_until is not None and time - rule.before < changes.closed_until:
            changes.touched.append(
                (Time(time - rule.before), min(Time(time + max(rule.after, rule.hold)), changes.closed_until))
            )

    def _settle(self, changes: Changes) -> None:
        """Bring the intervals in line with the readings that were added."""
        changes.write(self.store)
        if changes.touched:
            self._repair(changes)
        grid = self.grid
        end = grid.index(max(changes.reach, changes.overdue))
        if changes.closed_until is not None:
            first = grid.index(changes.closed_until)
        elif changes.reach > EARLIEST and (earliest := self.store.readings.first()) is not None:
            first = grid.index(earliest - self._recipes.margin)
        else:
            return
        if end > first:
            self._close(changes, first, end)

    def _close(self, changes: Changes, first: Interval, end: Interval) -> None:
        grid, margin, holds = self.grid, self._recipes.margin, self._recipes.holds
        at_hand = changes.open_readings or OpenReadings(
            self.store.readings.between(grid.start(first) - margin, LATEST, holds)
        )
        values, complete = self._recipes.resample(at_hand.until(grid.start(end) + margin), first, end)
        covered = complete.nonzero()[0]
        count = max(grid.index(changes.overdue) - first, covered.item(-1) + 1 if len(covered) else 0)
        if count <= 0 or (changes.closed_until is None and np.isnan(values[:count]).all()):
            changes.open_readings = at_hand if changes.closed_until else None
            return
        closed = np.arange(first, first + count), values[:count]
        if count > 1:
            kept = np.isfinite(closed[1]).any(axis=1)
            kept[-1] = True  # even if empty: it tells a rebuild how far time had come
            closed = closed[0][kept], closed[1][kept]
        self.store.intervals.put(grid, *closed, self.inputs)
        changes.closed.append(closed)
        changes.closed_until, changes.open_readings = grid.start(first + count), at_hand
        at_hand.drop_before(grid.start(first + count) - margin, holds)

    def _repair(self, changes: Changes) -> None:
        spans: list[list[Time]] = []
        for start, end in sorted(changes.touched):
            if spans and start <= after(spans[-1][1], self.grid.step):
                spans[-1][1] = max(spans[-1][1], end)
            else:
                spans.append([start, end])
        changes.touched.clear()
        intact = self.intact_from()
        for start, end in spans:
            first = self.grid.index(start)
            if (changed := self.remake(first, self.grid.ceiling(end), may_blank=first >= intact)) is not None:
                self.store.outdate(changed)
                changes.repaired = True

    def _stored_readings(self, first: Interval, end: Interval) -> ByChannel:
        margin = self._recipes.margin
        return self.store.readings.between(
            self.grid.start(first) - margin, self.grid.start(end) + margin, self._recipes.holds
        )
