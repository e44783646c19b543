"""Sets aside what a faulty meter reports."""

from math import isnan
from typing import Any

import numpy as np

from streamd.engine.scale import Scale
from streamd.engine.screen import HELD, new_screen, run_screen
from streamd.engine.stages.base import Batch, Stage
from streamd.kernels.compiler import Bound
from streamd.timeline.layout import Layout


class ScreenStage(Stage):
    def __init__(self, layout: Layout, enabled: bool, scale: Scale) -> None:
        self.screen, self._scale = new_screen(layout, enabled), scale
        self._bounds = np.array([[0.0, 0.0, np.nan]])
        self._run = Bound(run_screen, self.screen)

    @property
    def state(self) -> tuple[Any, ...]:
        return self.screen, self._bounds

    @property
    def loads_seen(self) -> int:
        return self.screen.track["seen"].item()

    @property
    def flag(self) -> int:
        return self.screen.track["flag"].item()

    @property
    def odd(self) -> bool:
        """Whether anything since the last review calls for one."""
        return self.screen.track["odd"].item() > 0

    @property
    def held(self) -> bool:
        """Whether the load has been flat for so long that it is forecast as such, whatever the models say."""
        return not isnan(self._bounds.item(HELD))

    def run(self, batch: Batch) -> None:
        if not batch.learn:
            batch.load = batch.learned = batch.measured
            batch.flags, batch.bounds = np.array([self.flag], np.int8), self._bounds
            return
        rows = batch.rows
        flags, loads, bounds = np.empty(rows, np.int8), np.empty((2, rows)), np.empty((rows, 3))
        rows = self._run(batch.first, batch.calendar, batch.measured, self._scale.too_low, flags, loads, bounds)
        batch.shorten(rows)
        self._bounds[0] = bounds[rows - 1]
        batch.flags, batch.load, batch.learned, batch.bounds = flags[:rows], loads[0, :rows], loads[1, :rows], bounds
