"""The series that one daemon serves. Whoever drives it tells it the time, and how long it may work."""

import logging
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from streamd.config.forecasting import ForecastSettings
from streamd.config.settings import Config, SeriesSettings
from streamd.config.shard import Shard
from streamd.errors import UserError
from streamd.fleet import commands
from streamd.fleet.agenda import Agenda
from streamd.fleet.build import Build, Built
from streamd.fleet.changes import Changes
from streamd.fleet.declaring import carry_out
from streamd.fleet.desk import Desk
from streamd.fleet.opinion_files import PastOpinions
from streamd.fleet.recorder import Recorder
from streamd.fleet.roster import Roster
from streamd.fleet.series import Series
from streamd.fleet.snapshot import FleetSnapshot
from streamd.fleet.upkeep import Upkeep, prepare
from streamd.fleet.warm_start import WarmStart
from streamd.ingest.payloads.base import Cause
from streamd.logs import Throttle
from streamd.store.database import Database
from streamd.timeline.duration import MINUTE
from streamd.timeline.types import EARLIEST, LATEST, Time, after

log = logging.getLogger(__name__)

_SETTLING = 10 * MINUTE  # after a start, in which the broker may still hold a series' readings
_MODEL_KEYS = (*ForecastSettings.model_fields.keys() - {"events"}, "input_names", "opinion_names")

_RECORDED: dict[type, Callable[[Recorder, Changes, Any], None]] = {
    commands.AddReadings: Recorder.add_readings,
    commands.Stand: Recorder.stand,
    commands.AddWeather: Recorder.add_weather,
    commands.AddOpinion: Recorder.add_opinion,
    commands.CountRefusal: Recorder.add_refusal,
}
"""The commands for a series' recorder. Each names its series first."""


class Fleet:
    """Memory changes only after the database has: whatever fails to be stored can simply be tried again."""

    def __init__(self, database: Database, shard: Shard, now: Time) -> None:
        self.retired: list[str] = []
        """Series that are gone, and whose retained messages are yet to be cleared."""
        self._database, self._shard, self._started, self._throttle = database, shard, now, Throttle(log)
        self._roster = roster = Roster(database)
        self._series, self._builds, self.chores, self.desk = roster.series, roster.builds, roster.chores, Desk(roster)
        self._refusals: Counter[str] = Counter()
        self._removed: set[str] = set()
        self._data_version: int | None = None

    def configure(
        self, config: Config, wanted: Mapping[str, SeriesSettings], warm_starts: Mapping[str, WarmStart], now: Time
    ) -> None:
        """All or nothing. A series whose settings are as they were is left alone."""
        changed: dict[str, tuple[Recorder, bool]] = {}
        with self._database.transaction():
            for name, settings in wanted.items():
                old = self._series.get(name)
                if not (old and old.settings == settings and old.recorder.retention == config.retention):
                    store, is_other_past = prepare(self._database, name, settings, warm_starts.get(name), now)
                    changed[name] = Recorder(store, settings, config.retention, now), is_other_past
            agenda = Agenda(self._database, _named(config) | dict(wanted))
            agenda.check()
            published = [name for (name,) in self._database.execute("SELECT name FROM series WHERE published")]
        self._config, self._roster.agenda = config, agenda
        self.retired = [name for name in published if name not in wanted and self._shard.serves(config, name)]
        for name in self._series.keys() - wanted.keys():
            self._remove(name)
        for name, (recorder, is_other_past) in changed.items():
            self._adopt(name, recorder, is_other_past, warm_starts.get(name), now)
        self.desk.configure(config.trees)
        self._database.fit_cache(len(self._series))

    def add_past_opinions(self, files: Mapping[str, PastOpinions], now: Time) -> None:
        for name, opinions in files.items():
            series, kept = self._series[name], self._config.retention.weather
            with self._database.transaction():
                origins = [series.recorder.opinions.add_past(*said, kept) for said in opinions.items()]
                since = min(filter(None, origins), default=LATEST)
                if is_learned := since <= (series.recorder.closed_until or EARLIEST):
                    series.store.outdate(after(since, -series.settings.step))
            if is_learned:
                self._roster.rebuild(series, now)

    def apply(self, batch: Sequence[commands.Command], now: Time) -> None:
        """One transaction for readings and weather, and for the intervals that they close or repair."""
        created: dict[str, Recorder] = {}
        changes: dict[str, tuple[Recorder, Changes]] = {}

        def begun(name: str) -> tuple[Recorder, Changes]:
            if name not in changes:
                recorder = created.get(name) or self._series[name].recorder
                changes[name] = recorder, recorder.begin()
            return changes[name]

        with self._database.transaction():
            for command in batch:
                if (record := _RECORDED.get(type(command))) and (name := command[0]):
                    record(*begun(name), command)
                elif isinstance(command, commands.Declare) and command.series:
                    self._declare(command, *begun(command.series))
                elif isinstance(command, commands.CreateSeries):
                    store, _ = prepare(self._database, command.series, command.settings, None, now)
                    created[command.series] = Recorder(store, command.settings, self._config.retention, now)
                else:
                    self._store_other(command)
            for recorder, change in changes.values():
                recorder.finish(change)

        for name, recorder in created.items():
            self._adopt(name, recorder, True, None, now)
            self._database.fit_cache(len(self._series))
        for name, (_, change) in changes.items():
            self.desk.commit(self._series[name], change, now)
        for command in batch:
            if not isinstance(command, commands.AddReadings):
                self._note_other(command)
        has_events = any(recorder.settings.events for recorder in created.values())
        if has_events or any("accepted" in change.event_results for _, change in changes.values()):
            self._read_agenda()

    def tick(self, now: Time) -> None:
        """Notice what time has done, and what a command line has changed in the store."""
        for due in [series for series in self._series.values() if series.is_due(now)]:
            self.desk.notice(due)
        self.desk.forest.tick(now)
        if (version := self._database.value("PRAGMA data_version")) != self._data_version:
            for name, edits, removed in self._database.execute("SELECT name, edits, removed FROM series").fetchall():
                if removed:
                    self._removed.add(name)
                if (series := self._series.get(name)) and edits != series.edits:
                    log.info("%s: its history was edited; rebuilding it", name)
                    series.use(Recorder(series.store, series.settings, self._config.retention, now), now)
                    self._roster.rebuild(series, now)
            self._read_agenda()
            self._data_version = version

    def standing(self, now: Time) -> list[commands.Stand]:
        """To be applied only while every message has come, and so silence means that nothing has changed."""
        found = ((one.name, one.recorder.standing(now, one.watch.stand_every)) for one in self._series.values())
        return [commands.Stand(name, channels, now) for name, channels in found if channels]

    def leaving(self, created: Iterable[str], now: Time) -> list[str]:
        """Those of the series made from wildcards that have been silent for too long, or that a user has removed."""

        def has_expired(series: Series) -> bool:
            limit = series.settings.expire_after
            return now > max(after(series.recorder.heard, limit), after(self._started, min(limit, _SETTLING)))

        ours = filter(None, map(self._series.get, created))
        return [series.name for series in ours if series.name in self._removed or has_expired(series)]

    def take_builds(self, now: Time) -> list[Build]:
        """The work that is due. Each result goes to `adopt`."""
        names = self._builds.take(now, lambda name: not self.chores.is_preparing(self._series[name]))
        return [self._series[name].build(self._roster.agenda.of(name), now) for name in names]

    def adopt(self, built: Built, now: Time) -> None:
        name = built.build.series
        self._builds.finish(name)
        if (series := self._series.get(name)) is None or series.ticket != built.build.ticket:
            return
        if built.learner is None:
            return self._roster.fail(series, now)
        built.learner.move_to(series.store)
        series.learner, series.outdated = built.learner, self._builds.is_wanted(name)
        series.rebuilds += 1
        self.desk.notice(series)
        self.chores.after_build(series, built)

    def snapshot(self) -> FleetSnapshot:
        return FleetSnapshot(self._config, self._roster.snapshots(), dict(self._refusals), len(self._builds))

    def _declare(self, command: commands.Declare, recorder: Recorder, changes: Changes) -> None:
        name, request, arrival, timely = command
        try:
            if isinstance(request, str):
                raise UserError(request)
            others = self._config.series | {name: series.settings for name, series in self._series.items()}
            made = carry_out(request, name, recorder.store, recorder.settings, others, arrival, timely)
            changes.event_results.append("accepted" if made else "duplicate")
        except UserError as error:
            changes.event_results.append("refused")
            changes.problems["wrong_event"] = str(error)

    def _read_agenda(self) -> None:
        before = {name: self._roster.agenda.of(name) for name in self._roster.agenda.concerned if name in self._series}
        served = {name: series.settings for name, series in self._series.items()}
        self._roster.agenda = Agenda(self._database, _named(self._config) | served)
        for name in (before.keys() | self._roster.agenda.concerned) & served.keys():
            if self._roster.agenda.of(name) != before.get(name):
                self.desk.notice(self._series[name])

    def _store_other(self, command: commands.Command) -> None:
        if isinstance(command, commands.KeepNote):
            self._database.set_note(*command)
        elif isinstance(command, commands.RemoveSeries):
            self._database.execute("UPDATE series SET removed = 0 WHERE name = ?", command)
        elif isinstance(command, commands.ConfirmCleared):
            self._database.execute("UPDATE series SET published = 0 WHERE name = ?", command)
            self._database.execute("DELETE FROM series WHERE name = ? AND recipe IS NULL", command)

    def _note_other(self, command: commands.Command) -> None:
        if isinstance(command, commands.CountRefusal) and not command.series:
            self._refusals[command.refusal.cause] += 1
            self._throttle.warn(command.refusal.cause, "message: %s", command.describe())
        elif isinstance(command, commands.Declare) and not command.series:
            self._refusals[Cause.INVALID] += 1
            self._throttle.warn("wrong_event", "message: wrong_event: %s", command.request)
        elif isinstance(command, commands.RemoveSeries):
            self._remove(command.series)
            self.retired.append(command.series)
        elif isinstance(command, commands.ConfirmCleared):
            self.retired.remove(command.series)

    def _adopt(
        self, name: str, recorder: Recorder, is_other_past: bool, warm_start: WarmStart | None, now: Time
    ) -> None:
        if name in self.retired:
            self.retired.remove(name)
        if (series := self._series.get(name)) is None:
            series = self._series[name] = Series(name, recorder, now)
            self._builds.request(name, now)
            self.desk.forest.notice_members()
        else:
            is_same = all(getattr(series.settings, key) == getattr(recorder.settings, key) for key in _MODEL_KEYS)
            is_same &= not is_other_past and series.edits == recorder.store.record().edits
            if series.recorder.closed_until and _units(series.settings) != _units(recorder.settings):
                log.warning(
                    "%s: its `unit` or `scale` has changed, but its history and forecast are not converted", name
                )
            series.use(recorder, now)
            if not is_same:
                log.info("%s: changed; rebuilding it from its history", name)
                self._roster.rebuild(series, now)
        self._roster.unseen.add(series)
        if is_other_past:
            self.chores.prepare(series, Upkeep(recorder, warm_start))

    def _remove(self, name: str) -> None:
        log.info("%s: removed; its data is kept", name)
        self.desk.forget(self._roster.remove(name))
        self._removed.discard(name)


def _units(settings: SeriesSettings) -> object:
    return settings.unit, settings.scale or 1


def _named(config: Config) -> dict[str, SeriesSettings]:
    return {name: settings for name, settings in config.series.items() if not settings.is_template}
