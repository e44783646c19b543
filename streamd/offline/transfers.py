"""The transfers that a series takes from others, for its backtest."""

from collections.abc import Callable, Iterator, Mapping

import numpy as np

from streamd.config.forecasting import ForecastSettings
from streamd.engine.events.event import Event, configured, taken
from streamd.files import History
from streamd.files.intervals import to_intervals
from streamd.timeline.grid import Grid
from streamd.timeline.types import Time


def transfers_onto(
    name: str,
    taker: ForecastSettings,
    series: Mapping[str, ForecastSettings],
    history_of: Callable[[str], History | None],
) -> Iterator[Event]:
    """Where a giver has no history, the size is learned from the taker's."""
    grid = Grid.for_zone(taker.step, taker.timezone)
    for giver, settings in series.items():
        if transfers := [event for event in configured(settings) if event.onto == name]:
            history = history_of(giver)
            first, values = to_intervals(history, grid, (), settings.checks) if history else (0, np.empty((0, 1)))

            def loads(start: Time, end: Time, first: int = first, load: np.ndarray = values[:, 0]) -> np.ndarray:
                rows = np.arange(grid.index(start), grid.index(end)) - first
                return np.append(load, np.nan)[np.where((rows >= 0) & (rows < len(load)), rows, -1)]

            yield from (taken(transfer, giver, taker, loads) for transfer in transfers)
