"""Sets aside what a faulty meter reports."""

from math import isnan
from typing import Any

import numpy as np

from streamd.engine.scale import Scale
from streamd.engine.screen import COMPARABLE, HELD, IDLE, IDLING, LEARNED, LOAD, NORMAL, new_screen, run_screen
from streamd.engine.stages.base import Batch, Stage
from streamd.kernels.binding import Bound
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

    @property
    def usual(self) -> float:
        """The mean size of the normal load."""
        return self.screen.track["usual"].item()

    @property
    def is_positive(self) -> bool:
        return self.screen.track["low"].item() >= 0

    def is_idle(self, load: float) -> bool:
        return abs(load) <= IDLE * max(abs(self.screen.track["low"].item()), abs(self.screen.track["high"].item()))

    def is_seldom_idle(self, when: np.void) -> bool:
        return self.screen.habit[when["hour"], IDLING] < 0.1

    def is_near_special_day(self, interval: int) -> bool:
        """On one, or on the day after."""
        return 0 < self.screen.track["special"].item() >= interval - self.screen.day

    def run(self, batch: Batch) -> None:
        if not batch.learn:
            batch.load = batch.learned = batch.measured
            batch.flags, batch.bounds = np.array([self.flag], np.int8), self._bounds
            return
        rows, too_low = batch.rows, self._scale.too_low
        flags, loads, bounds = np.empty(rows, np.int8), np.empty((4, rows)), np.empty((rows, 3))
        given = batch.first, batch.calendar, batch.measured, batch.normal, batch.is_excused, too_low
        if (rows := self._run(*given, flags, loads, bounds)) < batch.rows:
            batch.shorten(rows)
            flags, loads, bounds = flags[:rows], loads[:, :rows], bounds[:rows]
        self._bounds[0] = bounds[-1]
        batch.flags, batch.bounds, batch.unscreened = flags, bounds, batch.normal
        batch.load, batch.normal = loads[LOAD], loads[NORMAL]
        batch.learned, batch.comparable = loads[LEARNED], loads[COMPARABLE]
