"""Moves a series to another name, or to another state folder."""

from collections.abc import Callable, Sequence

from streamd.store.database import Database
from streamd.store.schema import SERIES_TABLES
from streamd.store.series import Record, SeriesStore
from streamd.timeline.types import EARLIEST


def rename(database: Database, former: str, name: str) -> bool:
    """Give `name` what is stored under `former`, beside what it has. False if there is nothing.

    The former name stays as an empty row, which remembers that its retained messages are yet to be cleared.
    """
    old = SeriesStore.find(database, former)
    if old is None or (before := old.record()).recipe is None:
        return False
    new = SeriesStore.find_or_add(database, name)
    if (since := new.record()).recipe is not None:  # it has run under its new name for a while
        old.intervals.drop_empty()
        for table in SERIES_TABLES:
            database.execute(f"UPDATE OR IGNORE {table} SET series = ? WHERE series = ?", (old.key, new.key))
        if since.closed_until is not None:
            if before.closed_until is not None:
                old.keep_recipe(before.closed_until, before.recipe)
            until = max(since.closed_until, before.closed_until or EARLIEST)
            old.update(closed_until=until, heard=since.heard, meters=since.meters, recipe=since.recipe)
        old.outdate()
    new.erase()
    new.update(name="", recipe=None, imported=None, published=True)
    old.update(name=name)
    new.update(name=former)
    return True


def stored_names(database: Database) -> list[str]:
    return [name for (name,) in database.execute("SELECT name FROM series WHERE recipe NOT NULL").fetchall()]


def move_series(databases: Sequence[Database], home: Callable[[str], Database]) -> int:
    """Each is committed at its `home` before it is deleted where it was, so an interrupted move can be run again."""
    moves = [(name, source) for source in databases for name in stored_names(source) if home(name) is not source]
    _share_router_memory(databases)
    for name, source in moves:
        _move(name, SeriesStore.find_or_add(source, name), home(name))
    return len(moves)


def _move(name: str, old: SeriesStore, target: Database) -> None:
    source = old.database
    with target.transaction():
        new = SeriesStore.find_or_add(target, name)
        # A shard that was started too early has readings of its own: the older history fills in around them.
        own, moved = new.record(), old.record()
        until = max((one.closed_until for one in (own, moved) if one.closed_until is not None), default=None)
        new.update(**dict(zip(Record._fields, moved._replace(closed_until=until), strict=True)))
        for table in SERIES_TABLES:
            for row in source.execute(f"SELECT * FROM {table} WHERE series = ?", (old.key,)):
                target.execute(
                    f"INSERT OR IGNORE INTO {table} VALUES ({', '.join('?' * len(row))})", (new.key, *row[1:])
                )
        if own.closed_until is not None:
            new.outdate()
        query = "SELECT * FROM weather_documents WHERE digest IN (SELECT digest FROM weather_issues WHERE series = ?)"
        target.connection.executemany(
            "INSERT OR IGNORE INTO weather_documents VALUES (?, ?)", source.execute(query, (old.key,))
        )
    with source.transaction():
        old.erase()
        source.execute("DELETE FROM series WHERE id = ?", (old.key,))


def _share_router_memory(databases: Sequence[Database]) -> None:
    """Sparkplug aliases and wildcard series belong to no one shard."""
    merged: dict[str, dict[str, object]] = {}
    for database in filter(stored_names, databases):  # what a shard that has long been idle remembers is out of date
        for section, entries in (database.note("router") or {}).items():
            merged.setdefault(section, {}).update(entries)
    for database in databases:
        database.set_note("router", merged)
