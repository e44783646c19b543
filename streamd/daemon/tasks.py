"""The main loop's tasks fail alone, and each has its own time and success."""

import logging
import time
from collections.abc import Callable

from streamd.adapters.http.overview import TaskRecord
from streamd.logs import Throttle
from streamd.store.database import Database, StorageError

log = logging.getLogger(__name__)

NAMES = ("store", "forecast", "record", "publish", "score", "upkeep", "checkpoint", "watch", "expire", "reload")
_HUNG = 20.0  # seconds


class Tasks:
    def __init__(self, database: Database) -> None:
        self.records = dict.fromkeys(NAMES, TaskRecord())
        self.storage_problem: str | None = None
        self.storage_errors = 0
        self._database, self._throttle = database, Throttle(log)
        self._latest = "", time.monotonic()

    def run(self, name: str, task: Callable[[], object]) -> bool:
        """Whether it succeeded. Only `store` may take the daemon down: it must not acknowledge what it has lost."""
        started, written, succeeded = time.monotonic(), self._database.connection.total_changes, False
        self._latest = name, started
        try:
            task()
            succeeded = True
        except StorageError as error:
            self.storage_problem, self.storage_errors = str(error), self.storage_errors + 1
            message = "cannot write to %s: %s; acknowledging nothing until it can"
            self._throttle.warn("storage", message, self._database.path.parent, error)
        except Exception:
            if name == "store":
                raise
            self._throttle.warn(name, "the task %s failed", name, exc_info=True)
        if succeeded and self.storage_problem and self._database.connection.total_changes > written:
            self.storage_problem = None
            log.info("storage works again")
        self.records[name] = TaskRecord(self.records[name].seconds + time.monotonic() - started, succeeded)
        return succeeded

    def problems(self) -> list[str]:
        """For any thread. Some task starts at each tick, so a long pause means that the loop hangs."""
        name, started = self._latest
        found = [f"storage is failing: {self.storage_problem}"] if self.storage_problem else []
        if name and (pause := time.monotonic() - started) > _HUNG:
            found.append(f"the main loop has been stuck for {pause:.0f} s, in the task {name}")
        return found
