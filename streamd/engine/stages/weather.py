"""Fills the gaps in the measured weather, and says what to expect over the horizon."""

from typing import Any

import numpy as np

from streamd.engine.stages.base import Batch, Stage
from streamd.engine.weather import SOURCES, Source, new_climates, run_climates, temperature_source
from streamd.kernels.binding import Bound
from streamd.timeline.layout import Layout


class WeatherStage(Stage):
    def __init__(self, layout: Layout) -> None:
        self._climates, self._shape = new_climates(layout), (layout.inputs, layout.horizon)
        self._run = Bound(run_climates, self._climates)

    @property
    def state(self) -> tuple[Any, ...]:
        return self._climates

    def source(self, fed: np.ndarray) -> Source:
        """Of the temperature in the latest forecast."""
        return SOURCES[temperature_source(self._climates[0].past, fed)]

    def run(self, batch: Batch) -> None:
        shape = (batch.rows, *self._shape)
        fed, batch.expected = np.empty(shape), np.empty(shape)
        fed.fill(np.nan)
        if batch.feed:
            batch.feed.fill(batch.first + 1, fed)
        batch.fed = fed
        self._run(batch.row, batch.calendar, batch.weather, fed, batch.learn, batch.expected)
