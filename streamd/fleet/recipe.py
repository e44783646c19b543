"""The settings by which readings become intervals. A change holds from then on: each interval keeps its own."""

import dataclasses
import functools
from typing import NamedTuple

import numpy as np
import orjson

from streamd.config.settings import SeriesSettings
from streamd.engine.readings import LOAD, TEMPERATURE, Channel
from streamd.engine.resample import resample
from streamd.fleet.rules import bearing
from streamd.ingest.router import channels
from streamd.store.readings import ByChannel
from streamd.timeline.grid import Grid
from streamd.timeline.types import Interval, Time


class Recipe(NamedTuple):
    grid: Grid
    inputs: tuple[str, ...]
    channels: tuple[Channel, ...]

    @staticmethod
    def of(settings: SeriesSettings) -> "Recipe":
        grid = Grid.for_zone(settings.step, settings.timezone)
        return Recipe(grid, (TEMPERATURE, *settings.input_names), channels(settings))

    @staticmethod
    @functools.lru_cache(maxsize=64)
    def parse(text: str) -> "Recipe":
        stored = orjson.loads(text)
        return Recipe(Grid(**stored["grid"]), tuple(stored["inputs"]), tuple(Channel(**c) for c in stored["channels"]))

    def dump(self) -> str:
        return orjson.dumps(self._asdict()).decode()

    def pinned_channels(self) -> tuple[Channel, ...]:
        """For another grid: a reading that covered a step goes on covering this recipe's step."""
        return tuple(
            dataclasses.replace(one, interval=self.grid.step) if one.stamp != "instant" and not one.interval else one
            for one in self.channels
        )


class Recipes:
    """The present recipe, and the channels of earlier ones."""

    def __init__(self, present: Recipe, earlier: list[tuple[Time, str]]) -> None:
        self.grid, self.inputs, self._channels = present
        self._earlier = [(self.grid.ceiling(until), Recipe.parse(text).pinned_channels()) for until, text in earlier]
        every = (*self._channels, *(channel for _, some in self._earlier for channel in some))
        self.margin = max(sum(bearing(channel, self.grid)) for channel in every)
        """Milliseconds around an interval in which readings can bear on it."""
        self.holds = {channel.name: 1000 * channel.hold for channel in every if channel.hold}
        """Of these channels, so does the last reading before that, if it is no older than this."""

    def resample(self, readings: ByChannel, first: Interval, end: Interval) -> tuple[np.ndarray, np.ndarray]:
        """(intervals, load and inputs), and whether each interval's load is covered in full."""
        quantities = (LOAD, *self.inputs)
        values, complete = resample(readings, self._channels, quantities, self.grid, first, end - first)
        start = first
        for until, earlier in self._earlier:
            # Where an earlier recipe has no load at all, the past has been sent since, and so by the present one.
            if start < min(until, end) and any(one.name in readings for one in earlier if one.quantity == LOAD):
                part = slice(start - first, min(until, end) - first)
                count = part.stop - part.start
                values[part], complete[part] = resample(readings, earlier, quantities, self.grid, start, count)
            start = max(start, until)
        return values, complete
