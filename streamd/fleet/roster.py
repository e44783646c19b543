"""The series of a fleet, with what is yet to be done for each: builds, chores and a new snapshot."""

import logging
from collections.abc import Mapping
from types import MappingProxyType

from streamd.fleet.agenda import Agenda
from streamd.fleet.build_queue import BuildQueue
from streamd.fleet.changes import Changes
from streamd.fleet.chores import Chores
from streamd.fleet.series import Series
from streamd.fleet.snapshot import Fault, SeriesSnapshot
from streamd.logs import Throttle
from streamd.store.database import Database
from streamd.timeline.duration import MINUTE
from streamd.timeline.types import Time

log = logging.getLogger(__name__)

_RETRY = MINUTE


class Roster:
    def __init__(self, database: Database) -> None:
        self.series: dict[str, Series] = {}
        self.unseen: set[Series] = set()
        """Changed since the last snapshot."""
        self.agenda, self.builds = Agenda(database, {}), BuildQueue()
        self.chores = Chores(database, self.unseen.add, self.fail)
        self._snapshots: dict[str, SeriesSnapshot] = {}
        self._throttle = Throttle(log)

    def remove(self, name: str) -> Series:
        series = self.series.pop(name)
        self.builds.forget(name)
        self.chores.forget(series)
        self._snapshots = self._snapshots.copy()
        self._snapshots.pop(name, None)
        return series

    def commit(self, series: Series, changes: Changes, now: Time) -> bool:
        """Returns whether it has a new forecast to make."""
        self.unseen.add(series)
        if changes.repaired:
            series.outdated = True
            self.builds.request_repair(series.name, now)
        for cause, problem in changes.problems.items():
            series.faults.append(Fault(now, cause, problem))
            self._throttle.warn((series.name, cause), "%s: %s: %s", series.name, cause, problem)
        return series.commit(changes, now)

    def rebuild(self, series: Series, now: Time, delay: int = 0) -> None:
        series.unlearn()
        self.unseen.add(series)
        self.builds.request(series.name, now, delay)

    def fail(self, series: Series, now: Time) -> None:
        series.errors, series.has_failed = series.errors + 1, True
        self.rebuild(series, now, _RETRY)

    def snapshots(self) -> Mapping[str, SeriesSnapshot]:
        if self.unseen:
            fresh = {one.name: one.snapshot() for one in self.unseen if self.series.get(one.name) is one}
            self._snapshots = self._snapshots | fresh
            self.unseen.clear()
        return MappingProxyType(self._snapshots)
