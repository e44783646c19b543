"""Shares out the gap between a total's forecast and the sum of its parts', by how sure each is.

This is the minimum trace method (Wickramasuriya, Athanasopoulos and Hyndman, "Optimal forecast reconciliation for
hierarchical and grouped time series through trace minimization"), with each series' band for the size of its error.
That takes one pass up the tree and one down. A total keeps its own band, which has seen how its parts err together.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from streamd.engine.bands import LEVELS
from streamd.engine.events.event import Event
from streamd.engine.trees.drafts import Drafts, Shape, Total
from streamd.engine.trees.remainder import Remainder, remainder
from streamd.engine.trees.transfers import Moved, as_transfers, declared_transfers, pair_steps

_MEDIAN = len(LEVELS) // 2
_IMPLAUSIBLE = 0.7  # a gap of this share of the parts' summed bands says that one side has missed something
_LEAST_BAND = 0.8  # of that which a total would have if its parts erred independently


class Reconciled(NamedTuple):
    quantiles: np.ndarray
    events: Mapping[int, Sequence[Event]]
    remainders: dict[int, np.ndarray]
    """For each total that has a forecast: that less its parts'."""
    surprises: dict[int, float]
    """For each total whose meter disagrees with its parts': by how much."""


class _Split(NamedTuple):
    """How a change to a total is shared."""

    row: int
    parts: np.ndarray
    shares: np.ndarray
    rest: Remainder


def reconcile(shape: Shape, drafts: Drafts) -> Reconciled:
    own = drafts.quantiles[:, _MEDIAN]
    tree, events = _Pass(drafts), drafts.events
    if events:
        pairs = list(pair_steps(shape, drafts.grid, events, drafts.normal.mean(axis=1)))
        tree.take_in_events([step.row for pair in pairs for step in pair])
        for moved in declared_transfers(shape, drafts):
            tree.balance(moved)
        events = as_transfers(shape, events, pairs)
    splits = [split for total in shape.totals if (split := tree.go_up(total))]
    remainders = {split.row: tree.go_down(split) for split in reversed(splits)}

    points = tree.points[:, None]
    quantiles = points + (drafts.quantiles - own[:, None]) * tree.stretch[:, None]
    floor = np.where(drafts.quantiles[:, :1] >= 0, np.minimum(points, 0), -np.inf)
    surprises = {split.row: split.rest.surprise for split in splits if split.rest.surprise}
    return Reconciled(np.maximum(quantiles, floor), events, remainders, surprises)


class _Pass:
    """Arrays are (series, horizon)."""

    def __init__(self, drafts: Drafts) -> None:
        self._drafts, self.points = drafts, drafts.quantiles[:, _MEDIAN].copy()
        self._is_present = np.isfinite(self.points[:, 0])
        self._widths = (drafts.quantiles[:, -1] - drafts.quantiles[:, 0]) / 2
        self.stretch, self._changes = np.ones_like(self.points), np.zeros_like(self.points)
        """Of each band; and what events add to each forecast."""
        self._is_told = np.zeros(self.points.shape, bool)  # an event declared on a total holds for all below it
        self._in_transfer = np.zeros(len(self.points), bool)

    def take_in_events(self, paired: Sequence[int]) -> None:
        """A step that is `paired` with its opposite is a transfer, and so will last."""
        drafts, eventful = self._drafts, list(self._drafts.events)
        for row in paired:
            self.points[row] += drafts.unheld[row]
            self._in_transfer[row] = True
        self._changes[eventful] = (self.points - drafts.normal)[eventful]

    def balance(self, moved: Moved) -> None:
        """Let the taker take just what the giver gives. Once its meter has a say, the total settles the matter."""
        self._in_transfer[[moved.giver, moved.taker]] = True
        if moved.has_begun:
            pair = self._changes[moved.giver] + self._changes[moved.taker]
            self._changes[moved.taker] -= np.where(moved.load != 0, pair, 0)
            self._widths[moved.taker] = np.hypot(self._widths[moved.taker], moved.load / 2)
        else:
            self.points[moved.taker] += moved.short
            self._changes[moved.taker] += moved.short

    def go_up(self, total: Total) -> _Split | None:
        """Let a total's forecast hear those of its parts."""
        row, parts, points = total.row, total.parts[self._is_present[total.parts]], self.points
        if not (self._is_present[row] and len(parts)):
            return None
        rest, widths, width = self._remainder(total, parts), self._widths[parts], self._widths[row]
        if rest.width == np.inf:
            return _Split(row, parts, np.zeros_like(widths), rest)
        summed, tiny = widths.sum(axis=0), 1e-100
        variance = (widths**2).sum(axis=0) + rest.width**2
        below, change = points[parts].sum(axis=0) + rest.ahead, self._changes[parts].sum(axis=0)
        gap, reach = points[row] - below, summed + rest.width
        # The total's own model does not foresee its parts' events, so it is that much less sure.
        trust = variance / (variance + width**2 + change**2 + tiny)
        trust /= 1 + np.minimum(abs(gap) / (_IMPLAUSIBLE * reach + tiny), 1e6) ** 4
        shares = widths**2 / variance if rest.width else _in_proportion(widths**2)
        if any(event.source == "declared" for event in self._drafts.events.get(row, ())):
            leads = self._is_told[row] = abs(self._changes[row]) > abs(change) + 1e-9 * abs(points[row])
            trust, change = np.where(leads, 1, trust), np.where(leads, self._changes[row], change)
        points[row], self._changes[row] = below + trust * gap, change

        least = _LEAST_BAND * np.sqrt((widths[~self._in_transfer[parts]] ** 2).sum(axis=0))
        self.stretch[row] = np.where(width > 0, np.clip(width, least, reach) / (width + tiny), 1)
        self._widths[row] *= self.stretch[row]
        return _Split(row, parts, shares, rest)

    def go_down(self, split: _Split) -> np.ndarray:
        """Let the parts make up their total, and return what is left."""
        row, parts, shares, rest = split
        if (is_told := self._is_told[row]).any():
            sizes = _in_proportion(np.vstack([abs(self.points[parts]), abs(rest.ahead)]))[:-1]
            shares, self._is_told[parts] = np.where(is_told, sizes, shares), is_told | self._is_told[parts]
        self.points[parts] += shares * (self.points[row] - self.points[parts].sum(axis=0) - rest.ahead)
        left = self.points[row] - self.points[parts].sum(axis=0)
        return left if rest.width or rest.ahead.any() else np.zeros_like(left)

    def _remainder(self, total: Total, parts: np.ndarray) -> Remainder:
        """A total with no meter has one only while a part has no forecast."""
        loads, horizon = self._drafts.loads, self.points.shape[1]
        if not total.is_metered and len(parts) == len(total.parts):
            return Remainder(np.zeros(horizon), 0.0)
        return remainder(loads[total.row], loads[parts].sum(axis=0), self._drafts.grid.per_day, horizon)


def _in_proportion(sizes: np.ndarray) -> np.ndarray:
    """Columns that sum to 1."""
    sums = sizes.sum(axis=0)
    return np.where(sums > 0, sizes / np.where(sums > 0, sums, 1), 1 / len(sizes))
