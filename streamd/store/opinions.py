"""The issues of a series' opinions, on the grid that it had when they came."""

from collections.abc import Iterator, Sequence

import numpy as np

from streamd.engine.opinions.issues import Issue, Opinion, gridded, lay, on_grid, overlaid
from streamd.store.series import SeriesStore
from streamd.timeline.duration import DAY
from streamd.timeline.grid import Grid
from streamd.timeline.types import EARLIEST, LATEST, Seconds, Time, after

_OF = "FROM opinion_issues WHERE series = ? AND name = ?"
_LONGEST = 15 * DAY


class StoredOpinions:
    """The `Opinions` of a series, read from the store as the pipeline asks for them."""

    def __init__(self, store: SeriesStore, grid: Grid, names: Sequence[str]) -> None:
        self.store, self._key, self._grid, self.names = store, store.key, grid, tuple(names)

    def issues(self, name: str, first: int, last: int) -> Iterator[Issue]:
        grid, start = self._grid, self._grid.start(first)
        query = f"SELECT in_force, start, seconds, load {_OF} AND in_force BETWEEN ? AND ? AND until > ? ORDER BY 1"
        span = after(start, -_LONGEST), min(grid.start(last), LATEST), start
        for in_force, start, step, blob in self.store.database.execute(query, (self._key, name, *span)).fetchall():
            origin, load = grid.ceiling(in_force), np.frombuffer(blob, "<f8").copy()
            if step == grid.step and grid.start(grid.index(start)) == start:
                yield Issue(origin, grid.index(start), load)
            elif issue := on_grid(
                Opinion(in_force, start + 1000 * step * np.arange(len(load)), load, step), grid, origin
            ):
                yield issue

    def has_later(self, origin: int) -> bool:
        """Whether an issue has come that counts only from a later origin."""
        query, start = f"SELECT 1 {_OF} AND in_force > ? LIMIT 1", self._grid.start(origin)
        return any(self.store.database.value(query, self._key, name, start) for name in self.names)

    def add(self, name: str, opinion: Opinion, closed_until: Time | None, kept: Seconds) -> str:
        """It counts from the first origin after both its arrival and its issue. Returns its fate."""
        grid, newest = self._grid, f"SELECT in_force, issued {_OF} ORDER BY 1 DESC LIMIT 1"
        in_force, issued = next(iter(self.store.database.execute(newest, (self._key, name)).fetchall()), (0, EARLIEST))
        now = grid.index(closed_until or opinion.issued)
        origin = max(now + bool(closed_until), grid.ceiling(opinion.issued), grid.ceiling(in_force))
        issue = on_grid(opinion, grid, origin, earliest=max(now, origin - grid.per_day))
        if issue is None or opinion.issued < issued:
            return "late"
        known = np.full(len(issue.load), np.nan)
        for earlier in (standing := list(self.issues(name, issue.first, origin))):
            lay(earlier, issue.first, known)
        if (known == issue.load)[np.isfinite(issue.load)].all():
            return "duplicate"
        self._put(name, overlaid([*(one for one in standing if one.origin == origin), issue]), opinion.issued)
        self.store.database.execute(
            f"DELETE {_OF} AND in_force < ?", (self._key, name, after(grid.start(origin), -kept))
        )
        return "accepted"

    def add_past(self, name: str, opinions: Sequence[Opinion], kept: Seconds) -> Time | None:
        """Each counts from its issue. Returns the first origin at which that changed anything."""
        issues, start = gridded(opinions, self._grid), self._grid.start
        newest = self.store.database.value(f"SELECT max(in_force) {_OF}", self._key, name) or EARLIEST
        oldest = after(max([newest, *(start(issue.origin) for issue in issues[-1:])]), -kept)
        changed = [one for one in issues if start(one.origin) >= oldest and self._put(name, one, EARLIEST)]
        return start(changed[0].origin) if changed else None

    def _put(self, name: str, issue: Issue, issued: Time) -> bool:
        """What came by MQTT is not replaced by a file, whose issues are stored with no time."""
        start, load = self._grid.start, issue.load.astype("<f8").tobytes()
        row = (
            start(issue.origin),
            issued,
            start(issue.first),
            start(issue.first + len(issue.load)),
            self._grid.step,
            load,
        )
        query = (
            "INSERT INTO opinion_issues VALUES (?, ?, ?, ?, ?, ?, ?, ?) ON CONFLICT (series, name, in_force) DO UPDATE "
            "SET (issued, start, until, seconds, load) = "
            "(excluded.issued, excluded.start, excluded.until, excluded.seconds, excluded.load) "
            "WHERE excluded.issued >= issued AND (start, load) IS NOT (excluded.start, excluded.load)"
        )
        return bool(self.store.database.execute(query, (self._key, name, *row)).rowcount)
