"""What one transaction does to a series. It counts only once the transaction is committed."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from streamd.engine.readings import Reading
from streamd.fleet.meters import Meter
from streamd.fleet.open_readings import OpenReadings
from streamd.store.series import SeriesStore
from streamd.timeline.types import EARLIEST, Time


class Doubtful(NamedTuple):
    """A late message that was taken for a correction, and may yet turn out to come from a slow clock."""

    lag: int
    replaced: list[tuple[str, Time, float | None]]
    """What was stored before in the place of each of its readings."""


@dataclass(slots=True)
class Changes:
    closed_until: Time | None
    reach: Time
    """Up to where the load is known to be complete."""
    newest: dict[str, Time]
    """For each channel, a time after which no reading is stored."""
    meters: dict[str, Meter]
    doubtful: tuple[Doubtful, ...]
    open_readings: OpenReadings | None
    unwritten: list[Reading] = field(default_factory=list)
    closed: list[tuple[np.ndarray, np.ndarray]] = field(default_factory=list)
    """The numbers and values of the intervals that have closed."""
    touched: list[tuple[Time, Time]] = field(default_factory=list)
    """Spans that new readings bear on, and that have closed already."""
    overdue: Time = EARLIEST
    repaired: bool = False
    heard: Time | None = None
    results: dict[str, int] = field(default_factory=dict)
    weather_results: list[str] = field(default_factory=list)
    opinion_results: list[tuple[str, str]] = field(default_factory=list)
    event_results: list[str] = field(default_factory=list)
    problems: dict[str, str] = field(default_factory=dict)
    """The latest of each cause."""

    def count(self, result: str) -> None:
        self.results[result] = self.results.get(result, 0) + 1

    def write(self, store: SeriesStore) -> None:
        """Readings that come in order, as most do, wait to be written together."""
        if self.unwritten:
            store.readings.append(self.unwritten)
            if self.open_readings:
                self.open_readings.extend(self.unwritten)
            self.unwritten.clear()
