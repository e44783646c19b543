"""Runs the fleet's builds on a thread of its own, so that the other series go on."""

import logging
import queue
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, suppress
from pathlib import Path

from streamd.fleet.build import Build, Built, kernel_shape, warm_up
from streamd.logs import Throttle
from streamd.store.database import Database

log = logging.getLogger(__name__)


class _Stopped(BaseException):
    pass


class Builder:
    def __init__(self, folder: Path, wake: Callable[[], None]) -> None:
        self._folder, self._wake, self._throttle = folder, wake, Throttle(log)
        self._builds: queue.SimpleQueue[Build | None] = queue.SimpleQueue()
        self._done: queue.SimpleQueue[Built] = queue.SimpleQueue()
        self._compiled: set[object] = set()
        self._stopping = False
        self.thread = threading.Thread(target=self._work, name="builder", daemon=True)

    def submit(self, builds: Iterable[Build]) -> None:
        for build in builds:
            self._builds.put(build)

    def finished(self) -> Iterator[Built]:
        while not self._done.empty():
            yield self._done.get()

    def stop(self) -> None:
        self._stopping = True
        self._builds.put(None)
        self.thread.join(2)

    def _interrupt(self) -> None:
        if self._stopping:
            raise _Stopped

    def _work(self) -> None:
        with closing(Database(self._folder)) as database, suppress(_Stopped):
            while (build := self._builds.get()) and not self._stopping:
                self._done.put(self._run(build, database))
                self._wake()

    def _run(self, build: Build, database: Database) -> Built:
        started = time.monotonic()
        try:
            if (shape := kernel_shape(build.settings)) not in self._compiled:
                warm_up(build.settings)
                self._compiled.add(shape)
            built = build.run(database, self._interrupt)
        except Exception:
            self._throttle.warn(build.series, "%s: cannot build its models", build.series, exc_info=True)
            return Built(build, None)
        if (learner := built.learner) and learner.pipeline.loads_seen:
            days, seconds = learner.pipeline.loads_seen / learner.pipeline.layout.day, time.monotonic() - started
            level = logging.DEBUG if learner.restored else logging.INFO
            log.log(level, "%s: has learned from %.0f days of load, in %.1f s", build.series, days, seconds)
        return built
