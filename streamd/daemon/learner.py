"""A series' pipeline, kept in step with its stored history."""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from streamd.config.settings import SeriesSettings
from streamd.engine import checkpoint
from streamd.engine.feed import WeatherFeed
from streamd.engine.forecast import Forecast, describe
from streamd.engine.peak import DayPeak, Peaks
from streamd.engine.pipeline import Outcome, Pipeline
from streamd.engine.scenarios import around, chance_of_passing, draw_errors, recent_errors
from streamd.engine.scores import Accuracy
from streamd.errors import UserError
from streamd.store.series import EARLIEST, SeriesStore
from streamd.store.weather import Receipt, StoredWeather

_RISK_PATHS = 500


class Outlook(NamedTuple):
    forecast: Forecast
    peaks: list[DayPeak]


class Learner:
    """Starts from the checkpoint if that is usable, and else from nothing: start, reload and repair are one path."""

    def __init__(self, name: str, store: SeriesStore, settings: SeriesSettings) -> None:
        self.pipeline = Pipeline(settings, settings.input_names)
        for member in self.pipeline.members:
            member.log_prefix = f"{name}: "
        self.peaks = Peaks(self.pipeline)
        self.edits, self._exclusions = store.record().edits, store.exclusions()
        self._latest: Outcome | None = None
        self._accuracy: tuple[int | None, Accuracy] | None = None
        self._error_paths: tuple[int, np.ndarray | None] | None = None
        state = store.checkpoint() if checkpoint.is_restorable(self.pipeline) else None
        self.restored = bool(state and checkpoint.restore(self.pipeline, state, self.peaks.state))
        self._learned = self._saved_origin = self.pipeline.origin

    def catch_up(
        self, store: SeriesStore, until: int | None, weather: bool, interrupt: Callable[[], None] = lambda: None
    ) -> None:
        """Learn from the stored intervals before `until`. `interrupt` may raise, between two blocks."""
        pipeline, grid = self.pipeline, self.pipeline.grid
        start = EARLIEST if pipeline.origin is None else grid.start(pipeline.origin)
        if until is None or until <= start:
            return
        numbers, values = store.intervals(grid, pipeline.inputs, start, until)
        for low, high in self._exclusions:
            values[(grid.start(numbers + 1) > low) & (grid.start(numbers) < high), 0] = np.nan
        feed = StoredWeather(store, grid, pipeline.inputs) if weather else None
        for outcome in pipeline.advance(numbers, values, feed):
            self.peaks.observe(outcome, feed)
            self._latest, self._learned = outcome, pipeline.origin
            interrupt()

    def outlook(self, weather: StoredWeather, newest: Receipt | None, silent_steps: int = 0) -> Outlook | None:
        """With the newest weather, and rolled forward on a copy over the steps for which the meter has been silent."""
        pipeline, peaks, outcome, self._latest = self.pipeline, self.peaks, self._latest, None  # `again` outdates it
        if pipeline.origin is None or not pipeline.loads_seen:
            return None
        origin, feed = pipeline.origin + silent_steps, weather if newest else None
        if silent_steps:
            pipeline = pipeline.copy()
            peaks = peaks.copy_for(pipeline)
            for outcome in pipeline.advance(
                np.array([origin - 1]), np.full((1, 1 + len(pipeline.inputs)), np.nan), feed
            ):
                peaks.observe(outcome, feed)
        newer: WeatherFeed | None = (
            weather.only(newest) if newest and newest.in_force > pipeline.grid.start(origin) else None
        )
        if outcome is None or newer:
            outcome = pipeline.again(newer or feed)
        return Outlook(describe(pipeline, outcome), peaks.ahead(outcome, newer or feed))

    def risk(self, forecast: Forecast, capacity: float) -> float | None:
        """The chance of passing `capacity` within the horizon, or None while too few errors are known."""
        pipeline, layout = self.pipeline, self.pipeline.layout
        today = (pipeline.origin or 0) // layout.day
        if self._error_paths is None or self._error_paths[0] != today:
            self._error_paths = today, None
            with suppress(UserError):
                paths = draw_errors(recent_errors(pipeline), layout.day, layout.horizon, _RISK_PATHS, 0, "gaussian")
                self._error_paths = today, paths.astype(np.float32)
        errors = self._error_paths[1]
        return None if errors is None else chance_of_passing(around(forecast, errors), capacity)

    def accuracy(self) -> Accuracy:
        """For any thread. It is worked out once for each origin."""
        origin, known = self._learned, self._accuracy
        if known is None or known[0] != origin:
            known = self._accuracy = origin, self.pipeline.accuracy()
        return known[1]

    def checkpoint_due(self, phase: int) -> bool:
        """Once in each day of event time, which starts `phase` steps early."""
        origin, day = self.pipeline.origin, self.pipeline.layout.day
        if origin is None or not checkpoint.is_restorable(self.pipeline):
            return False
        return self._saved_origin is None or (origin + phase) // day != (self._saved_origin + phase) // day

    def checkpoint(self) -> tuple[int, int, bytes]:
        """As `SeriesStore.put_checkpoint` takes it."""
        self._saved_origin = self.pipeline.origin
        state = checkpoint.save(self.pipeline, self.peaks.state)
        return self.pipeline.grid.start(self.pipeline.origin), self.edits, state
