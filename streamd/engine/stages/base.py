"""What a stage is, and the batch that passes from one to the next."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from streamd.engine.events.event import NO_EFFECT, Effect, Event
from streamd.engine.feed import WeatherFeed
from streamd.kernels.state import arrays
from streamd.models.base import Block
from streamd.timeline.types import Interval


class Batch:
    """Consecutive intervals on their way through the stages: one when live, hundreds in a backtest.

    Each stage reads what earlier ones wrote, and adds its own. Loads and forecasts are in the load's unit.
    """

    declared: Sequence[Event] = ()
    """The declared events in force, and their effect."""
    told: Effect = NO_EFFECT
    effect: Effect = NO_EFFECT
    """Of all events: on these rows, and once they are put back, on what lies ahead."""
    is_eventful = False
    """Whether events change within its view. It then has one row."""
    is_excused = False
    """Whether a declared event explains a load that the screen would not believe."""
    is_held_back = False
    is_past = True
    """If not, it is the forecast that is published now, which may use all that has arrived."""
    opinions: np.ndarray | None = None
    """(opinions, rows, 3, horizon), as `blend.SAID`, `ADDED` and `WEIGHT`."""
    generation: np.ndarray | None = None
    """(rows, 3, horizon): by how much sun and wind amended the ensemble's forecast, then solar and wind themselves."""
    doubt = np.ones((0, 0))
    """(rows, horizon), or empty: how uncertain the weather makes each point, over what is usual at its hour."""
    flags: np.ndarray
    """What the screen made of each row."""
    load: np.ndarray
    """As accepted: NaN where it was missing or set aside."""
    unscreened: np.ndarray
    """`normal` as the screen got it."""
    comparable: np.ndarray
    """The same, but NaN where it is known to be unusual: what a change of unit would show in."""
    learned: np.ndarray
    """What the models learn from."""
    bounds: np.ndarray
    """(rows, 3), as `screen.LOW`, `HIGH` and `HELD`."""
    fed: np.ndarray
    """(rows, inputs, horizon). What the feed said, or NaN."""
    expected: np.ndarray
    """The same with our own estimate where the feed is silent."""
    block: Block
    models: np.ndarray
    """(models, rows, horizon)."""
    points: np.ndarray
    """(rows, horizon)."""
    quantiles: np.ndarray
    """(rows, levels, horizon)."""
    normal_models: np.ndarray
    normal_points: np.ndarray
    """`models` and `points` before events were put back."""
    unheld: np.ndarray | float = 0.0
    in_event: np.ndarray

    def __init__(
        self, first: Interval, row: int, values: np.ndarray, calendar: np.ndarray, feed: WeatherFeed | None, learn: bool
    ) -> None:
        self.first, self.row = first, row
        """The first row's interval, and its number among all the rows so far. They part ways across a long gap."""
        self.rows = len(values)
        self.measured, self.weather = values[:, 0].copy(), values[:, 1:].copy()
        self.normal = self.measured
        """The load with events taken out. After the screen, NaN where it was set aside."""
        self.calendar = calendar
        """For the rows, and a horizon beyond."""
        self.feed = feed
        self.learn = learn
        """False asks for the latest row's forecast again, and must change no later one."""

    def shorten(self, rows: int) -> None:
        """Leave the rest for the next batch. Only for a stage before which none has learned."""
        if rows < self.rows:
            self.calendar = self.calendar[: rows - self.rows]
            self.measured, self.normal, self.weather = self.measured[:rows], self.normal[:rows], self.weather[:rows]
            self.rows = rows


class Stage(ABC):
    """Its result must not depend on how the stream is cut into batches."""

    @property
    @abstractmethod
    def state(self) -> tuple[Any, ...]:
        """All that changes, as nested tuples of arrays that keep their shapes: a checkpoint holds nothing else."""

    @abstractmethod
    def run(self, batch: Batch) -> None: ...

    def rescale(self, factor: float) -> None:  # noqa: B027
        """The load has changed its unit."""

    def unlearn(self) -> None:  # noqa: B027
        """Loads of the wrong size got past the screen: forget what they may have spoiled."""


def overwrite(state: tuple[Any, ...], fresh: tuple[Any, ...]) -> None:
    """What was learned, in place. Whole numbers are left: most are layout, shared with other series."""
    for target, source in zip(arrays(state), arrays(fresh), strict=True):
        if target.dtype.kind == "f":
            target[...] = source
