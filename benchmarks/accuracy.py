"""The tables of docs/accuracy.md: `python -m benchmarks.accuracy`. The peers' figures come with the data."""

import json
from datetime import datetime
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from benchmarks.common import SHARED
from benchmarks.papers._sets import table
from streamd.config.forecasting import ForecastSettings
from streamd.config.history import FileOptions
from streamd.files import History, read_history
from streamd.offline.backtest import Protocol, Scored, backtest

MANIFEST = json.loads((SHARED / "data" / "sets.json").read_text()) if SHARED.exists() else {}
_DAY = 86_400_000


def _milliseconds(time: datetime) -> int:
    return 1000 * int(time.timestamp())


def _history(name: str, *inputs: str) -> History:
    return read_history([SHARED / "data" / f"{name}.csv"], FileOptions.model_validate({"inputs": inputs}))


def _run(
    name: str, weather: Any = "observed", start: int | None = None, inputs: tuple[str, ...] = (), **keys: Any
) -> Scored:
    meta, history = MANIFEST["sets"][name], _history(name, *inputs)
    settings = ForecastSettings(timezone=meta["timezone"], holidays=meta["holidays"], **keys)
    scored = backtest(
        history, settings, Protocol(weather, start or _milliseconds(datetime.fromisoformat(meta["score_from"])))
    )
    return Scored(*(part[: -scored.actual.shape[1]] for part in scored))  # those whose whole horizon is in the file


def _wape(points: np.ndarray, actual: np.ndarray) -> float:
    return float(100 * np.nansum(abs(points - actual)) / np.nansum(abs(actual)))


def lockdown(weather: str, break_detection: bool) -> float:
    """MAPE of the forecasts made at local midnight, from 17 March to 15 April 2020."""
    scored, zone = _run("france_rte", weather, break_detection=break_detection), ZoneInfo("Europe/Paris")
    days = [datetime.fromordinal(datetime(2020, 3, 17).toordinal() + day).replace(tzinfo=zone) for day in range(30)]
    rows = np.isin(scored.origins, [_milliseconds(day) for day in days])
    return float(100 * np.nanmean(abs(scored.points[rows] / scored.actual[rows] - 1)))


def fine_step(name: str, step: str) -> tuple[float, float, float]:
    """WAPE, and at the lead where it is highest, the error over that of `naive` and over that of the last value."""
    scored, history = _run(name, step=step), _history(name)
    known = np.isfinite(history.values["load"])
    last = history.values["load"][known][np.searchsorted(history.times[known], scored.origins) - 1, None]
    own, *others = (np.nanmean(abs(points - scored.actual), axis=0) for points in (scored.points, scored.naive, last))
    return _wape(scored.points, scored.actual), float((own / others[0]).max()), float((own / others[1]).max())


def first_weeks(name: str, weather: str) -> float:
    """From an empty state, the error over that of `naive` on days 8 to 28."""
    first = int(_history(name).times[0])
    scored = _run(name, weather, start=first + 7 * _DAY)
    rows = scored.origins < first + 28 * _DAY
    return _wape(scored.points[rows], scored.actual[rows]) / _wape(scored.naive[rows], scored.actual[rows])


def main() -> None:
    rows, ratios, bands = [], [], []
    for name, meta in MANIFEST["sets"].items():
        peers, runs = meta["peers"], [_run(name, weather) for weather in ("observed", "none")]
        fed, blind = (_wape(run.points, run.actual) for run in runs)
        others = [peers[key] for key in ("lightgbm_no_weather", "river_snarimax", "river_holt_winters", "naive")]
        rows.append([f"`{name}`", fed, peers["lightgbm"], blind, *others])
        ratios.append([fed / peers["lightgbm"], blind / peers["lightgbm_no_weather"]])
        inside = [
            ((r.quantiles[:, 0] <= r.actual) & (r.actual <= r.quantiles[:, -1]))[np.isfinite(r.actual)] for r in runs
        ]
        early = [first_weeks(name, weather) for weather in ("observed", "none")]
        bands.append([f"`{name}`", *(f"{one.mean():.1%}" for one in inside), *early])
    fed, blind = np.exp(np.log(ratios).mean(axis=0))
    rows.append(["against LightGBM, geometric mean", f"**{fed:.2f}**", "1", f"**{blind:.2f}**", "1", "", "", ""])
    header = ["set", "streamd, measured temperature", "LightGBM, measured temperature", "streamd, no weather"]
    tables = [
        table([*header, "LightGBM, no weather", "river SNARIMAX", "river Holt-Winters", "last week"], rows),
        table(
            ["set", "in band, measured", "in band, no weather", "days 8-28, measured", "days 8-28, no weather"], bands
        ),
        table(
            ["set", "step", "WAPE", "worst lead, against `naive`", "worst lead, against the last value"],
            [
                [f"`{n}`", step, *fine_step(n, step)]
                for n, step in (("tetouan", "10m"), ("alliander", "15m"), ("vic_elec", "30m"))
            ],
        ),
        table(
            ["weather", "with break detection", "without"],
            [
                [label, lockdown(w, True), lockdown(w, False)]
                for label, w in (("measured", "observed"), ("none", "none"))
            ],
        ),
        table(
            ["set", "temperature alone", "with humidity"],
            [
                [
                    f"`{name}`",
                    *(_wape(run.points, run.actual) for run in (_run(name), _run(name, inputs=("humidity",)))),
                ]
                for name in ("ercot_coast", "tetouan", "alliander")
            ],
        ),
    ]
    print(*tables, sep="\n\n")


if __name__ == "__main__":
    main()
