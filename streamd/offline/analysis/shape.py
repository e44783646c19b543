"""The load's shape: through the day and the week, on holidays, and against temperature."""

from dataclasses import dataclass

import numpy as np

from streamd.config.forecasting import ForecastSettings
from streamd.offline.analysis.series import Series
from streamd.timeline.calendar import public_holidays


@dataclass(frozen=True)
class Holiday:
    date: str
    name: str
    change: float
    """Against the same weekday of the weeks around it, as a share of a working day's load."""


@dataclass(frozen=True, eq=False)
class Shape:
    daily: dict[str, np.ndarray]
    """For each kind of day, the mean load at each step from local midnight."""
    weekly: np.ndarray
    """The 10th, 50th and 90th percentiles at each step from Monday."""
    weekend_change: float | None
    holidays: list[Holiday]


def describe_shape(series: Series, settings: ForecastSettings) -> Shape:
    series.require(days=2)
    days, calendar = series.by_day(series.load), series.calendar
    holiday = calendar["holiday"] & ~calendar["weekend"]
    size = np.fmax(np.nanmean(np.abs(days[~calendar["off"]])), np.nanmean(np.abs(days)))
    kinds = {"working day": ~calendar["off"], "weekend": calendar["weekend"], "holiday": holiday}
    daily = {
        kind: np.nanmean(days[chosen], axis=0) for kind, chosen in kinds.items() if np.isfinite(days[chosen]).any()
    }
    lead_in = int(calendar["weekday"][0])
    weeks = np.pad(days, ((lead_in, -(lead_in + len(days)) % 7), (0, 0)), constant_values=np.nan)
    weekend_change = None
    if {"working day", "weekend"} <= daily.keys():
        weekend_change = float(np.nanmean(daily["weekend"] - daily["working day"]) / size)

    names = public_holidays(settings.holidays)
    level = series.daily_means(series.load)
    ordinary, holidays = np.pad(np.where(holiday, np.nan, level), 14, constant_values=np.nan), []
    for day in np.flatnonzero(holiday):
        change, date = (level[day] - np.nanmedian(ordinary[day : day + 29 : 7])) / size, series.dates[day]
        if np.isfinite(change) and names is not None:
            holidays.append(Holiday(str(date), names[date.item()], float(change)))
    weekly = np.nanquantile(weeks.reshape(-1, 7 * series.day), (0.1, 0.5, 0.9), axis=0)
    return Shape(daily, weekly, weekend_change, holidays)
