"""What operators and switching systems have said of a series' events."""

from typing import Any, NamedTuple

import orjson

from streamd.store.database import Database
from streamd.store.table import Table
from streamd.timeline.types import Time


class Declaration(NamedTuple):
    id: str
    arrived: Time
    body: dict[str, Any]
    """The keys of an event, with times in UTC; or `dismiss`, with the start of a detected one."""
    withdrawn: bool = False
    """It is remembered, so that a retained or resent message does not bring it back."""


class Declarations(Table):
    def all(self) -> list[Declaration]:
        """In the order of their arrival."""
        query = "SELECT id, arrived, body, withdrawn FROM declarations WHERE series = ? ORDER BY arrived, id"
        return [_declaration(*row) for row in self._run(query)]

    def put(self, declaration: Declaration) -> None:
        name, arrived, body, withdrawn = declaration
        query = "INSERT OR REPLACE INTO declarations VALUES (?, ?, ?, ?, ?)"
        self._run(query, name, arrived, orjson.dumps(body).decode(), withdrawn)

    def delete(self, name: str) -> None:
        self._run("DELETE FROM declarations WHERE series = ? AND id = ?", name)


def standing_declarations(database: Database) -> dict[str, list[Declaration]]:
    """Of all series, by name."""
    query = (
        "SELECT name, declarations.id, arrived, body, withdrawn FROM declarations JOIN series ON series.id = series "
        "WHERE NOT withdrawn ORDER BY arrived, declarations.id"
    )
    found: dict[str, list[Declaration]] = {}
    for name, *row in database.execute(query).fetchall():
        found.setdefault(name, []).append(_declaration(*row))
    return found


def _declaration(name: str, arrived: Time, body: str, withdrawn: int) -> Declaration:
    return Declaration(name, arrived, orjson.loads(body), bool(withdrawn))
