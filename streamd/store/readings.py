"""Raw readings, kept for a while so that late ones can repair their intervals."""

from collections.abc import Iterable, Mapping

import numpy as np

from streamd.store.table import Table
from streamd.timeline.types import Time

ByChannel = dict[str, tuple[np.ndarray, np.ndarray]]
"""Rising times, and their values."""


class Readings(Table):
    def put(self, channel: str, time: Time, value: float) -> bool:
        """False if exactly this is stored already. A different value replaces the earlier one."""
        query = (
            "INSERT INTO readings VALUES (?, ?, ?, ?) ON CONFLICT (series, time, channel) "
            "DO UPDATE SET value = excluded.value WHERE value IS NOT excluded.value"
        )
        return bool(self._database.execute(query, (self._key, time, channel, value)).rowcount)

    def append(self, readings: Iterable[tuple[str, int, float]]) -> None:
        """Those that are known to be new: far quicker than `put` for each."""
        query = f"INSERT OR REPLACE INTO readings (series, channel, time, value) VALUES ({self._key}, ?, ?, ?)"
        self._database.connection.executemany(query, readings)

    def get(self, channel: str, time: Time) -> float | None:
        """None if there is no such reading."""
        rows = self._run("SELECT value FROM readings WHERE series = ? AND time = ? AND channel = ?", time, channel)
        return None if not rows else np.nan if rows[0][0] is None else rows[0][0]

    def remove(self, channel: str, time: Time) -> None:
        self._run("DELETE FROM readings WHERE series = ? AND time = ? AND channel = ?", time, channel)

    def latest(self, channel: str, start: Time, end: Time) -> tuple[Time, float | None] | None:
        """Both ends are included."""
        query = "SELECT time, value FROM readings WHERE series = ? AND time BETWEEN ? AND ? AND channel = ?"
        return next(iter(self._run(f"{query} ORDER BY time DESC LIMIT 1", start, end, channel)), None)

    def between(self, start: Time, end: Time, holds: Mapping[str, int] | None = None) -> ByChannel:
        """Both ends are included. A channel in `holds` also gets its last reading within that time before them."""
        columns: dict[str, tuple[list[int], list[float | None]]] = {}
        for channel, hold in (holds or {}).items():
            if standing := self.latest(channel, Time(start - hold), Time(start - 1)):
                columns[channel] = [standing[0]], [standing[1]]
        query = "SELECT channel, time, value FROM readings WHERE series = ? AND time BETWEEN ? AND ? ORDER BY time"
        for channel, time, value in self._run(query, start, end):
            times, values = columns.get(channel) or columns.setdefault(channel, ([], []))
            times.append(time)
            values.append(value)
        return {name: (np.array(times, np.int64), np.array(values, float)) for name, (times, values) in columns.items()}

    def first(self) -> Time | None:
        return self._run("SELECT min(time) FROM readings WHERE series = ?")[0][0]

    def last(self) -> Time | None:
        return self._run("SELECT max(time) FROM readings WHERE series = ?")[0][0]
