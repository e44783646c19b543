"""Work that no forecast should wait for. It is done a slice at a time, in which `may_go_on` is asked often."""

import logging
from collections.abc import Callable

from streamd.fleet.build import Built
from streamd.fleet.series import Series
from streamd.fleet.snapshot import Published
from streamd.fleet.upkeep import Upkeep
from streamd.store.database import Database, StorageError
from streamd.timeline.types import Time, after

log = logging.getLogger(__name__)

_SETTLING = 10  # seconds, in which a late reading for the newest interval would make its checkpoint useless

MayGoOn = Callable[[], bool]


class Chores:
    def __init__(
        self, database: Database, changed: Callable[[Series], None], fail: Callable[[Series, Time], None]
    ) -> None:
        self._database, self._changed, self._fail = database, changed, fail
        self._upkeep: dict[Series, Upkeep] = {}
        self._built: list[tuple[Series, Built]] = []
        self._unkept: list[tuple[Series, Published]] = []
        self._unscored: dict[Series, None] = {}
        self._unsaved: dict[Series, Time] = {}

    @property
    def are_waiting(self) -> bool:
        """Those that should not wait for the next tick."""
        return bool(self._upkeep or self._unscored)

    def prepare(self, series: Series, upkeep: Upkeep) -> None:
        self._upkeep.pop(series, None)
        if not upkeep.is_done:
            self._upkeep[series] = upkeep

    def is_preparing(self, series: Series) -> bool:
        return series in self._upkeep

    def after_build(self, series: Series, built: Built) -> None:
        if built.learner and (built.anchor or (built.learner.origin and not built.learner.restored)):
            self._built.append((series, built))

    def after_forecast(self, series: Series, now: Time) -> None:
        self._unscored[series] = None
        if series.published:
            self._unkept.append((series, series.published))
        if series not in self._unsaved and series.learner and series.learner.checkpoint_due(series.recorder.phase):
            self._unsaved[series] = after(now, _SETTLING)

    def forget(self, series: Series) -> None:
        series.unlearn()
        for waiting in (self._upkeep, self._unscored, self._unsaved):
            waiting.pop(series, None)

    def keep_records(self) -> None:
        """The forecasts that have just been made, and what builds leave for the next. None is tried twice."""
        unkept, built, self._unkept, self._built = self._unkept, self._built, [], []
        if unkept or built:
            with self._database.transaction():
                for series, published in unkept:
                    series.keep_forecast(published)
                for series, (_, learner, anchor) in built:
                    if learner and not learner.restored and not learner.has_run_on:
                        series.store.checkpoints.drop_after()  # none of them was usable
                    if anchor and series.learner is learner and not series.outdated:
                        series.store.checkpoints.put(anchor, series.settings.backfill)

    def do_upkeep(self, may_go_on: MayGoOn) -> None:
        while self._upkeep:
            series, upkeep = next(iter(self._upkeep.items()))
            upkeep.step()
            if upkeep.is_done:
                del self._upkeep[series]
            if not may_go_on():
                return

    def score(self, now: Time, may_go_on: MayGoOn) -> None:
        if not self._unscored:
            return
        with self._database.transaction():
            while self._unscored:
                series = next(iter(self._unscored))
                del self._unscored[series]
                try:
                    if series.learner and not series.outdated:
                        series.score(series.learner)
                        self._changed(series)
                except StorageError:
                    raise
                except Exception:
                    log.exception("%s: scoring failed; rebuilding it", series.name)
                    self._fail(series, now)
                if not may_go_on():
                    return

    def save_checkpoints(self, until: Time, may_go_on: MayGoOn) -> None:
        """At least one that is due by then, so that they get done however busy the daemon is."""
        while self._unsaved:
            series, due = next(iter(self._unsaved.items()))
            if until < due <= after(until, _SETTLING):  # any later, and the clock has been set back
                return
            del self._unsaved[series]
            if series.learner and not series.outdated and series.learner.checkpoint_due(series.recorder.phase):
                with self._database.transaction():
                    series.save_checkpoint(series.learner)
            if not may_go_on():
                return
