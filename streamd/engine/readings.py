"""What the engine is fed: readings, the channels that they belong to, and issues of a weather forecast.

Times are milliseconds since 1970, UTC.
"""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

LOAD, TEMPERATURE = "load", "temperature"


def mean_power(energy: np.ndarray, length: np.ndarray | int) -> np.ndarray:
    """kWh give kW."""
    return energy * (3_600_000 / length)


class Reading(NamedTuple):
    """One value of one channel, already scaled, and in degrees Celsius if it is a temperature.

    NaN says that the source has no valid value from this time on (bad quality, or a device's death).
    """

    channel: str
    time: int
    value: float


@dataclass(frozen=True)
class Channel:
    """One stream of readings of a series. The channels of one quantity are summed."""

    name: str
    """Unique in its series and stable across restarts: readings are stored under it."""
    quantity: str = LOAD
    """`load`, `temperature`, or the name of a further input."""
    stamp: Literal["instant", "start", "end"] = "instant"
    interval: int | None = None
    """Seconds that a `start` or `end` reading covers; None for the series' step."""
    kind: Literal["power", "energy", "counter"] = "power"
    """`power` is taken as it is, `energy` is divided by its interval in hours, and a `counter` is differenced."""
    hold: int | None = None
    """Seconds for which a spot value stands unless another comes, if the meter reports only changes."""


@dataclass(frozen=True, eq=False)
class WeatherIssue:
    """One issue of a weather forecast: spot values at any spacing."""

    issued: int
    times: np.ndarray
    """Strictly increasing, int64."""
    values: dict[str, np.ndarray]
    """By quantity, beside `times`; NaN where the issue has none."""
