"""The weather of a history's days: as it was, or as it had been forecast."""

import time
from collections.abc import Callable, Iterator
from datetime import UTC, date, datetime
from functools import partial
from typing import Any

import numpy as np

from streamd.adapters.weather.client import FetchError
from streamd.adapters.weather.services import INPUTS, OpenMeteo, Place, Service
from streamd.engine.feed import on_grid
from streamd.engine.readings import TEMPERATURE, WeatherIssue
from streamd.errors import UserError
from streamd.files import History
from streamd.timeline.clock import now
from streamd.timeline.duration import HOUR, MINUTE
from streamd.timeline.grid import Grid

QUANTITIES = (TEMPERATURE, *INPUTS)
_FINE, _HOURLY = Grid(5 * MINUTE, 150), Grid(HOUR)  # the fine one has its middles on round times
_ISSUED_EVERY = 6  # hours


def with_past_weather(history: History, service: Service, place: Place) -> History:
    """What the history has measured itself stays."""
    issue = _fetch(service, history, partial(service.past, place))
    middles = _FINE.index((history.times + history.ends) // 2)
    fetched = on_grid(issue, QUANTITIES, _FINE, middles.min(), np.ptp(middles) + 1)[middles - middles.min()]
    values = dict(history.values)
    for name, column in zip(QUANTITIES, fetched.T.round(2), strict=True):
        if np.isfinite(column).any():
            values[name] = np.where(np.isnan(values.get(name, column)), column, values.get(name, column))
    return History(history.times, values, history.interval)


def past_issues(history: History, service: Service, place: Place) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
    """For every sixth hour: its time, the middles of the next 48 hours, and their `QUANTITIES` as then forecast.

    Each value was forecast no later than its issue: those of the first day a day ahead, and the rest two days ahead.
    """
    if not isinstance(service, OpenMeteo):
        raise UserError(f"{service.settings.provider} keeps no past forecasts: use open-meteo")
    first, end = _HOURLY.index(int(history.times[0])), _HOURLY.ceiling(int(history.ends[-1]))
    ahead = []
    for days in (1, 2):
        issue = _fetch(service, history, partial(service.past_forecast, place, days_before=days))
        ahead.append(on_grid(issue, QUANTITIES, _HOURLY, first, end - first + 48).round(2))
    for row in range(-first % _ISSUED_EVERY, end - first, _ISSUED_EVERY):
        values = np.vstack([ahead[0][row : row + 24], ahead[1][row + 24 : row + 48]])
        yield _HOURLY.start(first + row), _HOURLY.start(first + row + np.arange(48)) + 500 * HOUR, values


def _fetch(service: Service, history: History, get: Callable[[date, date], Any]) -> WeatherIssue:
    """A calendar year at a time, joined into one issue."""
    if history.dates_only:
        raise UserError("the history has no times of day, so hourly weather would not fit it")
    end = min(int(history.ends[-1]), now())
    start, last = (datetime.fromtimestamp(one // 1000, UTC).date() for one in (min(int(history.times[0]), end), end))
    issues: list[WeatherIssue] = []
    try:
        for year in range(start.year, last.year + 1):
            time.sleep(0 if service.settings.url or not issues else 5 * service.pause)  # a year counts as many calls
            issues.append(service.issue(get(max(start, date(year, 1, 1)), min(last, date(year, 12, 31)))))
    except FetchError as error:
        raise UserError(f"weather from {service.settings.provider} for {year}: {error}") from None
    times, firsts = np.unique(np.concatenate([issue.times for issue in issues]), return_index=True)
    values = {
        name: np.concatenate([issue.values.get(name, np.full(len(issue.times), np.nan)) for issue in issues])[firsts]
        for name in QUANTITIES
    }
    return WeatherIssue(0, times, values)
