"""The main loop: store what arrives, acknowledge it, forecast, publish, and do chores when nothing waits.

The main thread alone writes to the database and drives the fleet. Beside it run paho's network thread, the builder,
the reloader and the HTTP server.
"""

import logging
import time
from collections.abc import Callable, Sequence
from pathlib import Path

from streamd.adapters.http.overview import Overview
from streamd.adapters.mqtt.inbox import Inbox, Message
from streamd.adapters.mqtt.intake import NOTE, PROGRESS, Intake
from streamd.adapters.mqtt.publisher import Publisher
from streamd.adapters.mqtt.session import Session
from streamd.adapters.weather.fetchers import Fetchers, services_of
from streamd.config.settings import Config
from streamd.config.shard import Shard
from streamd.daemon import systemd
from streamd.daemon.builder import Builder
from streamd.daemon.reloader import Prepared, Reloader
from streamd.daemon.tasks import Tasks
from streamd.fleet.commands import Command, ConfirmCleared, KeepNote
from streamd.fleet.fleet import Fleet
from streamd.logs import set_level
from streamd.store.database import Database
from streamd.timeline.calendar import forget_pages
from streamd.timeline.clock import now
from streamd.timeline.types import LATEST

log = logging.getLogger(__name__)

_TICK = 0.5  # seconds, as are the rest
_SLICE = 0.05  # of any work, so that storing never waits long
_INPUT_IDLE = 0.02  # forecasts wait for this much quiet, so that a backlog yields only the newest
_LONGEST_DELAY = 2.0
_TIDY_EVERY = 30.0
_STAND_EVERY = 2.0
_LARGE_FLEET = 500  # series


def _for(seconds: float) -> Callable[[], bool]:
    deadline = time.monotonic() + seconds
    return lambda: time.monotonic() < deadline


class Daemon:
    def __init__(self, path: Path, content: bytes, config: Config, shard: Shard) -> None:
        self.stopping = False
        """Set on SIGTERM."""
        self._shard, self._folder = shard, shard.folder(config)
        self._database = Database(self._folder, create=True)
        self._inbox = Inbox(config.limits.queue_messages, config.limits.queue_bytes)
        self._session = Session(shard.mqtt(config), shard.status_topic(config), self._inbox)
        self._publisher = Publisher(self._session, config.mqtt.prefix)
        self._builder, self._tasks = Builder(self._folder, self._inbox.wake), Tasks(self._database)
        self.reloader = Reloader(path, content, config, shard, self._inbox.wake)
        self._fetchers = Fetchers(self._inbox.wake)
        self._fleet = Fleet(self._database, shard, now())
        self._latency, self._started = 0.0, False
        self._configure(Prepared.read(config, shard, self._database))

    def overview(self) -> Overview:
        """For any thread."""
        session, reloader, tasks = self._session, self.reloader, self._tasks
        threads = (session.thread, *self._builder.threads, reloader.thread) if self._started else ()
        return Overview(
            fleet=self._snapshot,
            shard=self._shard,
            folder=self._folder,
            problems=[f"the thread {one.name} has ended" for one in threads if not one.is_alive()] + tasks.problems(),
            tasks=tasks.records.copy(),
            weather=self._fetchers.health(),
            building=self._builder.progress.copy(),
            connected=session.connected,
            subscribed=session.subscribed,
            connections=session.connections,
            queued=len(self._inbox),
            forecasts_waiting=self._fleet.desk.waiting,
            mapped=self._builder.memory.mapped,
            published=self._publisher.published,
            withheld=session.withheld,
            latency=self._latency,
            storage_healthy=not tasks.storage_problem,
            storage_errors=tasks.storage_errors,
            reload_successful=reloader.successful,
            reloaded_at=reloader.last_success,
            restart_required=reloader.restart_required,
        )

    def run(self) -> None:
        self._session.start()
        self._builder.start()
        self.reloader.thread.start()
        self._started = True
        log.info("serving %d series, with state in %s", len(self._snapshot.series), self._folder)
        systemd.notify("READY=1")  # not waiting for the broker, which may be down for long
        try:
            self._loop()
        finally:
            systemd.notify("STOPPING=1")
            self.reloader.stop()
            self._fetchers.use({})
            self._session.stop()
            while messages := self._inbox.take(0):
                if unrepeatable := [message for message in messages if not message.qos]:
                    self._store(unrepeatable)
            self._builder.stop()
            self._tasks.run("checkpoint", lambda: self._fleet.chores.save_checkpoints(LATEST, _for(3)))
            self._database.close()
            log.info("stopped")

    def _loop(self) -> None:
        fleet = self._fleet
        next_tick = next_tidy = next_stand = last_input = 0.0
        waiting_since: float | None = None
        while not self.stopping:
            overdue = waiting_since is not None and time.monotonic() - waiting_since > _LONGEST_DELAY
            is_busy = self._has_news() or (
                fleet.chores.are_waiting and not (fleet.desk.has_news or self._tasks.storage_problem)
            )
            wake_at = 0 if overdue and is_busy else last_input + _INPUT_IDLE if is_busy else next_tick
            if messages := self._inbox.take(wake_at - time.monotonic()):
                self._store(messages)
                last_input = time.monotonic()
            self._session.flush()
            if (moment := time.monotonic()) >= next_tick:
                next_tick = moment + self._pace(_TICK)
                self._tick()
            if moment >= next_stand and self._session.is_up_to_date and not self._inbox:
                next_stand = moment + self._pace(_STAND_EVERY)
                self._tasks.run("watch", self._heed_silence)
            if moment >= next_tidy:
                next_tidy = moment + _TIDY_EVERY
                forget_pages()  # a replay leaves years of calendar behind
            if self._fetchers.has_issues:
                self._apply(self._fetchers.take(now()))
            if self.reloader.has_prepared:
                self._tasks.run("reload", lambda: self.reloader.apply(self._configure))
            for built in self._builder.finished():
                fleet.adopt(built, now())
            is_quiet = moment - last_input >= _INPUT_IDLE
            if self._has_news():
                waiting_since = waiting_since or moment
                if overdue or is_quiet:
                    self._forecast()
            elif is_busy and is_quiet:
                self._do_chores()
            if waiting_since and not fleet.desk.has_news:
                self._latency, waiting_since = time.monotonic() - waiting_since, None
            self._snapshot = fleet.snapshot()

    def _pace(self, seconds: float) -> float:
        """Work that looks at every series comes less often in a large fleet, while forecasts wait."""
        return (
            seconds * min(max(len(self._snapshot.series) / _LARGE_FLEET, 1), 10)
            if self._fleet.desk.has_news
            else seconds
        )

    def _has_news(self) -> bool:
        if self._publisher.has_reconnected():
            self._fleet.desk.reissue()
        return self._publisher.has_room() and (
            self._fleet.desk.has_news or (self._session.connected and bool(self._fleet.retired))
        )

    def _store(self, messages: list[Message]) -> None:
        """Nothing is acknowledged until it is stored. If it cannot be, the broker holds the rest meanwhile."""
        created, errors = len(self._intake.created), self._tasks.storage_errors
        commands, requests = self._intake.translate(messages)
        if not self._apply(commands):
            return
        if self._tasks.storage_errors > errors:
            self._session.expect_backlog()
        self._session.acknowledge(messages)
        for topic, payload in requests:
            self._session.command(topic, payload)
        if len(self._intake.created) != created and self._fetchers.is_in_use:
            self._fetchers.follow(self._intake.series)

    def _apply(self, commands: Sequence[Command]) -> bool:
        """Until it is stored, or the daemon stops."""
        while not self._tasks.run("store", lambda: self._fleet.apply(commands, now())):
            if self.stopping:
                return False
            time.sleep(_TICK)
            self._tick()
            self._forecast()
        return True

    def _forecast(self) -> None:
        """Forecasts go out even if recording them fails."""
        fleet, tasks, in_time = self._fleet, self._tasks, _for(_SLICE)
        succeeded = tasks.run(
            "forecast", lambda: fleet.desk.forecast(now(), lambda n: in_time() and self._publisher.has_room(n))
        )
        tasks.run("record", fleet.chores.keep_records)
        if not fleet.desk.has_news:  # so that in a small fleet the figures are as new as the forecast
            tasks.run("score", lambda: fleet.chores.score(now(), in_time))
        self._snapshot = fleet.snapshot()
        if not (tasks.run("publish", self._publish) and succeeded):
            time.sleep(_INPUT_IDLE)
        self._builder.submit(fleet.take_builds(now()))

    def _publish(self) -> None:
        self._publisher.publish([self._snapshot.series[name] for name in self._fleet.desk.take_issued()])
        if cleared := self._fleet.retired[: max(self._session.room, 0)]:
            for name in cleared:
                self._publisher.clear(name)
            self._fleet.apply([*map(ConfirmCleared, cleared)], now())

    def _do_chores(self) -> None:
        chores, in_time = self._fleet.chores, _for(_SLICE)
        self._tasks.run("upkeep", lambda: chores.do_upkeep(in_time))
        self._tasks.run("score", lambda: chores.score(now(), in_time))
        self._builder.submit(self._fleet.take_builds(now()))

    def _tick(self) -> None:
        fleet, tasks, in_time = self._fleet, self._tasks, _for(0.8 * _TICK)
        tasks.run("watch", lambda: fleet.tick(now()))
        self._builder.tell_progress(self._snapshot.pending, len(self._snapshot.series))
        self._do_chores()  # a slice at each tick, however busy the daemon is
        if not tasks.storage_problem:
            tasks.run("expire", self._expire)
            is_idle = lambda: in_time() and not (self._inbox or fleet.desk.has_news)  # noqa: E731
            tasks.run("checkpoint", lambda: fleet.chores.save_checkpoints(now(), is_idle))
        if ended := [thread for thread in (self._session.thread, *self._builder.threads) if not thread.is_alive()]:
            raise RuntimeError(f"the thread {ended[0].name} has ended")
        systemd.notify("WATCHDOG=1")

    def _heed_silence(self) -> None:
        """Nothing waits, here or at the broker: so a birth that is missing will not come, and no value has changed."""
        for topic, payload in self._intake.rebirths(now()):
            self._session.command(topic, payload)
        if standing := self._fleet.standing(now()):
            self._fleet.apply(standing, now())

    def _expire(self) -> None:
        names, commands = self._intake.farewell(self._fleet.leaving(self._intake.created, now()), now())
        if names:
            self._fleet.apply(commands, now())
            self._intake.forget(names)
            self._fetchers.follow(self._intake.series)

    def _configure(self, prepared: Prepared) -> None:
        config, database = prepared.config, self._database
        intake = Intake(config, self._shard, database.note(NOTE), now(), database.note(PROGRESS))
        services = services_of(config.series.values())
        self._fleet.configure(config, intake.series, prepared.warm_starts, now())
        self._intake, self._snapshot = intake, self._fleet.snapshot()
        self._fetchers.use(services)
        self._fetchers.follow(intake.series)
        self._inbox.most_messages, self._inbox.most_bytes = config.limits.queue_messages, config.limits.queue_bytes
        set_level(config.log_level)
        self._tasks.run("store", lambda: self._fleet.add_past_opinions(prepared.opinions, now()))
        self._session.listen(intake.subscriptions, earlier=database.note("subscriptions") or ())
        self._tasks.run("store", lambda: self._fleet.apply([KeepNote("subscriptions", intake.subscriptions)], now()))
        self._builder.submit(self._fleet.take_builds(now()))
