"""Runs the fleet's builds on threads of their own, so that the other series go on. The kernels release the GIL."""

import logging
import os
import queue
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, suppress
from pathlib import Path

from streamd.engine.blank import Blanks
from streamd.fleet.build import Build, Built, kernel_shape, warm_up
from streamd.logs import Throttle
from streamd.store.database import Database
from streamd.store.memory import Memory

log = logging.getLogger(__name__)

_MOST_THREADS = 8
_HANDFUL = 50  # of builds, for one turn of the main loop. It looks at each tick anyway
_TELL_EVERY = 10.0  # seconds


class _Stopped(BaseException):
    pass


class Builder:
    def __init__(self, folder: Path, wake: Callable[[], None]) -> None:
        self._folder, self._wake, self._throttle = folder, wake, Throttle(log)
        self._builds: queue.SimpleQueue[Build | None] = queue.SimpleQueue()
        self._done: queue.SimpleQueue[Built] = queue.SimpleQueue()
        self.memory = Memory(folder)
        self._blanks = Blanks(self.memory)
        self._compiled: set[object] = set()
        self._compiling, self._stopping = threading.Lock(), False
        self._told_pending, self._told_at = 0, time.monotonic()
        self.progress: dict[str, float] = {}
        """For each series that is learning its history, the share that is done."""
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        self.threads = [
            threading.Thread(target=self._work, name="builder", daemon=True) for _ in range(min(cores, _MOST_THREADS))
        ]

    def start(self) -> None:
        for thread in self.threads:
            thread.start()

    def submit(self, builds: Iterable[Build]) -> None:
        for build in builds:
            self._builds.put(build)

    def finished(self) -> Iterator[Built]:
        while not self._done.empty():
            yield self._done.get()

    def tell_progress(self, pending: int, series: int) -> None:
        """Of a start or a reload that takes a while."""
        if not pending:
            if self._told_pending:
                log.info("all %d series are built", series)
            self._told_pending, self._told_at = 0, time.monotonic()
        elif pending != self._told_pending and time.monotonic() - self._told_at > _TELL_EVERY:
            log.info("%d of %d series are built", max(series - pending, 0), series)
            self._told_pending, self._told_at = pending, time.monotonic()

    def stop(self) -> None:
        self._stopping, deadline = True, time.monotonic() + 2
        for _ in self.threads:
            self._builds.put(None)
        for thread in self.threads:
            thread.join(max(deadline - time.monotonic(), 0))

    def _work(self) -> None:
        with closing(Database(self._folder)) as database, suppress(_Stopped):
            while (build := self._builds.get()) and not self._stopping:
                self._done.put(self._run(build, database))
                if self._builds.empty() or self._done.qsize() >= _HANDFUL:
                    self._wake()

    def _run(self, build: Build, database: Database) -> Built:
        started = told = time.monotonic()

        def note(share: float) -> None:
            nonlocal told
            if self._stopping:
                raise _Stopped
            self.progress[build.series] = share
            if time.monotonic() - told > _TELL_EVERY:
                told = time.monotonic()
                log.info("%s: has learned %.0f%% of its history", build.series, 100 * share)

        try:
            self._compile(build)
            told = time.monotonic()
            built = build.run(database, self._blanks, note)
        except Exception:
            self._throttle.warn(build.series, "%s: cannot build its models", build.series, exc_info=True)
            return Built(build, None)
        finally:
            self.progress.pop(build.series, None)
        if (learner := built.learner) and learner.pipeline.loads_seen:
            days, seconds = learner.pipeline.loads_seen / learner.pipeline.layout.day, time.monotonic() - started
            level = logging.DEBUG if learner.restored else logging.INFO
            log.log(level, "%s: has learned from %.0f days of load, in %.1f s", build.series, days, seconds)
        return built

    def _compile(self, build: Build) -> None:
        if (shape := kernel_shape(build.settings)) not in self._compiled:
            with self._compiling:
                if shape not in self._compiled:
                    warm_up(build.settings)
                    self._compiled.add(shape)
