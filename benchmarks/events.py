"""Simulated events in simulated load at each step, and what detection does to real load that has none put in."""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from benchmarks.papers._sets import data_sets
from streamd.config.forecasting import DEFAULT_MODELS, ForecastSettings
from streamd.engine.events.event import Event
from streamd.engine.pipeline import Pipeline
from streamd.offline.simulator import Site, simulate

STEPS = ("5m", "15m", "1h")
_LEARNED_DAYS, _DAYS = 28, 14
_ONSET_HOURS = (34.5, 67.5, 51.5)  # one for each seed


class Case(NamedTuple):
    name: str
    factor: np.ndarray
    add: np.ndarray
    """As a share of the mean load."""
    scored: np.ndarray
    """(origins, leads)."""
    told: float | None = None


def _cases(start: int, hour: int) -> Iterator[Case]:
    day, rows = 24 * hour, np.arange(_DAYS * 24 * hour)
    origins, end = rows[:-day, None], start + 3 * day
    targets, during = origins + 1 + np.arange(day), (start <= rows) & (rows < end)
    trip = np.ones(len(rows))
    edges = np.r_[0.3, np.zeros(4 * hour - 1), 0.5, 1 + 0.6 * np.exp(-np.arange(4 * hour - 1) / hour)]
    trip[start : start + len(edges)] = edges
    yield Case("trip", trip, 0 * trip, (start <= origins) & (origins < end) & (targets >= start + 9 * hour))
    after_steps = ((start + 4 * hour <= origins) & (targets < end)) | (end + 4 * hour <= origins)
    for name, factor, add in (("0.6 times", 0.6, 0), ("1.4 times", 1.4, 0), ("30% of the mean more", 1, 0.3)):
        yield Case(name, np.where(during, factor, 1), add * during, after_steps)
    for name, factor, told in (("declared shutdown", 0.1, 0.1), ("0.6 times, declared as 0.66", 0.6, 0.66)):
        yield Case(name, np.where(during, factor, 1), 0 * trip, (start - day <= origins) & (targets > 0), told)


def _ratios(step: str, seed: int) -> dict[str, tuple[float, float]]:
    """The error over that of the undisturbed forecast changed by exactly what happened, and the band's coverage."""
    trained = Pipeline(ForecastSettings.model_validate({"step": step}), scored=False)
    day, learned = trained.layout.day, _LEARNED_DAYS * trained.layout.day
    intervals = 19_723 * day + np.arange(learned + _DAYS * day)
    values = simulate(Site(), trained.calendar, intervals.item(0), len(intervals), seed)
    list(trained.advance(intervals[:learned], values[:learned]))
    intervals, (normal, weather), start = intervals[learned:], values[learned:].T, int(_ONSET_HOURS[seed] * day / 24)

    def forecasts(load: np.ndarray, told: float | None = None) -> np.ndarray:
        engine, span = trained.copy(), trained.grid.start(intervals[[start, start + 3 * day]]).tolist()
        engine.declare([Event("planned", "declared", span[0], span[1], factor=told)] if told else [])
        return np.concatenate([one.quantiles for one in engine.advance(intervals, np.c_[load, weather])])[:-day]

    clean, found = forecasts(normal)[:, 2], {}
    for name, factor, add, scored, told in _cases(start, day // 24):
        load = normal * factor + add * normal.mean()
        actual, factors, adds = (sliding_window_view(part[1:], day) for part in (load, factor, add * normal.mean()))
        low, _, point, _, high = forecasts(load, told).swapaxes(0, 1)
        ratio = abs(point - actual)[scored].sum() / abs(clean * factors + adds - actual)[scored].sum()
        found[name] = ratio, ((low <= actual) & (actual <= high))[scored].mean()
    return found


def main() -> None:
    columns = [[_ratios(step, seed) for seed in range(len(_ONSET_HOURS))] for step in STEPS]
    print(f"| event | {' | '.join(STEPS)} |\n|{' --- |' * (len(STEPS) + 1)}")
    for name in columns[0][0]:
        means = [np.mean([run[name] for run in runs], axis=0) for runs in columns]
        print(f"| {name} | {' | '.join(f'{ratio:.2f}, {covered:.0%}' for ratio, covered in means)} |")
    print("\n| set | years | events | hours in an event or a surprise |\n| --- | --- | --- | --- |")
    for data in data_sets(systems_only=False):
        engine = data.pipeline({name: {} for name in DEFAULT_MODELS})
        hours = sum(outcome.in_event.sum() for outcome, _, _ in data.run(engine, weather=True))
        kinds = Counter(event.kind for event in engine.past_events())
        events = ", ".join(f"{kind}: {count}" for kind, count in kinds.items()) or "none"
        print(f"| `{data.name}` | {len(data.values) / 8766:.1f} | {events} | {hours} |")


if __name__ == "__main__":
    main()
