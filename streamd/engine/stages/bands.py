"""Puts quantiles around the forecast."""

from typing import Any

import numpy as np

from streamd.engine.bands import LEVELS, day_ahead, new_bands, rescale_bands, run_bands, usual_errors
from streamd.engine.stages.base import Batch, Stage, overwrite
from streamd.kernels.binding import Bound
from streamd.timeline.layout import Layout


class BandsStage(Stage):
    def __init__(self, layout: Layout, has_doubts: bool) -> None:
        self._layout, self._has_doubts, self._bands = layout, has_doubts, new_bands(layout, has_doubts)
        self._run, self.usual_errors = Bound(run_bands, self._bands), Bound(usual_errors, self._bands)

    @property
    def state(self) -> tuple[Any, ...]:
        return self._bands

    def errors(self, start: int, end: int) -> np.ndarray:
        """The standardised day-ahead errors of these rows, as far back as they are kept."""
        ring = self._bands.surprises
        return ring.take(np.arange(max(start, end - len(ring)), end), mode="wrap")

    def day_ahead(self, row: int) -> float:
        return day_ahead(self._bands, row)

    def run(self, batch: Batch) -> None:
        if not batch.row:
            self.usual_errors(batch.row, batch.calendar)  # compiled with the rest, and not in the midst of an outage
        out = batch.quantiles = np.empty((batch.rows, len(LEVELS), self._layout.horizon))
        given = batch.row, batch.calendar, batch.normal, batch.points, batch.fed, batch.doubt, batch.bounds
        self._run(*given, batch.learn, out)

    def rescale(self, factor: float) -> None:
        rescale_bands(self._bands, factor)

    def unlearn(self) -> None:
        overwrite(self.state, new_bands(self._layout, self._has_doubts))
