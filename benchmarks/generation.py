"""What sun and wind are worth on real feeders, and how well the parts of `devon_solar` are told apart."""

import json

import numpy as np

from benchmarks.common import SHARED
from streamd.config.forecasting import ForecastSettings
from streamd.config.history import FileOptions
from streamd.engine.pipeline import Outcome
from streamd.engine.stages.generation import components
from streamd.files import read_history
from streamd.offline.backtest import Backtest, Protocol

_FOLDER = SHARED / "data" / "feeders"
_SETS = json.loads((_FOLDER / "sets.json").read_text())["sets"]


def _backtest(name: str) -> Backtest:
    meta = _SETS[name]
    history = read_history([_FOLDER / f"{name}.csv"], FileOptions.model_validate({"inputs": meta["inputs"]}))
    site = {"timezone": meta["timezone"], "holidays": meta["holidays"]}
    settings = ForecastSettings.model_validate(site | {"location": (meta["latitude"], meta["longitude"])})
    start = np.datetime64(meta["score_from"].rstrip("Z"), "ms").astype(int).item()
    return Backtest(history, settings, Protocol(score_from=start))


def _wape(points: np.ndarray, actual: np.ndarray) -> float:
    return float(100 * np.nansum(abs(points - actual)) / np.nansum(abs(actual)))


def accuracy() -> None:
    print("| set | WAPE | over 0.1.0 | over Chronos-2 | in the 90% band |\n| --- | --- | --- | --- | --- |")
    ratios = []
    for name, meta in _SETS.items():
        parts = [(part.actual, part.quantiles) for part in _backtest(name)]
        actual, quantiles = (np.concatenate(column)[:-24] for column in zip(*parts, strict=True))
        own, sampled = (_wape(quantiles[::every, 2], actual[::every]) for every in (1, meta["every"]))
        ratios.append((own / meta["released"], sampled / meta["peers"]["chronos_2"]))
        inside = ((quantiles[:, 0] <= actual) & (actual <= quantiles[:, 4]))[np.isfinite(actual)].mean()
        print(f"| `{name}` | {own:.1f} | {ratios[-1][0]:.2f} | {ratios[-1][1]:.2f} | {inside:.1%} |")
    print("| geometric mean | | {:.2f} | {:.2f} | |".format(*np.exp(np.log(ratios).mean(axis=0))))


def parts() -> None:
    test, outcomes = _backtest("devon_solar"), list[Outcome]()
    for _ in test.run(outcomes.append):
        pass
    truth = np.genfromtxt(_FOLDER / "devon_solar.parts.csv", delimiter=",", names=True)
    origins = np.arange(test.score_from - test.first, len(truth) - 23)
    found = [components(one.points, one.generation) for one in outcomes if one.generation is not None]
    print("\n| part | WAPE | mean, over the true mean |\n| --- | --- | --- |")
    for part in ("demand", "solar"):
        actual = abs(truth[part][origins[:, None] + np.arange(24)])
        own = np.where(np.isnan(actual), np.nan, abs(np.concatenate([one[part] for one in found])[origins - 1]))
        print(f"| {part} | {_wape(own, actual):.1f} | {np.nanmean(own) / np.nanmean(actual):.2f} |")
    assert test.pipeline.generation
    installed, most = test.pipeline.generation.installed["solar"], np.nanmax(abs(truth["solar"]))
    print(f"\nInstalled solar at the end: {installed:.2f}. The farm's highest hour: {most:.2f}.")


if __name__ == "__main__":
    accuracy()
    parts()
