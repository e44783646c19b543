"""Weighs the models' forecasts into one."""

from typing import Any

import numpy as np

from streamd.engine.ensemble import new_ensemble, rescale_ensemble, run_ensemble
from streamd.engine.stages.base import Batch, Stage, overwrite
from streamd.kernels.binding import Bound
from streamd.timeline.layout import Layout


class EnsembleStage(Stage):
    def __init__(self, layout: Layout, voters: int, naive: int) -> None:
        self._layout, self.naive = layout, naive
        self._ensemble = new_ensemble(layout, voters, naive)
        self._run = Bound(run_ensemble, self._ensemble)

    @property
    def state(self) -> tuple[Any, ...]:
        return self._ensemble

    @property
    def weights(self) -> np.ndarray:
        """(voters, horizon), as in the latest forecast."""
        return self._ensemble.mixer.weights

    def run(self, batch: Batch) -> None:
        batch.points = np.empty((batch.rows, self._layout.horizon))
        self._run(batch.row, batch.learned, batch.models, batch.bounds, batch.learn, batch.points)

    def rescale(self, factor: float) -> None:
        rescale_ensemble(self._ensemble, factor)

    def unlearn(self) -> None:
        overwrite(self.state, new_ensemble(self._layout, len(self.weights), self.naive))
