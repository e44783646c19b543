"""The series that have news, and the making of their forecasts: alone, or together with their tree."""

import logging
from collections import OrderedDict
from collections.abc import Callable, Sequence
from functools import partial

from streamd.config.trees import Trees
from streamd.fleet.changes import Changes
from streamd.fleet.forest import Forest
from streamd.fleet.journal import Journal
from streamd.fleet.roster import Roster
from streamd.fleet.series import Draft, Series
from streamd.fleet.tree import Tree
from streamd.logs import Throttle
from streamd.store.database import StorageError
from streamd.timeline.grid import iso
from streamd.timeline.types import Time

log = logging.getLogger(__name__)

_SMALL_FLEET = 100


class Desk:
    def __init__(self, roster: Roster) -> None:
        self._roster, self.forest, self._journal, self._throttle = (
            roster,
            Forest(roster.series),
            Journal(),
            Throttle(log),
        )
        self._news: OrderedDict[Series, None] = OrderedDict()  # longest waiting first
        self._reconciled: OrderedDict[Series, Draft] = OrderedDict()  # of trees, yet to be published
        self._issued: list[str] = []

    def configure(self, trees: Trees) -> None:
        self.forest.configure(trees)
        self._reconciled.clear()
        self.reissue()

    def notice(self, series: Series) -> None:
        """It has a forecast to make."""
        if series.learner and series not in self._news:
            series.learner.expect_step()
        self._news[series] = None

    def commit(self, series: Series, changes: Changes, now: Time) -> None:
        """Of a transaction that has been stored."""
        if self._roster.commit(series, changes, now):
            self.notice(series)

    def forget(self, series: Series) -> None:
        self._news.pop(series, None)
        self._reconciled.pop(series, None)
        self.forest.notice_members()

    @property
    def has_news(self) -> bool:
        return bool(self._news or self._reconciled or self.forest.unchecked)

    @property
    def waiting(self) -> int:
        return len(self._news) + len(self._reconciled)

    def reissue(self) -> None:
        self._news |= dict.fromkeys(self._roster.series.values())

    def forecast(self, now: Time, may_go_on: Callable[[int], bool]) -> None:
        """Of the series that have news, for as long as `may_go_on`, which is told how many have been issued."""
        while self.has_news and may_go_on(len(self._issued)):
            if self._reconciled:
                series, draft = next(iter(self._reconciled.items()))
                self._guarded([series], now, partial(self._publish, series, draft, now))
                del self._reconciled[series]
            elif self._news:
                series = next(iter(self._news))
                self._guarded([series], now, partial(self._forecast, series, now))
                del self._news[series]
            else:
                tree, _ = self.forest.unchecked.popitem()
                self._guarded(tree.members, now, partial(self._tend, tree, now))

    def take_issued(self) -> list[str]:
        """The series whose snapshots have something new to publish, or nothing any more."""
        issued, self._issued = self._issued, []
        return issued

    def _forecast(self, series: Series, now: Time) -> None:
        learner, before = series.learner, series.published
        if learner is None:
            return
        if learner.has_run_on and (
            learner.is_behind(series.recorder.closed_until) or not series.watch.steps_to_roll(now)
        ):
            return self._roster.rebuild(series, now)
        if (since := learner.declare(self._roster.agenda.of(series.name))) is not None:
            log.info("%s: its events have changed from %s on; rebuilding it", series.name, iso(since))
            self._roster.rebuild(series, now)
            return series.store.outdate(since)
        is_in_tree = self.forest.notice(series, now)
        series.forecast(learner, now, 0 if is_in_tree else None)
        if series.scheduler and not is_in_tree:
            series.scheduler.freeze(now)
        if series.draft is None:
            self._issued += [series.name] if before or series.edits else []
            self._roster.chores.after_forecast(series, now)
        elif not is_in_tree:
            self._publish(series, series.draft, now)
            series.draft = None

    def _tend(self, tree: Tree, now: Time) -> None:
        """Bring its sums up to date, and then see whether it is time to publish."""
        for summer in tree.summers:
            total, closed = summer.total, summer.total.recorder.closed_until
            if changes := summer.step(now):
                self.commit(total, changes, now)
                if closed is None or summer.is_catching_up:  # too much to learn in the main loop
                    self._roster.rebuild(total, now)
                self.forest.unchecked[tree] = None
                return
        if tree.is_due(now):
            self._reconciled |= tree.round(now)

    def _publish(self, series: Series, draft: Draft, now: Time) -> None:
        before = series.published
        series.publish(draft, now)
        self._issued.append(series.name)
        self._roster.chores.after_forecast(series, now)
        self._journal.tell(
            series, before and before.forecast, now, is_small_fleet=len(self._roster.series) <= _SMALL_FLEET
        )

    def _guarded(self, concerned: Sequence[Series], now: Time, work: Callable[[], None]) -> None:
        """One series or tree must not stop the rest."""
        self._roster.unseen.add(series := concerned[-1])
        try:
            work()
        except StorageError:
            raise
        except Exception:
            self._throttle.warn(series.name, "%s: forecasting failed; rebuilding it", series.name, exc_info=True)
            for series in concerned:
                self._roster.fail(series, now)
