"""A series' weather issues: what was issued when, and from which origin each was in force."""

import functools
import hashlib
import zlib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import orjson

from streamd.engine.feed import IssuedWeather, KnownWeather, WeatherFeed, on_grid
from streamd.engine.readings import WeatherIssue
from streamd.store.database import Database
from streamd.store.series import SeriesStore
from streamd.timeline.grid import Grid
from streamd.timeline.types import Seconds, Time, after


class Receipt(NamedTuple):
    in_force: Time
    issued: Time
    received: Time
    digest: bytes


class StoredWeather:
    """The `Feed` of a series, read from the store as the pipeline asks for it."""

    def __init__(self, store: SeriesStore, grid: Grid, inputs: Sequence[str]) -> None:
        self._database, self._key, self._grid, self._inputs = store.database, store.key, grid, inputs

    def newest(self) -> Receipt | None:
        query = (
            "SELECT in_force, issued, received, digest FROM weather_issues WHERE series = ? "
            "ORDER BY in_force DESC, issued DESC LIMIT 1"
        )
        return next(map(Receipt._make, self._database.execute(query, (self._key,)).fetchall()), None)

    def add(self, issue: WeatherIssue, next_origin: Time, received: Time, kept: Seconds) -> str:
        """An issue is in force from the first origin after both its arrival and its issue. Returns its fate.

        It displaces those that no origin has used, and those from more than `kept` before it.
        """
        digest, points = _encode(issue)
        newest = self.newest()
        if newest and issue.issued < newest.issued:
            return "late"
        if newest and digest == newest.digest:
            return "duplicate"
        in_force = max(
            next_origin, self._grid.start(self._grid.ceiling(issue.issued)), newest.in_force if newest else 0
        )
        for condition, time in (("=", in_force), ("<", after(Time(in_force), -kept))):
            query = f"DELETE FROM weather_issues WHERE series = ? AND in_force {condition} ?"
            self._database.execute(query, (self._key, time))
        self._database.execute("INSERT OR IGNORE INTO weather_documents VALUES (?, ?)", (digest, points))
        row = self._key, in_force, issue.issued, received, digest
        self._database.execute("INSERT INTO weather_issues VALUES (?, ?, ?, ?, ?)", row)
        return "accepted"

    def pull_back(self, origin: Time) -> None:
        """Of the issues that wait for an origin after this one, put the newest in force from it."""
        if (newest := self.newest()) and newest.in_force > origin:
            later = "series = ? AND in_force > ?"
            query = f"DELETE FROM weather_issues WHERE {later} AND issued < ?"
            self._database.execute(query, (self._key, origin, newest.issued))
            query = f"UPDATE OR IGNORE weather_issues SET in_force = ? WHERE {later}"
            self._database.execute(query, (origin, self._key, origin))

    def given(self, newest: Receipt | None) -> WeatherFeed | None:
        """The same feed, for a caller who knows the newest issue: from its first origin on, no query is needed."""
        return newest and _Since(self._grid.ceiling(newest.in_force), self.only(newest), self)

    def only(self, receipt: Receipt) -> WeatherFeed:
        """A feed with this issue at every origin."""
        return _OneIssue(self._database, receipt.digest, self._grid, tuple(self._inputs))

    def fill(self, origin: int, out: np.ndarray) -> None:
        query = (
            "SELECT in_force, points FROM weather_issues JOIN weather_documents USING (digest) "
            "WHERE series = :key AND in_force <= :last AND in_force >= "
            "coalesce((SELECT max(in_force) FROM weather_issues WHERE series = :key AND in_force <= :first), :first) "
            "ORDER BY in_force, issued"
        )
        span = {"key": self._key, "first": self._grid.start(origin), "last": self._grid.start(origin + len(out) - 1)}
        if issues := [
            (self._grid.ceiling(time), _decode(points)) for time, points in self._database.execute(query, span)
        ]:
            IssuedWeather(self._grid, self._inputs, issues).fill(origin, out)


class _Since(NamedTuple):
    origin: int
    since: WeatherFeed
    before: WeatherFeed

    def fill(self, origin: int, out: np.ndarray) -> None:
        (self.since if origin >= self.origin else self.before).fill(origin, out)


class _OneIssue(NamedTuple):
    database: Database
    digest: bytes
    grid: Grid
    inputs: tuple[str, ...]

    def fill(self, origin: int, out: np.ndarray) -> None:
        values = _gridded(self, origin, len(out) + out.shape[2] - 1)
        if len(out) == 1:
            out[0] = values.T
        else:
            KnownWeather(origin, values).fill(origin, out)


@functools.lru_cache(maxsize=1024)
def _gridded(issue: _OneIssue, first: int, count: int) -> np.ndarray:
    """Once for all the series of a place."""
    points = issue.database.value("SELECT points FROM weather_documents WHERE digest = ?", issue.digest)
    return on_grid(_decode(points), issue.inputs, issue.grid, first, count)


@functools.lru_cache(maxsize=16)
def _encode(issue: WeatherIssue) -> tuple[bytes, bytes]:
    document = {
        "times": issue.times.tolist(),
        "values": {name: values.tolist() for name, values in issue.values.items()},
    }
    text = orjson.dumps(document, option=orjson.OPT_SORT_KEYS)
    return hashlib.sha256(text).digest()[:16], zlib.compress(text)


@functools.lru_cache(maxsize=64)
def _decode(points: bytes) -> WeatherIssue:
    document = orjson.loads(zlib.decompress(points))
    values = {name: np.array(values, float) for name, values in document["values"].items()}
    return WeatherIssue(0, np.array(document["times"], np.int64), values)
