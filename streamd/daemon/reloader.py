"""Watches the config file, and does the slow half of a reload: parsing it, and reading new history files."""

import logging
import threading
import time
from collections.abc import Callable, Iterable
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

from streamd.adapters.mqtt.intake import NOTE
from streamd.config.loader import load_config, read_config_file
from streamd.config.settings import Config
from streamd.config.shard import Shard
from streamd.errors import UserError
from streamd.fleet.opinion_files import PastOpinions, read_opinion_files
from streamd.fleet.warm_start import WarmStart, read_warm_starts
from streamd.models import resolve
from streamd.store.database import Database
from streamd.timeline.clock import now

log = logging.getLogger(__name__)

_POLL_SECONDS = 0.5
_FIXED = ("mqtt", "http", "state_dir")


class Prepared(NamedTuple):
    config: Config
    warm_starts: dict[str, WarmStart]
    opinions: dict[str, PastOpinions]

    @classmethod
    def read(cls, config: Config, shard: Shard, database: Database) -> "Prepared":
        return cls(config, read_warm_starts(config, shard, database, now()), read_opinion_files(config, shard))


class Reloader:
    """It compares the file's bytes, which covers editors that rename and symlinks that are swapped."""

    def __init__(self, path: Path, content: bytes, config: Config, shard: Shard, wake: Callable[[], None]) -> None:
        self.successful, self.restart_required, self.last_success = True, False, time.time()
        self.problem: str | None = None
        self.requested = False
        """Set on SIGHUP."""
        self._path, self._content, self._first, self._shard, self._wake = path, content, config, shard, wake
        self._current = config
        self._prepared: list[Prepared] = []
        self._stopping = threading.Event()
        self.thread = threading.Thread(target=self._watch, name="reloader", daemon=True)

    @property
    def has_prepared(self) -> bool:
        return bool(self._prepared)

    def stop(self) -> None:
        self._stopping.set()

    def apply(self, configure: Callable[[Prepared], None]) -> None:
        """For the main loop: put a prepared config in force, if there is one."""
        while self._prepared:
            prepared = self._prepared.pop(0)
            try:
                configure(prepared)
            except Exception as error:
                self._refuse(error)
            else:
                self.successful, self.problem, self.last_success = True, None, time.time()
                self._current = prepared.config
                log.info("reloaded %s", self._path)

    def _watch(self) -> None:
        previous: bytes | str = self._content
        seen = previous
        while not self._stopping.wait(_POLL_SECONDS):
            content: bytes | str
            try:
                content = read_config_file(self._path)
            except UserError as error:
                content = str(error)
            # A file that is still being written differs from one look to the next.
            if self.requested or content == previous != seen:
                self.requested, seen = False, content
                try:
                    self._prepared.append(self._prepare(content))
                    self._wake()
                except Exception as error:
                    self._refuse(error)
            previous = content

    def _prepare(self, content: bytes | str) -> Prepared:
        if isinstance(content, str):
            raise UserError(content)
        config = load_config(self._path, resolve, content)
        fixed = [key for key in _FIXED if getattr(config, key) != getattr(self._first, key)]
        self.restart_required = bool(fixed)
        if fixed:
            raise UserError(f"{self._path}: a change to {' and '.join(fixed)} needs a restart")
        with closing(Database(self._shard.folder(config))) as database:
            self._check_homes(config, (database.note(NOTE) or {}).get("series", ()))
            return Prepared.read(config, self._shard, database)

    def _check_homes(self, config: Config, created: Iterable[str]) -> None:
        """A series that joins or leaves a tree may belong to another shard than its history."""
        before, count = self._current, self._shard.count
        for name in (*(config.series.keys() & before.series.keys()), *created) if count > 1 else ():
            if Shard.home(config, name, count) != Shard.home(before, name, count):
                self.restart_required = True
                advice = f"stop all shards, run `streamd reshard CONFIG {count}`, and start them"
                raise UserError(f"{self._path}: {name} would move to another shard: {advice}")

    def _refuse(self, error: Exception) -> None:
        self.successful, self.problem = False, str(error)
        log.error("reload refused, the old settings stay: %s", error, exc_info=not isinstance(error, UserError))
