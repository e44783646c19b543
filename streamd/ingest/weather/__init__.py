"""Weather forecasts, as our own document and as Open-Meteo, met.no, Bright Sky and the US NWS write them."""

import math
from collections.abc import Iterable
from datetime import tzinfo
from typing import Any

import numpy as np

from streamd.engine.readings import TEMPERATURE, WeatherIssue
from streamd.ingest.payloads.base import (
    ABSENT,
    EARLIEST,
    Cause,
    PayloadError,
    check_batch,
    check_clock,
    shown,
    to_number,
    to_times,
)
from streamd.ingest.weather.shapes import Curve, shape_of

TO_CELSIUS = {"celsius": (1.0, 0.0), "fahrenheit": (5 / 9, -160 / 9), "kelvin": (1.0, -273.15)}
"""The factor and then the offset."""

_FARTHEST = 400 * 86_400_000
_FACTORS = {
    "wind_speed": {
        "km/h": 1 / 3.6,
        "km_h-1": 1 / 3.6,
        "mp/h": 0.44704,
        "mph": 0.44704,
        "kn": 1852 / 3600,
        "kt": 1852 / 3600,
    },
    "irradiance": {"kWh/m²": 1000.0},
}


def read(
    document: Any, zone: tzinfo, inputs: Iterable[str], arrival: int, limit: int
) -> tuple[WeatherIssue, list[PayloadError]]:
    """The issue, with the temperature and those of `inputs` that it has, and what was wrong with single points."""
    curves, zone, issued = shape_of(document, zone, (TEMPERATURE, *inputs), limit)
    problems: list[PayloadError] = []
    placed: dict[int, dict[int, int]] = {}  # most curves share their stamps
    points: dict[str, dict[int, float]] = {}
    for curve in curves:
        check_batch(len(curve.stamps), limit, "weather points")
        if len(curve.values) != len(curve.stamps):
            raise PayloadError(Cause.MALFORMED, "the forecast's lists of times and of values differ in length")
        if id(curve.stamps) not in placed:
            placed[id(curve.stamps)] = _rows_by_time(curve.stamps, zone, arrival, problems)
        known, own = points.get(curve.quantity, {}), _points(curve, placed[id(curve.stamps)], problems)
        first, last = min(known, default=math.inf), max(known, default=-math.inf)
        if own:
            points[curve.quantity] = known | {time: value for time, value in own.items() if not first <= time <= last}
    if not points:
        raise problems[0] if problems else PayloadError(Cause.INVALID, "the forecast holds no temperature")
    times = sorted(set().union(*points.values(), *placed.values()))
    points.setdefault(TEMPERATURE, {})
    values = {name: np.array([own.get(time, math.nan) for time in times]) for name, own in points.items()}
    return WeatherIssue(_issued(issued, zone, arrival), np.array(times, np.int64), values), problems


def _points(curve: Curve, rows: dict[int, int], problems: list[PayloadError]) -> dict[int, float]:
    """In our units. A mean is placed in the middle of the time that it covers."""
    unit = curve.unit.rpartition(":")[2] if type(curve.unit) is str else ""
    factor, offset = _FACTORS.get(curve.quantity, {}).get(unit, 1.0), 0.0
    if curve.quantity == TEMPERATURE and unit in ("°F", "Â°F", "F", "degF", "fahrenheit"):
        factor, offset = TO_CELSIUS["fahrenheit"]
    numbers = {time: _number(curve.quantity, curve.values[row], problems) for time, row in rows.items()}
    return {time - 500 * curve.mean_over: factor * one + offset for time, one in numbers.items() if one == one}


def _rows_by_time(stamps: list[Any], zone: tzinfo, arrival: int, problems: list[PayloadError]) -> dict[int, int]:
    rows: dict[int, int] = {}
    time = 0
    for row, stamp in enumerate(stamps):
        try:
            first, second = to_times(stamp, zone)
            if not EARLIEST <= first <= arrival + _FARTHEST:
                check_clock(first, arrival, stamp)
        except PayloadError as error:
            problems.append(error)
            continue
        time = second if first <= time < second else first
        rows[time] = row
    return rows


def _number(name: str, value: Any, problems: list[PayloadError]) -> float:
    if math.isfinite(number := to_number(value)):
        return number
    if value is not None:
        problems.append(PayloadError(Cause.INVALID, f"a forecast {name} is {shown(value)}, not a finite number"))
    return math.nan


def _issued(written: Any, zone: tzinfo, arrival: int) -> int:
    if written is None or written is ABSENT:
        return arrival
    time = to_times(written, zone)[0]
    check_clock(time, arrival, written)
    return time
