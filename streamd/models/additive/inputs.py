"""From a calendar row and its weather to the inputs of the profile's regressions."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from streamd.kernels import lanes
from streamd.kernels.compiler import kernel
from streamd.models.base import MILD
from streamd.timeline.duration import HOUR
from streamd.timeline.layout import Layout

_SMOOTHING_HOURS = (3, 16, 72)
_CALENDAR, _WEATHER = 26, 30  # inputs of each half, before special days and further inputs


class Kind(IntEnum):
    """Inputs of a kind share their prior and their process noise."""

    LEVEL = 0
    WEEKDAY = 1
    RARE_DAY = 2
    SEASON = 3
    WEATHER = 4
    CROSS = 5


class Inputs(NamedTuple):
    values: np.ndarray
    """The calendar's, then from `weather_from` on the weather's."""
    weather_ahead: np.ndarray
    """The weather's for eight leads, padded to whole lanes."""
    hinges: np.ndarray
    """Every six degrees, opening away from the mild point: their directions, and their distances in tens."""
    weather_from: int
    smooth: np.ndarray
    """Temperature, smoothed over each of `_SMOOTHING_HOURS`: buildings heat up and cool down slowly."""
    ahead: np.ndarray
    """A copy of `smooth` that runs on along a forecast."""
    rates: np.ndarray
    moments: np.ndarray
    """Count, mean and variance of each of the weather's quantities: further inputs come in any unit."""


def kinds(layout: Layout) -> np.ndarray:
    """The `Kind` of each input, in the order of `set_calendar` and `set_weather`."""
    calendar = [(Kind.LEVEL, 1), (Kind.WEEKDAY, 7), (Kind.RARE_DAY, 8), (Kind.SEASON, 6), (Kind.CROSS, 4)]
    weather = [(Kind.WEATHER, 26), (Kind.CROSS, 4), (Kind.CROSS, 3 * (layout.inputs - 1))]
    runs = [*calendar, (Kind.RARE_DAY, 2 * layout.special_days), *weather]
    return np.array([kind for kind, count in runs for _ in range(count)])


def new_inputs(layout: Layout) -> Inputs:
    return Inputs(
        values=np.zeros(len(kinds(layout))),
        weather_ahead=lanes.aligned(lanes.WIDTH, lanes.padded(_WEATHER + 3 * (layout.inputs - 1))),
        hinges=np.array([np.repeat([1, -1], 4), np.tile(0.6 * np.arange(4), 2)]),
        weather_from=_CALENDAR + 2 * layout.special_days,
        smooth=np.zeros(3),
        ahead=np.zeros(3),
        rates=1 - 0.5 ** (layout.step / HOUR / np.array(_SMOOTHING_HOURS)),
        moments=np.zeros((layout.inputs, 3)),
    )


@kernel
def observe_weather(inputs: Inputs, weather: np.ndarray) -> None:
    moments = inputs.moments
    for i in range(3):
        inputs.smooth[i] += (inputs.rates[i] if moments[0, 0] else 1.0) * (weather[0] - inputs.smooth[i])
    for i in range(len(weather)):
        moments[i, 0] += 1
        deviation = weather[i] - moments[i, 1]
        moments[i, 1] += deviation / moments[i, 0]
        moments[i, 2] += (deviation * (weather[i] - moments[i, 1]) - moments[i, 2]) / moments[i, 0]


@kernel
def set_calendar(inputs: Inputs, when: np.void) -> None:
    x = inputs.values
    off, lost_workday = when["off"], when["holiday"] and not when["weekend"]
    x[0] = 1.0
    for weekday in range(7):  # a holiday starts out as a Sunday, or as what takes its place
        x[1 + weekday] = weekday == (when["rest_day"] if lost_workday else when["like"])
    x[8], x[9], x[10], x[11] = off, when["holiday"], when["before_holiday"], when["after_holiday"]
    x[12], x[13], x[14], x[15] = when["bridge"], when["year_end"], when["year_end"] and not off, when["after_off"]
    sin, cos = when["year_sin"], when["year_cos"]
    sin_2, cos_2 = 2 * sin * cos, cos * cos - sin * sin
    x[16], x[17], x[18], x[19] = sin, cos, sin_2, cos_2
    x[20], x[21] = sin_2 * cos + cos_2 * sin, cos_2 * cos - sin_2 * sin
    x[22], x[23], x[24], x[25] = off * sin, off * cos, off * sin_2, off * cos_2
    for kind in range((inputs.weather_from - _CALENDAR) // 2):
        special = when["special"] >> kind & 1
        x[_CALENDAR + 2 * kind], x[_CALENDAR + 2 * kind + 1] = special, special and not off


@kernel
def set_weather(inputs: Inputs, when: np.void, weather: np.ndarray, smooth: np.ndarray, x: np.ndarray) -> None:
    directions, distances, off, cos = (
        lanes.load(inputs.hinges, (0, 0)),
        lanes.load(inputs.hinges, (1, 0)),
        when["off"],
        when["year_cos"],
    )
    tens = (weather[0] - MILD) / 10, (smooth[0] - MILD) / 10, (smooth[1] - MILD) / 10, (smooth[2] - MILD) / 10
    for i in range(3):
        lanes.store(x, 8 * i, max(directions * tens[i] - distances, 0.0))
    x[24], x[25] = max(tens[3], 0.0), max(-tens[3], 0.0)
    heat, cold = max(tens[1], 0.0), max(-tens[1], 0.0)
    x[26], x[27], x[28], x[29] = off * heat, off * cold, heat * cos, cold * cos
    for i in range(1, len(weather)):
        standard = (weather[i] - inputs.moments[i, 1]) / np.sqrt(inputs.moments[i, 2] + 1e-12)
        value, first = min(max(standard, -4.0), 4.0), _WEATHER + 3 * (i - 1)
        x[first], x[first + 1], x[first + 2] = value, value * heat, value * cos
