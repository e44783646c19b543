"""One series' share of a table. The caller owns the transaction."""

from streamd.store.database import Database


class Table:
    __slots__ = ("_database", "_key")

    def __init__(self, database: Database, key: int) -> None:
        self._database, self._key = database, key

    def _run(self, query: str, *parameters: object) -> list[tuple]:
        """The series' key is the first parameter."""
        return self._database.execute(query, (self._key, *parameters)).fetchall()
