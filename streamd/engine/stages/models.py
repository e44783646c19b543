"""Runs each model, on its unit-free scale and under guard."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from streamd.engine.feed import KnownWeather
from streamd.engine.member import Member
from streamd.engine.recent import LEARNED, WEATHER, Recent, longest_batch
from streamd.engine.scale import Scale
from streamd.engine.stages.base import Batch, Stage
from streamd.engine.stages.screen import ScreenStage
from streamd.models.base import Block
from streamd.timeline.calendar import Calendar
from streamd.timeline.layout import Layout


class ModelsStage(Stage):
    def __init__(
        self, models: Mapping[str, Any], layout: Layout, calendar: Calendar, scale: Scale, screen: ScreenStage
    ) -> None:
        self.members = [Member(name, options, layout, scale) for name, options in models.items()]
        self.scale, self.recent = scale, Recent(layout)
        self._layout, self._calendar, self._screen = layout, calendar, screen
        self._row_zero = 0  # its interval, as the latest batch has it

    @property
    def state(self) -> tuple[Any, ...]:
        return self.scale.state, self.recent.state, *(member.state for member in self.members)

    def run(self, batch: Batch) -> None:
        rows, seen, self._row_zero = batch.rows, self._screen.loads_seen, batch.first - batch.row
        if batch.learn:
            self.recent.add(batch.row, batch.load, batch.comparable, batch.learned, batch.weather)
        load = self.scale.to_model(batch.learned)
        block = batch.block = Block(load, batch.weather, batch.expected, batch.calendar, batch.row, batch.learn)
        models = batch.models = np.empty((len(self.members), rows, self._layout.horizon))
        models.fill(np.nan)
        for number, member in enumerate(self.members):
            needed, cold = member.warm_up or 1, 0
            if seen - rows < needed:
                accepted = np.cumsum(~np.isnan(batch.learned))
                cold = int(np.searchsorted(seen - accepted[-1] + accepted, needed))
            member.run(block, batch.bounds, cold, self._replay, models[number])

    def rescale(self, factor: float) -> None:
        """The models are free of the unit, so they keep all that they have learned."""
        self.scale.state[0] *= factor

    def restart(self, origin: int, row: int) -> None:
        """Start every model again from the recent rows, which end at `row` and at the interval `origin`."""
        self._row_zero = origin - row
        blocks = self._replay(row)
        for member in self.members:
            member.restart(blocks, row)

    def _replay(self, end: int) -> list[Block]:
        """The recent rows before `end`, with the measured weather as the expected."""
        rows, horizon, size = self.recent.before(end), self._layout.horizon, longest_batch(self._layout)
        load, weather = self.scale.to_model(rows[:, LEARNED].copy()), rows[:, WEATHER:].copy()
        known = KnownWeather(0, np.pad(weather, ((0, horizon), (0, 0)), mode="edge"))
        first, blocks = end - len(rows), []
        for row in range(0, len(rows), size):
            part = slice(row, row + size)
            expected = np.empty((len(load[part]), self._layout.inputs, horizon))
            known.fill(row + 1, expected)
            calendar = self._calendar.rows(self._row_zero + first + row, len(expected) + horizon)
            blocks.append(Block(load[part], weather[part], expected, calendar, first + row, True))
        return blocks
