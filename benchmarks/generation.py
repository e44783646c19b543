"""What sun and wind are worth on real feeders, and how well the parts of `devon_solar` are told apart."""

from dataclasses import replace

import numpy as np

from benchmarks.data import FEEDERS, data_file, wape
from streamd.engine.pipeline import Outcome
from streamd.engine.stages.generation import components
from streamd.offline.backtest import Backtest, Protocol


def gains() -> None:
    print("| set | with neither | with `location` and inputs | ratio |\n| --- | --- | --- | --- |")
    for name, site in FEEDERS.items():
        runs = replace(site, location=None, inputs=()).backtest(), site.backtest()
        without, told = (wape(run.points, run.actual) for run in runs)
        print(f"| `{name}` | {without:.1f} | {told:.1f} | {told / without:.2f} |")


def parts() -> None:
    site, outcomes = FEEDERS["devon_solar"], list[Outcome]()
    test = Backtest(site.history(), site.settings(), Protocol(score_from=site.first_origin))
    for _ in test.run(outcomes.append):
        pass
    truth = np.genfromtxt(data_file(f"{site.file}.parts"), delimiter=",", names=True)
    origins = np.arange(test.score_from - test.first, len(truth) - 23)
    found = [components(one.points, one.generation) for one in outcomes if one.generation is not None]
    print("\n| part | WAPE | mean, over the true mean |\n| --- | --- | --- |")
    for part in ("demand", "solar"):
        actual = abs(truth[part][origins[:, None] + np.arange(24)])
        own = np.where(np.isnan(actual), np.nan, abs(np.concatenate([one[part] for one in found])[origins - 1]))
        print(f"| {part} | {wape(own, actual):.1f} | {np.nanmean(own) / np.nanmean(actual):.2f} |")
    assert test.pipeline.generation
    installed, most = test.pipeline.generation.installed["solar"], np.nanmax(abs(truth["solar"]))
    print(f"\nInstalled solar at the end: {installed:.2f}. The farm's highest hour: {most:.2f}.")


if __name__ == "__main__":
    gains()
    parts()
