"""What can be selected of one series, and its values at given times. An interval's mean holds all through it."""

from collections.abc import Callable, Iterator, Mapping
from datetime import date, datetime, time, timedelta
from functools import lru_cache, partial
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
import orjson

from streamd.adapters.http.prometheus.past import Past
from streamd.adapters.http.prometheus.selectors import Choices
from streamd.engine.forecast import QUANTILES
from streamd.fleet.snapshot import Published, SeriesSnapshot
from streamd.timeline.duration import format_duration
from streamd.timeline.grid import iso
from streamd.timeline.types import EARLIEST, LATEST


class Group(NamedTuple):
    choices: Choices
    read: Callable[[Mapping[str, str], Past], np.ndarray]
    """The values of one combination of labels at `Past.times`, with NaN where there is none."""


def _curves(series: SeriesSnapshot) -> Iterator[Group]:
    yield Group({"curve": ["load", "temperature"]}, partial(_measured, series))
    if further := series.inputs[1:]:
        yield Group({"curve": ["input"], "input": further}, partial(_measured, series))
    if series.settings.schedule:
        yield Group({"curve": ["schedule"]}, lambda _, past: past.scheduled())
    if (published := series.published) is None:
        return
    forecast = published.forecast
    ahead = {"forecast": forecast.load} | forecast.quantiles | forecast.explanation | (forecast.components or {})
    yield Group({"curve": [*ahead]}, lambda labels, past: _ahead(published, ahead[labels["curve"]], past.times))
    yield Group({"curve": ["peak"]}, lambda _, past: _peaks(published, past.times))
    for curve, risk in (("capacity", published.capacity), ("export_capacity", published.capacity.get("export"))):
        if risk:
            yield _level({"curve": curve}, EARLIEST, LATEST, risk["limit"])


def _past_forecasts(series: SeriesSnapshot) -> Iterator[Group]:
    leads = _leads(series.settings.step, series.settings.horizon)

    def read(labels: Mapping[str, str], past: Past) -> np.ndarray:
        return past.forecasts(leads[labels["lead"]])[QUANTILES.index(labels["curve"].replace("forecast", "q50"))]

    yield Group({"curve": ["forecast", *QUANTILES], "lead": [*leads]}, read)


def _daily_peaks(series: SeriesSnapshot) -> Iterator[Group]:
    zone = ZoneInfo(series.settings.timezone)
    days = orjson.loads(series.published.peak)["days"] if series.published else []

    def midnight(day: str, later: int) -> float:
        return 1000 * datetime.combine(date.fromisoformat(day) + timedelta(later), time(), zone).timestamp()

    for day in days:
        at = f"{datetime.fromisoformat(day['time']).astimezone(zone):%Y-%m-%d %H:%M}"
        for curve, key in (("forecast", "load"), ("q05", "q05"), ("q95", "q95")):
            yield _level({"at": at, "curve": curve}, midnight(days[0]["date"], 0), midnight(day["date"], 1), day[key])


def _events(series: SeriesSnapshot) -> Iterator[Group]:
    for event in series.events:
        labels = {key: str(value) for key, value in event.as_dict().items() if value not in (None, "")}
        yield _level(labels, event.start, event.until, 1)


def _faults(series: SeriesSnapshot) -> Iterator[Group]:
    for fault in series.tally.faults:
        yield _level({"at": iso(fault.time), "cause": str(fault.cause), "detail": fault.detail}, fault.time, LATEST, 1)


METRICS: dict[str, tuple[str, Callable[[SeriesSnapshot], Iterator[Group]]]] = {
    "streamd_curve": ("What was measured, and the latest forecast with its bands and parts.", _curves),
    "streamd_event": ("1 while an event lasts.", _events),
    "streamd_fault": ("1 from the time of each recent data fault.", _faults),
    "streamd_past_forecast": ("What was published `lead` before the interval's end.", _past_forecasts),
    "streamd_peak": ("The peak that is expected `at` a local time, from today until the end of its day.", _daily_peaks),
}


@lru_cache(maxsize=16)
def _leads(step: int, horizon: int) -> dict[str, int]:
    return {format_duration(lead): lead for lead in range(step, horizon + 1, step)}


def _level(labels: Mapping[str, str], start: float, end: float, value: float) -> Group:
    choices = {label: [text] for label, text in labels.items()}
    return Group(choices, lambda _, past: np.where(_during(past.times, start, end), value, np.nan))


def _during(times: np.ndarray, start: float, end: float) -> np.ndarray:
    """What falls between two of the times shows at the earlier one, so that a wide view misses no event or peak."""
    within = (start <= times) & (times < end)
    if not within.any() and times[0] < start < times[-1]:
        within[times.searchsorted(start) - 1] = True
    return within


def _ahead(published: Published, values: np.ndarray, times: np.ndarray) -> np.ndarray:
    forecast = published.forecast
    points = (times - 1000 * int(forecast.origin.timestamp())) // (1000 * forecast.step_seconds)
    return np.where((points >= 0) & (points < len(values)), values.take(points, mode="clip"), np.nan)


def _measured(series: SeriesSnapshot, labels: Mapping[str, str], past: Past) -> np.ndarray:
    """The temperature goes on as the forecast assumes it."""
    quantity, published = labels.get("input", labels["curve"]), series.published
    values = past.measured[("load", *series.inputs).index(quantity)]
    if quantity == "temperature" and published and published.forecast.temperature is not None:
        return np.where(np.isnan(values), _ahead(published, published.forecast.temperature, past.times), values)
    return values


def _peaks(published: Published, times: np.ndarray) -> np.ndarray:
    values = np.full(len(times), np.nan)
    for day in orjson.loads(published.peak)["days"]:
        start = 1000 * datetime.fromisoformat(day["time"]).timestamp()
        values[_during(times, start, start + 1000 * published.forecast.step_seconds)] = day["load"]
    return values
