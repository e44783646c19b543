"""The tables of docs/how-it-works/accuracy.md on real feeders, a real weather feed, a tree and an opinion."""

import numpy as np

from benchmarks.data import CITY, FEEDERS, FRANCE, TEXAS, coverage, data_file, wape
from benchmarks.papers._sets import table
from streamd.config.history import FileOptions
from streamd.engine.trees.drafts import Shape
from streamd.files import read_opinions, read_weather_archive
from streamd.offline.backtest import Protocol
from streamd.offline.jobs import Job, Work, run_work


def feeders() -> str:
    rows, ratios = [], []
    for name, site in FEEDERS.items():
        scored, peers = site.backtest(), site.quoted.values()
        rows_of_peers = (scored.origins - site.first_origin) // 3_600_000 % site.every == 0
        # As for the peers, a load that our screen has set aside is scored too.
        history = site.history()
        targets = (scored.origins[rows_of_peers, None] - history.times[0]) // 3_600_000 + np.arange(24)
        ours = wape(scored.points[rows_of_peers], history.values["load"][targets])
        rows.append([f"`{name}`", ours, *peers, f"{coverage(scored):.1%}"])
        ratios.append([ours / peer for peer in peers])
    rows.append(["streamd's error over theirs", "", *(f"**{one:.2f}**" for one in np.exp(np.log(ratios).mean(0))), ""])
    return table(["set", "streamd", "Chronos-2", "OpenSTEF", "in streamd's band"], rows)


def weather_feed() -> str:
    issues = read_weather_archive(data_file(f"{CITY.file}.weather"), FileOptions())
    runs = [CITY.backtest(weather=weather) for weather in ("none", issues, "observed")]
    return table(["no feed", "the real feed", "measured temperature"], [[wape(r.points, r.actual) for r in runs]], 3)


def tree() -> str:
    jobs = [
        Job(name, site.history(), {"ensemble": site.settings()}, Protocol(score_from=site.first_origin))
        for name, site in TEXAS.items()
    ]
    alone = [run_work(Work([job]))[0] for job in jobs]
    together = run_work(Work(jobs, Shape({"total": list(TEXAS)[:-1]}, ())))
    before, after = ([result.summary["models"]["ensemble"] for result in results] for results in (alone, together))
    errors = 100 * np.array([[one["wape"] for one in figures] for figures in (before, after)])
    covered = [one["coverage"] for one in after]
    rows = [
        ["the total", *errors[:, -1], f"{covered[-1]:.1%}"],
        ["the zones, geometric mean", *np.exp(np.log(errors[:, :-1]).mean(axis=1)), f"{np.mean(covered[:-1]):.1%}"],
    ]
    return table(["series", "alone", "reconciled", "in band"], rows, 3)


def opinion() -> str:
    opinions = {"operator": read_opinions(data_file(f"{FRANCE.file}.opinion"), FileOptions())}
    alone, both = FRANCE.backtest(weather="none"), FRANCE.backtest(weather="none", opinions=opinions)
    errors = (wape(points, both.actual) for points in (alone.points, both.opinions[:, 0, 0], both.points))
    return table(["streamd", "the operator", "together", "in band"], [[*errors, f"{coverage(both):.1%}"]])


if __name__ == "__main__":
    for make in (feeders, weather_feed, tree, opinion):
        print(make(), end="\n\n", flush=True)
