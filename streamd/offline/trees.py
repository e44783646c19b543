"""The backtests of a tree, run in step so that each origin is reconciled as in the daemon."""

from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np

from streamd.config.forecasting import ForecastSettings
from streamd.engine.bands import LEVELS
from streamd.engine.events.event import Event
from streamd.engine.pipeline import Outcome
from streamd.engine.readings import LOAD, TEMPERATURE
from streamd.engine.trees.drafts import Drafts, Shape
from streamd.engine.trees.reconcile import reconcile
from streamd.engine.trees.remainder import WINDOW_DAYS
from streamd.engine.trees.sums import PartSum
from streamd.engine.trees.transfers import as_transfers, pair_steps
from streamd.files import History
from streamd.files.intervals import to_intervals
from streamd.offline.backtest import Backtest, Scored
from streamd.timeline.grid import Grid
from streamd.timeline.types import Interval


def summed_history(parts: Sequence[tuple[History, ForecastSettings]], grid: Grid, inputs: Sequence[str]) -> History:
    """That of a total with no meter."""
    inputs = (TEMPERATURE, *inputs)
    gridded = [to_intervals(history, grid, inputs, settings.checks) for history, settings in parts]
    first, end = min(start for start, _ in gridded), max(start + len(values) for start, values in gridded)
    total = PartSum(end - first, 1 + len(inputs))
    for start, values in gridded:
        padded = np.pad(values, ((start - first, end - start - len(values)), (0, 0)), constant_values=np.nan)
        total.add(padded, int(np.isfinite(padded[:, 0]).argmax()))
    columns = dict(zip((LOAD, *inputs), total.values.T, strict=True))
    if not np.isfinite(columns[TEMPERATURE]).any():
        del columns[TEMPERATURE]
    return History(grid.start(np.arange(first, end)), columns, grid.step)


class _Member:
    def __init__(self, test: Backtest, observe: Callable[[Outcome], None]) -> None:
        self._test, self._observe, self._outcomes = test, observe, test.outcomes()
        self._latest: Outcome | None = None
        self.events: list[Event] = []

    def row_for(self, origin: int) -> tuple[Outcome, int] | None:
        """The outcome with the forecast from an origin, if there is one."""
        while self._latest is None or self._latest.first + len(self._latest.load) < origin:
            if (outcome := next(self._outcomes, None)) is None:
                return None
            self._observe(outcome)
            self._latest, self.events = outcome, self._test.pipeline.events_ahead()
        return (self._latest, origin - self._latest.first - 1) if self._latest.first < origin else None


def run_tree(
    shape: Shape, tests: Sequence[Backtest], observers: Sequence[Callable[[Outcome], None]]
) -> Iterator[tuple[int, Scored]]:
    """Each part with its row of `shape`. The quantiles of outcomes are reconciled in place, after they are observed."""
    grid, horizon, count = tests[0].grid, tests[0].pipeline.layout.horizon, len(tests)
    window, start = WINDOW_DAYS * grid.per_day, min(test.score_from for test in tests)
    end = max(test.first + len(test.values) for test in tests)
    for test in tests:
        test.run_on(end)
    members = [_Member(test, observe) for test, observe in zip(tests, observers, strict=True)]
    loads = np.full((count, end - start + window + 1), np.nan)
    for column, origin in enumerate(range(start - window, end + 1)):
        found = {row: place for row, member in enumerate(members) if (place := member.row_for(origin))}
        quantiles, (normal, unheld) = np.full((count, len(LEVELS), horizon), np.nan), np.zeros((2, count, horizon))
        for row, (outcome, at) in found.items():
            loads[row, column], quantiles[row] = outcome.load[at], outcome.quantiles[at]
            normal[row], unheld[row] = outcome.normal_points[at], outcome.unheld
        if origin < start:
            continue
        events = {row: members[row].events for row in found if members[row].events}
        recent = loads[:, column + 1 - window : column + 1]
        quantiles = reconcile(
            shape, Drafts(grid, Interval(origin), quantiles, normal, unheld, recent, events)
        ).quantiles
        for row, (outcome, at) in found.items():
            outcome.quantiles[at] = quantiles[row]
            yield from ((row, scored) for scored in tests[row].score_before(origin))
    yield from ((row, test.score_rest()) for row, test in enumerate(tests))


def events_of(shape: Shape, tests: Sequence[Backtest]) -> Mapping[int, Sequence[Event]]:
    """Of finished backtests, with the transfers that the tree shows."""
    events = {row: test.events() for row, test in enumerate(tests)}
    levels = np.array([np.nanmean(test.values[:, 0]) for test in tests])
    return as_transfers(shape, events, list(pair_steps(shape, tests[0].grid, events, levels)))
