"""The state folder: one SQLite file in WAL mode, and a lock that keeps a second daemon out."""

import fcntl
import logging
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, nullcontext
from pathlib import Path
from typing import Any

import orjson

from streamd.errors import UserError
from streamd.store.schema import APPLICATION_ID, MIGRATIONS

log = logging.getLogger(__name__)

StorageError = sqlite3.Error

FILE_NAME = "streamd.db"
_OLDER_DAEMON = ", and is of an older version: restart it first"


class Database:
    """One connection, for one thread."""

    def __init__(self, folder: Path, create: bool = False, migrate: bool = True) -> None:
        """Whoever may `create` it holds the folder's lock."""
        self.path = folder / FILE_NAME
        if not create and not self.path.exists():
            why = (
                "name a shard with --shard I/N"
                if any(folder.glob("shard-*"))
                else "the daemon has not run with this config"
            )
            raise UserError(f"there is no state in {folder}: {why}")
        try:
            self.connection = sqlite3.connect(self.path, isolation_level=None, timeout=30)
            self.execute = self.connection.execute
            version = self._open()
            if migrate and version < len(MIGRATIONS):
                with nullcontext() if create else exclusive(folder, _OLDER_DAEMON):
                    self._migrate(version)
        except sqlite3.Error as error:
            raise UserError(f"cannot open {self.path}: {error}") from None

    def _open(self) -> int:
        """Returns the format's version."""
        version, owner = self.value("PRAGMA user_version"), self.value("PRAGMA application_id")
        if version > len(MIGRATIONS):
            self.close()
            raise UserError(
                f"{self.path} has format {version}, from a newer streamd; this one reads up to {len(MIGRATIONS)}. "
                "It was left untouched."
            )
        if owner != APPLICATION_ID and self.value("SELECT count(*) FROM sqlite_master"):
            self.close()
            raise UserError(f"{self.path} is not a streamd database. It was left untouched.")
        self.execute("PRAGMA journal_mode = WAL")
        self.execute("PRAGMA synchronous = FULL")  # an acknowledged reading must outlive a power cut
        self.execute("PRAGMA journal_size_limit = 67108864")
        return version

    def _migrate(self, version: int) -> None:
        for number, script in enumerate(MIGRATIONS[version:], version + 1):
            stamp = f"PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = {number}"
            try:
                self.connection.executescript(f"BEGIN IMMEDIATE; {script}; {stamp}; COMMIT")
            except sqlite3.Error:
                self.close()
                raise
        if version:
            log.warning("%s now has format %d, which older versions cannot open", self.path, len(MIGRATIONS))

    def fit_cache(self, series: int) -> None:
        """Closing an interval touches the last page of each series in three tables: keep those at hand."""
        self.execute(f"PRAGMA cache_size = {500 + 4 * series}")

    def close(self) -> None:
        self.connection.close()

    @contextmanager
    def transaction(self, mode: str = "IMMEDIATE") -> Iterator[None]:
        """All or nothing. `DEFERRED` gives a reader one view of the data, and holds up no writer."""
        self.execute(f"BEGIN {mode}")
        try:
            yield
            self.execute("COMMIT")
        finally:
            if self.connection.in_transaction:
                self.execute("ROLLBACK")

    def value(self, query: str, *parameters: Any) -> Any:
        rows = self.execute(query, parameters).fetchall()
        return rows[0][0] if rows else None

    def note(self, key: str) -> Any:
        return orjson.loads(self.value("SELECT value FROM notes WHERE key = ?", key) or "null")

    def set_note(self, key: str, value: Any) -> None:
        self.execute("INSERT OR REPLACE INTO notes VALUES (?, ?)", (key, orjson.dumps(value).decode()))

    def back_up(self, target: Path) -> None:
        """A consistent copy, even while a daemon writes. It appears under its name only when it is whole."""
        if target.is_file() and target.stat().st_size:
            with target.open("rb") as existing:
                if existing.read(6) != b"SQLite":
                    raise UserError(f"{target} exists, and is no earlier backup")
        partial = target.with_name(target.name + ".partial")
        try:
            with closing(sqlite3.connect(partial)) as copy:
                self.connection.backup(copy)
                copy.execute("PRAGMA journal_mode = DELETE")
            partial.replace(target)
        except (sqlite3.Error, OSError) as error:
            partial.unlink(missing_ok=True)
            raise UserError(f"cannot write {target}: {error}") from None


@contextmanager
def exclusive(folder: Path, advice: str = "") -> Iterator[None]:
    """Make the folder, and hold its lock. The system lets go of it when the process ends, however it ends."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = (folder / "lock").open("a")
    except OSError as error:
        raise UserError(f"state_dir: cannot use {folder}: {error.strerror}") from None
    with lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            raise UserError(f"another streamd is already using {folder}{advice}") from None
        yield
