"""Lets each outside forecast have its turn, in the order in which they are listed."""

from typing import Any, NamedTuple

import numpy as np

from streamd.engine.events.tracker import Tracker
from streamd.engine.opinions.blend import ADDED, SAID, WEIGHT, Verdict, new_blend, run_blend
from streamd.engine.opinions.issues import Opinions, fill
from streamd.engine.stages.base import Batch, Stage
from streamd.kernels.binding import Bound
from streamd.kernels.state import arrays
from streamd.timeline.layout import Layout

PREFIX, ALONE = "opinion:", "without_opinions"
"""For their names among the models, and for ours before they have their turn."""
_FAR_FUTURE = 2**31


class Standing(NamedTuple):
    """Of one opinion, in the latest forecast."""

    status: str
    gain: float | None
    """The share of the error that it has taken away in the last weeks, where it had a say."""


class OpinionsStage(Stage):
    def __init__(self, layout: Layout, opinions: Opinions, tracker: Tracker) -> None:
        self.source, self._layout, self._tracker = opinions, layout, tracker
        self._blends = tuple(new_blend(layout) for _ in opinions.names)
        self.scored_names = (*(PREFIX + name for name in opinions.names), ALONE)
        self._runs = [Bound(run_blend, blend) for blend in self._blends]

    @property
    def state(self) -> tuple[Any, ...]:
        return self._blends

    @property
    def standings(self) -> dict[str, Standing]:
        tracks = {name: blend.track[0] for name, blend in zip(self.source.names, self._blends, strict=True)}
        return {
            name: Standing(
                Verdict(track["verdict"]).name.lower(),
                float(1 - track["after"] / track["before"]) if track["hours"] >= 48 and track["before"] else None,
            )
            for name, track in tracks.items()
        }

    def run(self, batch: Batch) -> None:
        origin, usable = batch.first + 1, self._usable(batch)
        last = origin + batch.rows - 1 if batch.is_past else _FAR_FUTURE
        batch.opinions = np.empty((len(self._blends), batch.rows, 3, self._layout.horizon))
        for name, blend, run, out in zip(self.source.names, self._blends, self._runs, batch.opinions, strict=True):
            fill(self.source.issues(name, origin, last), origin, out[:, SAID])
            said = np.full_like(batch.points, np.nan)
            if usable:
                said[:, :usable] = batch.effect.undo(out[:, SAID, :usable])
            run(batch.row, batch.calendar, batch.normal, said, batch.bounds, batch.learn, batch.points, out)
            out[:, ADDED] *= batch.effect.factor
            if blend.track["verdict"] == Verdict.SILENT and np.isfinite(out[-1, SAID]).any():
                blend.track["verdict"] = Verdict.PAUSED

    def rescale(self, factor: float) -> None:
        self.unlearn()  # the opinions may have changed their unit too, or not

    def unlearn(self) -> None:
        for blend in self._blends:
            for own, fresh in zip(arrays(blend), arrays(new_blend(self._layout)), strict=True):
                own[...] = fresh

    def _usable(self, batch: Batch) -> int:
        """How many leads lie before the next event. Nobody knows whether an opinion has heard of it."""
        tracker, horizon, origin = self._tracker, self._layout.horizon, batch.first + 1
        if batch.declared or (batch.is_eventful and (tracker.is_surprised or tracker.outage.is_on_hand)):
            return 0
        coming = tracker.plan.within(origin, horizon) if batch.is_eventful else ()
        return max(min((tracker.plan.grid.index(event.start) - origin for event in coming), default=horizon), 0)


def weights_of(opinions: np.ndarray) -> np.ndarray:
    """(opinions, rows, horizon): each one's share in the end, after the later ones have had their turn."""
    weights = opinions[:, :, WEIGHT].copy()
    for later in range(1, len(weights)):
        weights[:later] *= 1 - weights[later]
    return weights


def beside_models(batch: Batch) -> np.ndarray:
    """`models`, then each opinion as it was given, and our forecast without them."""
    if batch.opinions is None:
        return batch.models
    alone = batch.points - batch.opinions[:, :, ADDED].sum(axis=0)
    return np.concatenate([batch.models, batch.opinions[:, :, SAID], alone[None]])
