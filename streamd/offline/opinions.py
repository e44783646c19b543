"""What each opinion was worth in a backtest."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from streamd.engine.opinions.blend import ADDED, SAID
from streamd.engine.stages.opinions import ALONE, PREFIX, weights_of
from streamd.offline.backtest import Scored
from streamd.offline.totals import Totals


class OpinionTotals:
    def __init__(self, names: Sequence[str], horizon: int) -> None:
        self._names = names
        self.totals = {name: Totals(horizon) for name in [*(PREFIX + name for name in names), ALONE]} if names else {}
        """Of each as it was given, where it said anything; and of our forecast without them."""
        self._sums, self._scored = np.zeros((4, len(names))), 0

    def add(self, scored: Scored) -> None:
        if not self._names:
            return
        opinions, known = scored.opinions.swapaxes(0, 1), np.isfinite(scored.actual)
        before = scored.points - opinions[:, :, ADDED].sum(axis=0)
        self.totals[ALONE].add(scored.actual, before)
        self._scored += int(known.sum())
        for name, sums, own, weight in zip(self._names, self._sums.T, opinions, weights_of(opinions), strict=True):
            self.totals[PREFIX + name].add(scored.actual, own[:, SAID])
            after, covered = before + own[:, ADDED], known & np.isfinite(own[:, SAID])
            errors = (abs(points - scored.actual)[known].sum() for points in (before, after))
            sums += covered.sum(), weight[covered].sum(), *errors
            before = after

    def figures(self) -> dict[str, Any]:
        """`gain` is the share of the error that it took away, beyond those before it."""
        return {
            name: {
                "covered": covered / max(self._scored, 1),
                "weight": weight / max(covered, 1),
                "gain": 1 - after / before if before else 0.0,
            }
            for name, (covered, weight, before, after) in zip(self._names, self._sums.T.tolist(), strict=True)
        }


def opinion_in_words(name: str, figures: dict[str, float]) -> str:
    if not figures["covered"]:
        return f"The opinion {name} covered none of the forecasts: check its times, and when it was issued."
    text = f"The opinion {name} covered {figures['covered']:.0%} of the points, had a mean weight of "
    text += f"{figures['weight']:.0%} there, and {'saved' if figures['gain'] >= 0 else 'added'} "
    text += f"{abs(figures['gain']):.1%} of the error."
    return text + " It is of no use: check its unit." * (figures["weight"] < 0.001)
