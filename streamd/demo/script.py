"""What the demo plays: simulated feeders, with trips that nobody announces and transfers that are declared."""

import time
from typing import Any, NamedTuple

import numpy as np

from streamd.offline.simulator import Site, simulate
from streamd.timeline.calendar import Calendar
from streamd.timeline.duration import HOUR
from streamd.timeline.grid import Grid, iso

HEAD_START = 8 * 168
"""Hours that are played at once."""

_SITES = {
    "town": Site(size=42, homes=0.9),
    "office_park": Site(size=8, homes=0.1, noise=0.02),
    "solar_village": Site(size=3, homes=1, solar=1.6, noise=0.03),
}
_HOURS = 730 * 24
_TRIP = (0.3, 0, 0, 0, 0, 0.5, 1.6, 1.3, 1.1)  # of the normal load: part hours at each end, then cold-load pickup
_TRIP_AT, _TRANSFER_AT, _TRANSFER_HOURS, _AGAIN_AFTER = 100, 230, 72, 24 * 24 + 7
_SHARE = 0.4


class Script(NamedTuple):
    """Hourly load and temperature to play."""

    source: str
    first: int
    series: dict[str, np.ndarray]
    settings: dict[str, Any]
    own: dict[str, dict[str, Any]]
    """Further settings of some series."""


def simulated_script() -> Script:
    settings = {"timezone": "Europe/Berlin", "holidays": "DE", "unit": "MW"}
    calendar, first = Calendar(Grid(HOUR), "Europe/Berlin", "DE"), int(time.time()) // HOUR - _HOURS
    series = {name: simulate(site, calendar, first, _HOURS, seed) for seed, (name, site) in enumerate(_SITES.items())}
    town, offices, transfers = series["town"][:, 0], series["office_park"][:, 0], []
    for hour in range(HEAD_START, _HOURS - _AGAIN_AFTER, _AGAIN_AFTER):
        town[hour + _TRIP_AT :][: len(_TRIP)] *= _TRIP
        start, end = hour + _TRANSFER_AT, hour + _TRANSFER_AT + _TRANSFER_HOURS
        offices[start:end] += _SHARE * town[start:end]
        town[start:end] *= 1 - _SHARE
        span = {key: iso(calendar.grid.start(first + at)) for key, at in (("from", start), ("to", end))}
        transfers.append(span | {"share": _SHARE, "onto": "office_park", "note": "cable work"})
    return Script("simulated load", first, series, settings, {"town": {"events": transfers}})
