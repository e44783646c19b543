"""A fleet's trees, kept in line with the series that it serves."""

import logging
from collections.abc import Mapping

from streamd.config.trees import Trees, unlike
from streamd.fleet.series import Series
from streamd.fleet.summer import Summer
from streamd.fleet.tree import Tree
from streamd.timeline.types import Time

log = logging.getLogger(__name__)


class Forest:
    def __init__(self, series: Mapping[str, Series]) -> None:
        """`series` is the fleet's own, as it changes."""
        self._series, self._trees, self._is_outdated = series, Trees({}), False
        self._by_top: dict[str, Tree] = {}
        self._by_member: dict[Series, Tree] = {}
        self._summers: dict[Series, Summer] = {}
        self.unchecked: dict[Tree, None] = {}
        """Those that may have something to do."""

    def configure(self, trees: Trees) -> None:
        self._trees, self._by_top, self._is_outdated, self.unchecked = trees, {}, True, {}

    def notice_members(self) -> None:
        """A series has come or gone."""
        self._is_outdated, self.unchecked = bool(self._trees.totals) or self._is_outdated, {}

    def notice(self, series: Series, now: Time) -> bool:
        """A series has a new draft. Returns whether it is in a tree."""
        self._regroup(now)
        if tree := self._by_member.get(series):
            tree.notice(now)
            self.unchecked[tree] = None
        return tree is not None

    def tick(self, now: Time) -> None:
        self._regroup(now)
        self.unchecked |= dict.fromkeys(tree for tree in self._by_top.values() if tree.is_waiting)

    def _regroup(self, now: Time) -> None:
        if not self._is_outdated:
            return
        series, grouped = self._series, dict[str, dict[str, list[str]]]()
        for total, parts in self._trees.parts_among(series).items():
            if total in series:
                grouped.setdefault(self._trees.root_of(total), {})[total] = [*filter(self._fits, parts)]
        kept = {top: tree for top, tree in self._by_top.items() if _is_as(tree, grouped.get(top), series)}
        self._by_top = {top: kept.get(top) or Tree(parts, series, self._summer_of) for top, parts in grouped.items()}
        self._summers = {summer.total: summer for tree in self._by_top.values() for summer in tree.summers}
        for top in grouped.keys() - kept.keys():
            if before := self._by_member.get(series[top]):
                self._by_top[top].take_over(before)
            self._by_top[top].notice(now)
        self._by_member = {member: tree for tree in self._by_top.values() for member in tree.members}
        self._is_outdated, self.unchecked = False, dict.fromkeys(self._by_top.values())

    def _summer_of(self, total: Series) -> Summer:
        return self._summers.get(total) or Summer(total)

    def _fits(self, name: str) -> bool:
        """The config was checked for all but a wildcard series whose name had to be altered."""
        total = self._trees.total_of(name) or ""
        if difference := unlike(self._series[total].settings, self._series[name].settings):
            log.warning("%s is left out of %s: it %s", name, total, difference)
        return not difference


def _is_as(tree: Tree, parts: Mapping[str, list[str]] | None, series: Mapping[str, Series]) -> bool:
    return tree.parts == parts and all(series.get(member.name) is member for member in tree.members)
