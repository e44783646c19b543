"""Follows the meters' clocks, and keeps a slow one from writing over history."""

from streamd.fleet.changes import Changes, Doubtful
from streamd.fleet.commands import AddReadings, CountRefusal
from streamd.fleet.meters import JITTER, Run
from streamd.fleet.rules import Rule
from streamd.ingest.payloads.base import Cause
from streamd.store.series import SeriesStore
from streamd.timeline.duration import roughly
from streamd.timeline.grid import iso
from streamd.timeline.types import Seconds, Time

_MOST_DOUBTFUL, _MOST_READINGS = 20, 500  # messages, and readings in each


class ClockGuard:
    def __init__(self, store: SeriesStore, rules: dict[str, Rule], max_lag: Seconds) -> None:
        self._store, self._rules, self._max_lag = store, rules, 1000 * max_lag

    def note_future(self, changes: Changes, command: CountRefusal) -> None:
        channel, stamp = command.refusal.channel, command.refusal.stamp
        if stamp is not None and channel in changes.meters:
            lag = command.arrival - stamp - self._rules[channel].reach
            changes.meters[channel] = changes.meters[channel].unpunctual(Time(stamp), lag, is_news=False)

    def objects_to(self, changes: Changes, command: AddReadings) -> bool:
        """Whether the message comes from a slow clock, and would write over what was measured."""
        meters = changes.meters
        stamps: dict[str, Time] = {}
        for channel, time, value in command.readings:
            if channel in meters and value == value:
                stamps[channel] = Time(max(time, stamps.get(channel, time)))
        for channel, stamp in stamps.items():
            meter, lag = meters[channel], command.arrival - stamp - self._rules[channel].reach
            if lag <= self._max_lag:
                meters[channel], changes.doubtful = meter.punctual(lag), ()
                continue
            if command.timely:
                is_news = stamp > meter.newest and stamp >= (changes.closed_until or stamp)
                meter = meters[channel] = meter.unpunctual(stamp, lag, is_news)
            if (run := meter.run) and stamp >= run.last and self._overwrites(channel, stamp, run):
                if run.is_steady:
                    late = f"the reading of {iso(stamp)} is {roughly(lag // 1000)} old, like those before it"
                    changes.problems[Cause.SLOW_CLOCK] = (
                        f"{late}, and would write over history: check the meter's clock"
                    )
                    return True
                self._doubt(changes, command, lag)
        return False

    def take_back(self, changes: Changes) -> list[tuple[str, Time]]:
        """Undo the doubtful messages that a slow clock has since proved its own. Returns the readings concerned."""
        lags = [one.run.lag for one in changes.meters.values() if one.run and one.run.is_steady]
        if not (lags and changes.doubtful):
            return []
        own = [one for one in changes.doubtful if any(abs(one.lag - lag) <= JITTER for lag in lags)]
        changes.doubtful, replaced = (), [entry for one in reversed(own) for entry in one.replaced]
        for channel, time, value in replaced:
            if value is None:
                self._store.readings.remove(channel, time)
            else:
                self._store.readings.put(channel, time, value)
        return [(channel, time) for channel, time, _ in replaced]

    def _overwrites(self, channel: str, stamp: Time, run: Run) -> bool:
        covered = Time(stamp - bool(self._rules[channel].before))  # an `end` stamp names the time before it
        return stamp <= run.frontier or self._store.intervals.has_imported_load(covered)

    def _doubt(self, changes: Changes, command: AddReadings, lag: int) -> None:
        if len(command.readings) <= _MOST_READINGS:
            changes.write(self._store)
            places = [(channel, Time(time)) for channel, time, _ in command.readings]
            replaced = [(*place, self._store.readings.get(*place)) for place in places]
            changes.doubtful = (*changes.doubtful[1 - _MOST_DOUBTFUL :], Doubtful(lag, replaced))
