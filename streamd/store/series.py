"""What is stored of one series. The caller owns the transaction."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from streamd.store.checkpoints import Checkpoints
from streamd.store.database import Database
from streamd.store.events import Declarations
from streamd.store.forecasts import Forecasts
from streamd.store.intervals import Intervals
from streamd.store.readings import Readings
from streamd.store.schema import SERIES_TABLES
from streamd.timeline.duration import DAY
from streamd.timeline.types import EARLIEST, Time


class Record(NamedTuple):
    """A row of the `series` table."""

    closed_until: Time | None
    heard: Time | None
    recipe: str | None
    imported: str | None
    edits: int
    meters: str | None
    pruned_until: Time | None
    regrid_from: Time | None
    scored_until: Time | None
    detected: str | None
    summed: str | None


class SeriesStore:
    def __init__(self, database: Database, key: int) -> None:
        self.database, self.key, self._execute = database, key, database.execute
        self.readings, self.intervals = Readings(database, key), Intervals(database, key)
        self.forecasts, self.checkpoints = Forecasts(database, key), Checkpoints(database, key)
        self.declarations = Declarations(database, key)

    @classmethod
    def find(cls, database: Database, name: str) -> "SeriesStore | None":
        key = database.value("SELECT id FROM series WHERE name = ?", name)
        return None if key is None else cls(database, key)

    @classmethod
    def find_or_add(cls, database: Database, name: str) -> "SeriesStore":
        database.execute("INSERT OR IGNORE INTO series (name) VALUES (?)", (name,))
        return cls(database, database.value("SELECT id FROM series WHERE name = ?", name))

    def record(self) -> Record:
        query = f"SELECT {', '.join(Record._fields)} FROM series WHERE id = ?"
        return Record(*self._execute(query, (self.key,)).fetchall()[0])

    def update(self, **columns: Any) -> None:
        self._execute(f"UPDATE series SET {' = ?, '.join(columns)} = ? WHERE id = ?", (*columns.values(), self.key))

    def earlier_recipes(self) -> list[tuple[Time, str]]:
        """Oldest first, each with the time until which it held."""
        return self._execute("SELECT until, recipe FROM recipes WHERE series = ? ORDER BY 1", (self.key,)).fetchall()

    def keep_recipe(self, until: Time, recipe: str) -> None:
        """Unless it made no interval."""
        if all(end < until for end, _ in self.earlier_recipes()):
            self._execute("INSERT INTO recipes VALUES (?, ?, ?)", (self.key, until, recipe))

    def exclusions(self) -> list[tuple[Time, Time]]:
        return self._execute("SELECT start, until FROM exclusions WHERE series = ? ORDER BY 1", (self.key,)).fetchall()

    def set_exclusions(self, spans: Sequence[tuple[Time, Time]]) -> None:
        changed = set(spans) ^ set(self.exclusions())
        self._execute("DELETE FROM exclusions WHERE series = ?", (self.key,))
        for span in spans:
            self._execute("INSERT INTO exclusions VALUES (?, ?, ?)", (self.key, *span))
        if changed:
            self.note_edit(min(changed)[0])

    def outdate(self, since: Time = EARLIEST) -> None:
        """The past has changed from a time on: so must all that was derived from it."""
        self.checkpoints.drop_after(since)
        midnight = since - since % (1000 * DAY)
        self._execute("UPDATE series SET scored_until = min(scored_until, ?) WHERE id = ?", (midnight, self.key))

    def note_edit(self, since: Time) -> None:
        """As `outdate`, for a process other than the daemon, which sees the count of edits rise."""
        self.outdate(since)
        query = "UPDATE checkpoints SET edits = edits + 1 WHERE series = ? AND edits = ?"
        self._execute(query, (self.key, self.record().edits))
        self._execute("UPDATE series SET edits = edits + 1 WHERE id = ?", (self.key,))

    def prune(self, before: Time) -> None:
        """Raw readings, and the recipes that only they needed."""
        if self._execute("DELETE FROM readings WHERE series = ? AND time < ?", (self.key, before)).rowcount:
            self._execute("DELETE FROM recipes WHERE series = ? AND until < ?", (self.key, before))
            self.update(pruned_until=max(before, self.record().pruned_until or EARLIEST))

    def erase(self) -> None:
        for table in SERIES_TABLES:
            self._execute(f"DELETE FROM {table} WHERE series = ?", (self.key,))
        self.update(**dict.fromkeys(set(Record._fields) - {"recipe", "imported", "edits"}))
        self.note_edit(EARLIEST)
