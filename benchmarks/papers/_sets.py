"""What the claims share: the public sets on a grid, models run over them, and Markdown."""

import textwrap
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from benchmarks.data import SITES, SYSTEMS
from streamd.config.forecasting import Checks, ForecastSettings
from streamd.engine.feed import KnownWeather
from streamd.engine.pipeline import Outcome, Pipeline
from streamd.files.intervals import to_intervals
from streamd.timeline.duration import DAY, HOUR, format_duration
from streamd.timeline.grid import Grid

Models = Mapping[str, Mapping[str, Any]]


@dataclass(frozen=True, eq=False)
class DataSet:
    name: str
    timezone: str
    holidays: str
    grid: Grid
    first: int
    values: np.ndarray
    """(intervals, load and temperature)."""
    score_from: int
    """The first origin that is scored."""

    def between(self, first: int, score_from: int, end: int) -> "DataSet":
        return replace(
            self, first=first, score_from=score_from, values=self.values[first - self.first : end - self.first]
        )

    def pipeline(self, models: Models, horizon: int = DAY) -> Pipeline:
        spans = {"step": format_duration(self.grid.step), "horizon": format_duration(horizon)}
        site = {"timezone": self.timezone, "holidays": self.holidays, "models": dict(models)}
        return Pipeline(ForecastSettings.model_validate(spans | site))

    def run(self, engine: Pipeline, weather: bool = True) -> Iterator[tuple[Outcome, slice, np.ndarray]]:
        """Each block, which of its rows are scored, and the loads that followed those."""
        actual = sliding_window_view(self.values[1:, 0], engine.layout.horizon)
        feed = KnownWeather(self.first, self.values[:, 1:]) if weather else None
        for outcome in engine.advance(self.first + np.arange(len(self.values)), self.values, feed):
            start = outcome.first - self.first
            rows = slice(max(self.score_from - 1 - outcome.first, 0), max(len(actual) - start, 0))
            yield outcome, rows, actual[start : start + len(outcome.load)][rows]

    def errors(self, models: Models, horizon: int = DAY, weather: bool = True) -> dict[str, dict[str, float]]:
        """By measure, the error of each model's own forecasts, of `naive` and of `ensemble`. Percent, but for RMSE."""
        engine = self.pipeline(models, horizon)
        names = (*engine.names, "ensemble")
        absolute, relative, squared = np.zeros((3, len(names)))
        count, total = 0, 0.0
        for outcome, rows, actual in self.run(engine, weather):
            known = np.isfinite(actual)
            misses = abs(np.vstack([outcome.models[:, rows], outcome.points[None, rows]])[:, known] - actual[known])
            absolute += misses.sum(axis=1)
            relative += (misses / np.maximum(abs(actual[known]), 1e-12)).sum(axis=1)
            squared += (misses**2).sum(axis=1)
            count, total = count + known.sum(), total + abs(actual[known]).sum()
        measures = {"wape": 100 * absolute / total, "mape": 100 * relative / count, "rmse": np.sqrt(squared / count)}
        return {measure: dict(zip(names, values.tolist(), strict=True)) for measure, values in measures.items()}


def data_sets(systems_only: bool = True, step: int | None = HOUR) -> list[DataSet]:
    """The four whole power systems, or all the sets. With no `step`, each keeps its file's."""
    sets = []
    for name in SYSTEMS if systems_only else SITES:
        site = SITES[name]
        history = site.history()
        grid = Grid.for_zone(step or history.interval, site.timezone)
        first, values = to_intervals(history, grid, ["temperature"], Checks())
        sets.append(DataSet(name, site.timezone, site.holidays, grid, first, values, grid.ceiling(site.first_origin)))
    return sets


def table(header: Sequence[str], rows: Iterable[Sequence[Any]], digits: int = 2) -> str:
    cells = [[cell if isinstance(cell, str) else f"{cell:.{digits}f}" for cell in row] for row in rows]
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *cells])


def paragraph(text: str) -> str:
    return textwrap.fill(" ".join(text.split()), 120, break_on_hyphens=False, break_long_words=False)


def verdict(held: Mapping[str, bool]) -> str:
    """Whether a claim carries over, given whether it held on each set."""
    failed = [f"`{name}`" for name, holds in held.items() if not holds]
    if not failed:
        return "holds on every set"
    return "does not carry over" + (" to any set" if len(failed) == len(held) else f" to {', '.join(failed)}")
