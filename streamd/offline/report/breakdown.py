"""A backtest's errors by the calendar, summed as its parts come, and one unbroken run of its forecasts to draw."""

import numpy as np

from streamd.config.forecasting import ForecastSettings
from streamd.engine.bands import LEVELS
from streamd.engine.pipeline import Outcome
from streamd.engine.stages.generation import components
from streamd.files import History
from streamd.offline.backtest import Backtest, Protocol, Scored


class Breakdown:
    """Arrays are by target interval, over all the forecasts made for it."""

    def __init__(self, history: History, settings: ForecastSettings, protocol: Protocol) -> None:
        test = Backtest(history, settings, protocol)
        horizon, self._grid, self._first = test.pipeline.layout.horizon, test.grid, test.first
        size = len(test.values) + horizon
        self.calendar = test.pipeline.calendar.rows(test.first, size)
        self.times = (self.calendar["wall"] * settings.step).astype("datetime64[s]")
        """On the local clock."""
        self.error, self.naive_error, self.load = np.zeros((3, size))
        self.actual, self.trace = np.full(size, np.nan), np.full((size, len(LEVELS)), np.nan)
        self.below, self.inside, self.scored = np.zeros(len(LEVELS)), np.zeros((2, horizon)), np.zeros(horizon)
        # Drawn from every origin, the trace would be the one-step forecast, and flatter the model.
        self._renewed = 1 if protocol.every else min(horizon, test.grid.per_day)
        self._pipeline = test.pipeline
        self.components = {name: np.full(size, np.nan) for name in ("demand", "solar", "wind")}
        """Of an unbroken run of forecasts, as is `trace`."""
        self.installed: list[tuple[int, float, float]] = []
        """Solar and wind, after some of the intervals."""
        for part in test.run(self._add_generation):
            self._add(part)
        self.events, self.timezone = [event.as_dict() for event in test.events()], settings.timezone

    def _add_generation(self, outcome: Outcome) -> None:
        if outcome.generation is None or not self._pipeline.generation:
            return
        origins = outcome.first + 1 - self._first + np.arange(len(outcome.load))
        installed = self._pipeline.generation.installed
        self.installed.append((origins[-1] - 1, installed["solar"], installed["wind"]))
        for row in np.flatnonzero(self.calendar["slot"][origins] % self._renewed == 0):
            for name, path in components(outcome.points[row], outcome.generation[row]).items():
                self.components[name][origins[row] :][: len(path)] = path

    def _add(self, part: Scored) -> None:
        origins = self._grid.index(part.origins) - self._first
        targets, known = origins[:, None] + np.arange(part.actual.shape[1]), np.isfinite(part.actual)
        sums = (self.error, part.points - part.actual), (self.naive_error, part.naive - part.actual)
        for total, values in (*sums, (self.load, part.actual)):
            total += np.bincount(targets[known], np.nan_to_num(np.abs(values[known])), len(total))
        self.actual[targets[known]] = part.actual[known]
        under, over = part.actual[:, None] <= part.quantiles, part.actual[:, None] >= part.quantiles
        self.below += under.sum(axis=(0, 2))
        self.inside += [(over[:, 1] & under[:, 3]).sum(axis=0), (over[:, 0] & under[:, 4]).sum(axis=0)]
        self.scored += known.sum(axis=0)
        for row in np.flatnonzero(self.calendar["slot"][origins] % self._renewed == 0):
            self.trace[targets[row]] = part.quantiles[row].T

    def wape_by(self, groups: np.ndarray, count: int, naive: bool = False) -> np.ndarray:
        load = np.bincount(groups, self.load, count)
        return np.bincount(groups, self.naive_error if naive else self.error, count) / np.where(load > 0, load, np.nan)

    def worst_days(self, count: int) -> list[np.ndarray]:
        """The intervals of each of the days on which the trace missed by most."""
        miss, days = np.abs(self.trace[:, len(LEVELS) // 2] - self.actual), self.times.astype("datetime64[D]")
        known = np.flatnonzero(np.isfinite(miss))
        dates, number = np.unique(days[known], return_inverse=True)
        return [known[days[known] == date] for date in dates[np.argsort(-np.bincount(number, miss[known]))[:count]]]
