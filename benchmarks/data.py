"""The public data sets: where they lie, what is known of each site, and the peers' figures that are quoted."""

import os
import sys
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from streamd.config.forecasting import ForecastSettings
from streamd.config.history import FileOptions
from streamd.files import History, read_history
from streamd.offline.backtest import Protocol, Scored, backtest


def data_file(name: str) -> Path:
    folder = os.environ.get("STREAMD_DATA") or sys.exit(
        "name the data folder as STREAMD_DATA: see docs/how-it-works/benchmarks.md"
    )
    path = Path(folder, name).with_name(f"{Path(name).name}.csv")
    return (
        path
        if path.exists()
        else sys.exit(f"{path} is missing: docs/how-it-works/benchmarks.md says where it comes from")
    )


@dataclass(frozen=True)
class Site:
    file: str
    timezone: str
    holidays: str | None
    score_from: str
    quoted: dict[str, float] = field(default_factory=dict)
    """WAPE in percent, by peer."""
    location: tuple[float, float] | None = None
    inputs: tuple[str, ...] = ()
    every: int = 1
    """Hours between the origins on which the peers were scored."""

    @property
    def first_origin(self) -> int:
        return 1000 * int(datetime.fromisoformat(f"{self.score_from}T00:00Z").timestamp())

    def history(self, *inputs: str) -> History:
        return read_history([data_file(self.file)], FileOptions.model_validate({"inputs": (*self.inputs, *inputs)}))

    def settings(self, **keys: Any) -> ForecastSettings:
        site = {"timezone": self.timezone, "holidays": self.holidays, "location": self.location}
        return ForecastSettings.model_validate(site | keys)

    def backtest(self, inputs: tuple[str, ...] = (), keys: dict[str, Any] | None = None, **protocol: Any) -> Scored:
        """The origins whose whole horizon lies in the file."""
        history, settings = self.history(*inputs), self.settings(**keys or {})
        scored = backtest(history, settings, Protocol(**{"score_from": self.first_origin} | protocol))
        is_whole = scored.origins + 1000 * settings.horizon <= history.ends[-1]
        return Scored(*(part[is_whole] for part in scored))


def wape(points: np.ndarray, actual: np.ndarray) -> float:
    return float(100 * np.nansum(abs(points - actual)) / np.nansum(abs(actual)))


def coverage(scored: Scored) -> float:
    inside = (scored.quantiles[:, 0] <= scored.actual) & (scored.actual <= scored.quantiles[:, -1])
    return float(inside[np.isfinite(scored.actual)].mean())


def _smooth(name: str, timezone: str, holidays: str, score_from: str, *quoted: float) -> tuple[str, Site]:
    peers = "lightgbm", "lightgbm_no_weather", "snarimax", "holt_winters", "naive"
    return name, Site(name, timezone, holidays, score_from, dict(zip(peers, quoted, strict=True)))


def _feeder(name: str, site: tuple[str, str | None, str], *more: Any) -> tuple[str, Site]:
    quoted = dict(zip(("chronos", "openstef"), more[3:], strict=True))
    return name, Site(f"feeders/{name}", *site, quoted, *more[:3])


SYSTEMS = ("vic_elec", "gefcom2014", "france_rte", "ercot_coast")
SITES = dict([
    _smooth("vic_elec", "Australia/Melbourne", "AU-VIC", "2014-01-01", 2.444, 3.699, 6.183, 5.277, 7.448),
    _smooth("gefcom2014", "Etc/GMT+5", "US", "2014-01-01", 1.842, 2.548, 3.496, 3.661, 5.243),
    _smooth("france_rte", "Europe/Paris", "FR", "2019-06-08", 1.346, 1.765, 2.936, 3.319, 6.459),
    _smooth("ercot_coast", "America/Chicago", "US-TX", "2019-05-01", 3.622, 4.579, 5.615, 6.684, 8.449),
    _smooth("devon_net", "Europe/London", "GB-ENG", "2019-07-01", 15.97, 16.96, 25.4, 25.53, 22.44),
    _smooth("tetouan", "Africa/Casablanca", "MA", "2017-02-26", 3.473, 3.578, 4.128, 4.784, 4.441),
    _smooth("alliander", "Europe/Amsterdam", "NL", "2020-11-27", 8.189, 7.871, 11.21, 13.31, 9.57),
    _smooth("school", "America/Los_Angeles", "US", "2018-02-26", 24.64, 24.25, 42.5, 30.49, 32.24),
])  # fmt: skip

_SUN, _BOTH = ("irradiance",), ("irradiance", "wind_speed")
_DUTCH, _SYDNEY = ("Europe/Amsterdam", "NL", "2021-09-15"), ("Australia/Sydney", "AU-NSW")
FEEDERS = dict([
    _feeder("devon_solar", ("Europe/London", "GB-ENG", "2019-07-01"), (50.33, -4.03), _SUN, 73, 12.22, 12.67),
    _feeder("sydney_homes", (*_SYDNEY, "2023-07-01"), (-33.9, 151.1), ("humidity",), 73, 29.78, 39.09),
    _feeder("pv_plants", ("Etc/GMT-10", None, "2013-07-01"), (-35.3, 149.1), _SUN, 73, 17.82, 17.79),
    _feeder("dutch_wind", (*_DUTCH[:2], "2020-12-01"), (52.1, 5.3), _BOTH, 13, 36.49, 49.24),
    _feeder("dutch_hal", _DUTCH, (53.326, 5.753), _BOTH, 13, 34.15, 41.76),
    _feeder("dutch_hfdp", _DUTCH, (52.306, 4.693), _BOTH, 13, 9.393, 9.984),
    _feeder("dutch_mnzl", _DUTCH, (53.024, 5.651), _BOTH, 13, 38.68, 56.36),
    _feeder("dutch_owd", _DUTCH, (53.002, 6.292), _BOTH, 13, 29.37, 31.51),
    _feeder("mascot", (*_SYDNEY, "2020-12-01"), (-33.93, 151.19), (), 37, 3.984, 8.856),
])  # fmt: skip
CITY = Site("feeders/city", "Etc/GMT+8", None, "2019-03-01")
FRANCE = Site("feeders/france", "Europe/Paris", "FR", "2019-06-08")
TEXAS = {
    name: Site(f"feeders/texas/{name}", "America/Chicago", "US-TX", "2019-05-01")
    for name in ("scent", "south", "coast", "east", "fwest", "north", "west", "total")
}
