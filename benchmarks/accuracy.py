"""The tables of docs/how-it-works/accuracy.md: `python -m benchmarks.accuracy`. The peers' figures are quoted."""

from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np

from benchmarks.data import SITES, coverage, wape
from benchmarks.papers._sets import table

_DAY = 86_400_000


def _milliseconds(time: datetime) -> int:
    return 1000 * int(time.timestamp())


def lockdown(weather: str, break_detection: bool) -> float:
    """MAPE of the forecasts made at local midnight, from 17 March to 15 April 2020."""
    scored = SITES["france_rte"].backtest(keys={"break_detection": break_detection}, weather=weather)
    zone = ZoneInfo("Europe/Paris")
    days = [datetime.fromordinal(datetime(2020, 3, 17).toordinal() + day).replace(tzinfo=zone) for day in range(30)]
    rows = np.isin(scored.origins, [_milliseconds(day) for day in days])
    return float(100 * np.nanmean(abs(scored.points[rows] / scored.actual[rows] - 1)))


def fine_step(name: str, step: str) -> tuple[float, float, float]:
    """WAPE, and at the lead where it is highest, the error over that of `naive` and over that of the last value."""
    scored, history = SITES[name].backtest(keys={"step": step}), SITES[name].history()
    known = np.isfinite(history.values["load"])
    last = history.values["load"][known][np.searchsorted(history.times[known], scored.origins) - 1, None]
    own, *others = (np.nanmean(abs(points - scored.actual), axis=0) for points in (scored.points, scored.naive, last))
    return wape(scored.points, scored.actual), float((own / others[0]).max()), float((own / others[1]).max())


def first_weeks(name: str, weather: str) -> float:
    """From an empty state, the error over that of `naive` on days 8 to 28."""
    first = int(SITES[name].history().times[0])
    scored = SITES[name].backtest(weather=weather, score_from=first + 7 * _DAY)
    rows = scored.origins < first + 28 * _DAY
    return wape(scored.points[rows], scored.actual[rows]) / wape(scored.naive[rows], scored.actual[rows])


def week_ahead() -> float:
    """The mean WAPE of the last 20 whole weeks of `gefcom2014`, each forecast once."""
    site = SITES["gefcom2014"]
    start = int(site.history().ends[-1]) - 140 * _DAY
    scored = site.backtest(keys={"horizon": "7d"}, score_from=start, every=7 * 86_400)
    return float(np.mean([wape(*week) for week in zip(scored.points, scored.actual, strict=True)]))


def main() -> None:
    rows, ratios, bands = [], [], []
    for name, site in SITES.items():
        peers, runs = site.quoted, [site.backtest(weather=weather) for weather in ("observed", "none")]
        fed, blind = (wape(run.points, run.actual) for run in runs)
        others = [peers[key] for key in ("lightgbm_no_weather", "snarimax", "holt_winters", "naive")]
        rows.append([f"`{name}`", fed, peers["lightgbm"], blind, *others])
        ratios.append([fed / peers["lightgbm"], blind / peers["lightgbm_no_weather"]])
        early = [first_weeks(name, weather) for weather in ("observed", "none")]
        bands.append([f"`{name}`", *(f"{coverage(run):.1%}" for run in runs), *early])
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
                    *(wape(run.points, run.actual) for run in map(SITES[name].backtest, ((), ("humidity",)))),
                ]
                for name in ("ercot_coast", "tetouan", "alliander")
            ],
        ),
        table(["a week ahead"], [[week_ahead()]]),
    ]
    print(*tables, sep="\n\n")


if __name__ == "__main__":
    main()
