"""What the model would have said through a history: an opinion file, for backtests."""

from collections.abc import Callable, Iterator

import numpy as np

from streamd.advisor.model import Chronos, context_of
from streamd.timeline.grid import Grid


def past_issues(
    model: Chronos,
    grid: Grid,
    first: int,
    values: np.ndarray,
    origins: range,
    horizon: int,
    knows_weather: bool,
    advance: Callable[[float], None],
) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
    """Each with its time, the starts of its intervals, and (horizon, 1). `values` start at the interval `first`."""
    padded = np.pad(values, ((0, horizon), (0, 0)), constant_values=np.nan)
    for origin in origins:
        advance(1)
        row = origin - first
        past, ahead = padded[max(row - context_of(grid.step), 0) : row], padded[row : row + horizon, 1:]
        if np.isfinite(past[:, 0]).any():
            load = model.forecast(past, ahead if knows_weather else ahead * np.nan)
            yield grid.start(origin), grid.start(origin + np.arange(horizon)), load[:, None]
