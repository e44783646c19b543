"""Brings sun and wind into the forecast. A series with no location, irradiance or wind speed has no such stage."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from streamd.config.forecasting import Location
from streamd.engine.generation.blend import new_generation, rescale_generation, run_generation
from streamd.engine.generation.terms import SOLAR, WIND, Sources
from streamd.engine.stages.base import Batch, Stage, overwrite
from streamd.kernels.binding import Bound
from streamd.timeline.grid import Grid
from streamd.timeline.layout import Layout
from streamd.timeline.sun import sunlight


def find_sources(location: Location | None, inputs: Sequence[str]) -> Sources | None:
    """None if nothing tells of generation."""
    irradiance, cloud, humidity, wind = (inputs.index(name) if name in inputs else 0 for name in Sources._fields[:4])
    sources = Sources(irradiance, cloud, humidity, wind, location.latitude if location else np.nan)
    return sources if sources.has_sun or wind else None


def components(load: np.ndarray, generation: np.ndarray) -> dict[str, np.ndarray]:
    """Of one forecast or of many, from what a batch has of them."""
    solar, wind = generation[..., SOLAR, :].copy(), generation[..., WIND, :].copy()
    return {"demand": load - solar - wind, "solar": solar, "wind": wind}


class GenerationStage(Stage):
    def __init__(self, layout: Layout, grid: Grid, location: Location | None, sources: Sources) -> None:
        self._layout, self._grid, self._location, self._sources = layout, grid, location, sources
        self._generation = new_generation(layout, sources)
        self._run = Bound(run_generation, self._generation)
        self._sun_from, self._sun = 0, np.zeros((0, 4))

    @property
    def state(self) -> tuple[Any, ...]:
        return self._generation

    @property
    def installed(self) -> dict[str, float]:
        return {"solar": self._generation.installed.item(SOLAR), "wind": self._generation.installed.item(WIND)}

    def could_explain(self, error: float) -> bool:
        """Whether clouds, a lull or a plant that stops or starts could put the next load so far from its forecast."""
        below, above = self._generation.reach.tolist()
        return -below < error < above

    def run(self, batch: Batch) -> None:
        batch.generation, batch.doubt = np.empty((batch.rows, 3, self._layout.horizon)), np.empty_like(batch.points)
        sun = self._sunlight(batch.first, len(batch.calendar))
        self._run(
            batch.first, batch.row, batch.calendar, sun, batch.learned, batch.weather, batch.expected, batch.bounds,
            batch.learn, batch.points, batch.generation, batch.doubt,
        )  # fmt: skip

    def rescale(self, factor: float) -> None:
        rescale_generation(self._generation, factor)

    def unlearn(self) -> None:
        overwrite(self.state, new_generation(self._layout, self._sources))

    def _sunlight(self, first: int, count: int) -> np.ndarray:
        """It is worked out for some days at a time."""
        if not 0 <= first - self._sun_from <= len(self._sun) - count:
            starts = self._grid.start(first + np.arange(count + 4 * self._layout.day)) // 1000
            place, self._sun_from = self._location, first
            self._sun = np.zeros((len(starts), 4))
            if place:
                self._sun[:] = sunlight(place.latitude, place.longitude, starts, self._grid.step)
        return self._sun[first - self._sun_from :]
