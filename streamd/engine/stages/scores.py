"""Keeps the rolling accuracy."""

from typing import Any

from streamd.engine.scores import Accuracy, new_scores, rescale_scores, run_scores, summarise
from streamd.engine.stages.base import Batch, Stage
from streamd.engine.stages.opinions import beside_models
from streamd.kernels.binding import Bound
from streamd.timeline.layout import Layout


class ScoresStage(Stage):
    def __init__(self, layout: Layout, models: tuple[str, ...], days: int, enabled: bool) -> None:
        self._models, self._step, self._enabled = models, layout.step, enabled
        self._scores = new_scores(layout, len(models), days)
        self._run = Bound(run_scores, self._scores)

    @property
    def state(self) -> tuple[Any, ...]:
        return self._scores

    def accuracy(self, with_events: bool) -> Accuracy:
        return summarise(self._scores, self._models, self._step, with_events)

    def run(self, batch: Batch) -> None:
        if batch.learn and self._enabled:
            self._run(batch.row, batch.load, batch.in_event, beside_models(batch), batch.quantiles)

    def rescale(self, factor: float) -> None:
        rescale_scores(self._scores, factor)
