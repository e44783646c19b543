"""What a model is."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, NamedTuple

import numpy as np

from streamd.config.base import Settings
from streamd.kernels.compiler import kernel
from streamd.timeline.layout import Layout

MILD = 17.0
"""Degrees Celsius at which load depends least on temperature. A series with no temperature has this one."""


class Block(NamedTuple):
    """Consecutive intervals: one when live, hundreds in a backtest."""

    load: np.ndarray
    """(rows,). Free of its unit: the logarithm of load over its usual size, or that ratio less one. NaN if missing."""
    weather: np.ndarray
    """(rows, inputs). Temperature, then the further inputs. Always finite: gaps are filled by their estimate."""
    expected: np.ndarray
    """(rows, inputs, horizon). The weather that was expected at the end of each row. Always finite."""
    calendar: np.ndarray
    """(rows + horizon,) of `timeline.calendar.ROW`. A row's first target is `calendar[row + 1]`."""
    first: int
    """The number of the first row. It rises by one a row; across a long gap, `wall` alone jumps, by whole weeks."""
    learn: bool
    """False asks for the latest row's forecast again, with other weather."""

    def from_row(self, row: int) -> "Block":
        load, weather, expected, calendar, first, learn = self
        return Block(load[row:], weather[row:], expected[row:], calendar[row:], first + row, learn)


class Model(ABC):
    """Learns from each row of a block in turn, and forecasts the horizon after each.

    Invariants, which the shared suite checks for every model:
    - The result does not depend on how the stream is cut into blocks.
    - Once it has seen a load, every forecast is finite. A missing load is not learned from.
    - Whatever changes is an array in `state`, and keeps its shape: that is all a checkpoint holds.
    - A block with `learn` false changes no later forecast.
    """

    settings_class: ClassVar[type[Settings]] = Settings
    warm_up_days: ClassVar[float] = 1
    """Days of load after which its forecasts count."""
    follows_breaks: ClassVar[bool] = False
    """Whether `reopen` does anything."""
    restorable: ClassVar[bool] = True
    """False if it has state outside `state`: its series is then rebuilt from history at each start."""

    state: Any
    """A named tuple of arrays, numbers and further named tuples."""

    @abstractmethod
    def __init__(self, settings: Any, layout: Layout) -> None: ...

    @abstractmethod
    def run(self, block: Block, out: np.ndarray) -> None:
        """Write the forecasts to `out`, (rows, horizon), on the scale of `block.load`."""

    def explain(self, block: Block, out: np.ndarray) -> None:  # noqa: B027
        """Write to `out`, (2, horizon) and zero, the shares of weather and of recent errors in the latest forecast."""

    def reopen(self) -> None:  # noqa: B027
        """The load has changed its ways: trust the past less."""


@kernel
def wall_steps(wall: int, last: int, week: int) -> int:
    """How far a model on the local clock moves for a row: 1 as a rule, 0 in a repeated hour, never over a week."""
    return 0 if wall <= last else (wall - last - 1) % week + 1
