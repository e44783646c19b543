"""What the demo plays: simulated feeders, with solar panels, trips that nobody announces, and declared transfers."""

import time
from typing import Any, NamedTuple

import numpy as np

from streamd.offline.simulator import Site, simulate
from streamd.timeline.calendar import Calendar
from streamd.timeline.duration import HOUR
from streamd.timeline.grid import Grid, iso
from streamd.timeline.sun import CLEAR_SKY, sunlight

COLUMNS = ("load", "temperature", "irradiance")
HEAD_START = 8 * 168
"""Hours that are played at once."""

_SITES = {
    "town": Site(size=42, homes=0.9),
    "office_park": Site(size=8, homes=0.1, noise=0.02),
    "solar_village": Site(size=3, homes=1, noise=0.03),
}
_VILLAGE, _PANELS = {"latitude": 48.1, "longitude": 11.6}, 5.0
_HOURS = 600 * 24
_TRIP = (0.3, 0, 0, 0, 0, 0.5, 1.6, 1.3, 1.1)  # of the normal load: part hours at each end, then cold-load pickup
_TRIP_AT, _TRANSFER_AT, _TRANSFER_HOURS, _AGAIN_AFTER = 100, 230, 72, 24 * 24 + 7
_SHARE = 0.4


class Script(NamedTuple):
    """Hourly values to play: for each series, the first of `COLUMNS`."""

    source: str
    first: int
    series: dict[str, np.ndarray]
    settings: dict[str, Any]
    own: dict[str, dict[str, Any]]
    """Further settings of some series, and those of totals."""


def simulated_script() -> Script:
    settings = {"timezone": "Europe/Berlin", "holidays": "DE", "unit": "MW"}
    calendar = Calendar(Grid(HOUR), "Europe/Berlin", "DE")
    first = int(np.datetime64(f"{time.gmtime().tm_year - 2}-03-01T00", "h").astype(int))  # so that it opens in sunshine
    series = {name: simulate(site, calendar, first, _HOURS, seed) for seed, (name, site) in enumerate(_SITES.items())}
    town, offices, transfers = series["town"][:, 0], series["office_park"][:, 0], []
    for hour in range(HEAD_START, _HOURS - _AGAIN_AFTER, _AGAIN_AFTER):
        town[hour + _TRIP_AT :][: len(_TRIP)] *= _TRIP
        start, end = hour + _TRANSFER_AT, hour + _TRANSFER_AT + _TRANSFER_HOURS
        offices[start:end] += _SHARE * town[start:end]
        town[start:end] *= 1 - _SHARE
        span = {key: iso(calendar.grid.start(first + at)) for key, at in (("from", start), ("to", end))}
        transfers.append(span | {"share": _SHARE, "onto": "office_park", "note": "cable work"})
    irradiance = _irradiance(calendar.grid.start(first + np.arange(_HOURS)) // 1000)
    series["solar_village"] = np.c_[series["solar_village"] - np.outer(_PANELS * irradiance / 1000, [1, 0]), irradiance]
    village = {"location": _VILLAGE, "inputs": ["irradiance"], "weather_topic": "demo/weather"}
    own: dict[str, dict[str, Any]] = {
        "town": {"events": transfers},
        "solar_village": village | {"capacity": {"import": 6, "export": 2}},
    }
    own["substation"] = {"parts": ["town", "office_park"]}
    return Script("simulated load", first, series, settings, own)


def _irradiance(starts: np.ndarray) -> np.ndarray:
    """A clear sky, under clouds that come and go over some hours."""
    memory = np.exp(-np.arange(72) / 12)
    clouds = np.convolve(np.random.default_rng(0).normal(size=len(starts)), memory, "same") / np.linalg.norm(memory)
    clear = sunlight(_VILLAGE["latitude"], _VILLAGE["longitude"], starts, HOUR)[:, CLEAR_SKY]
    return clear * np.clip(0.7 + 0.3 * clouds, 0.12, 1)
