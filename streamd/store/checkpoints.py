"""Up to three checkpoints of a series' models, so that one lies before any interval that may yet be repaired."""

from collections.abc import Iterator
from typing import NamedTuple

from streamd.store.table import Table
from streamd.timeline.types import EARLIEST, Seconds, Time, after


class Checkpoint(NamedTuple):
    origin: Time
    edits: int
    """The series' count of edits when it was learned: a checkpoint counts only while that is the same."""
    state: bytes


class Checkpoints(Table):
    def states(self, until: Time) -> Iterator[bytes]:
        """Newest first."""
        query = (
            "SELECT state FROM checkpoints JOIN series ON id = series AND series.edits = checkpoints.edits "
            "WHERE id = ? AND origin = ?"
        )
        for origin in reversed(self._origins()):
            if origin <= until:
                yield from (state for (state,) in self._run(query, origin) if isinstance(state, bytes))

    def put(self, checkpoint: Checkpoint, backfill: Seconds) -> None:
        origins = sorted({*self._origins(), checkpoint.origin})
        for origin in set(origins) - worth_keeping(origins, backfill):  # first, so that its pages are used again
            self._run("DELETE FROM checkpoints WHERE series = ? AND origin = ?", origin)
        self._run("INSERT OR REPLACE INTO checkpoints VALUES (?, ?, ?, ?)", *checkpoint)

    def drop_after(self, origin: Time = EARLIEST) -> None:
        self._run("DELETE FROM checkpoints WHERE series = ? AND origin > ?", origin)

    def _origins(self) -> list[Time]:
        return [origin for (origin,) in self._run("SELECT origin FROM checkpoints WHERE series = ? ORDER BY origin")]


def worth_keeping(origins: list[Time], backfill: Seconds) -> set[Time]:
    """The newest, the newest that no repair can reach, and the one that will take that one's place.

    >>> sorted(worth_keeping([1000, 2000, 11_000, 12_000, 13_000, 14_000], backfill=10))
    [2000, 12000, 14000]
    """
    safe = max((one for one in origins if after(one, backfill) <= origins[-1]), default=origins[0])
    return {safe, min((one for one in origins if one >= after(safe, backfill)), default=safe), origins[-1]}
