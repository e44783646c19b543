"""An update and a 24-step forecast for each hour of `vic_elec`, beside river's SNARIMAX."""

import time
import tracemalloc
from collections import deque
from typing import Any

import numpy as np

from benchmarks.common import report, seconds
from benchmarks.papers._sets import data_sets
from benchmarks.peers import new_snarimax
from streamd import Forecaster
from streamd.config.forecasting import ForecastSettings
from streamd.engine.pipeline import Pipeline
from streamd.offline.simulator import Site, simulate
from streamd.timeline.sun import CLEAR_SKY, sunlight

_ROUNDS, _STEPS = 15, 3000


def snarimax(loads: np.ndarray) -> float:
    """Seconds a step."""
    model = new_snarimax()
    values = (loads / loads[:168].mean()).tolist()
    for value in values[:500]:
        model.learn_one(value)
    started = time.perf_counter()
    for value in values[500:][:_STEPS]:
        model.learn_one(value)
        model.forecast(24)
    return (time.perf_counter() - started) / _STEPS


def main() -> None:
    data = data_sets()[0]
    site, (loads, temperatures) = {"timezone": data.timezone, "holidays": data.holidays}, data.values.T
    times = data.grid.start(data.first + np.arange(len(loads))).astype("datetime64[ms]")

    def batch(**models: list[str]) -> float:
        return seconds(lambda: Forecaster(**site, **models).run(times, loads, temperatures)) / len(times)

    def live() -> float:
        forecaster = Forecaster(**site)
        forecaster.run(times[:_STEPS], loads[:_STEPS], temperatures[:_STEPS])
        rows = list(zip(times, loads, temperatures, strict=True))[_STEPS : 2 * _STEPS]
        started = time.perf_counter()
        for row in rows:
            forecaster.update(*row)
            forecaster.forecast()
        return (time.perf_counter() - started) / _STEPS

    rounds = [(snarimax(loads), batch(models=["hammerstein"]), batch(), live()) for _ in range(_ROUNDS)]
    peer, *ours = np.min(rounds, axis=0)  # taken in turn, and the best of each: a busy machine slows all alike
    works = "`hammerstein`, `Forecaster.run`", "default ensemble with bands, `Forecaster.run`", "default ensemble, live"
    for work, step, target in zip(works, ours, (70, 10, 3), strict=True):
        measured = f"{peer / step:.1f} times SNARIMAX: {step * 1e6:.1f} µs a step against {peer * 1e6:.0f}"
        report(work, measured, f"{target} times", peer / step >= target)

    _sun_and_wind(site, times, loads, temperatures)

    (short, small), (long, large) = _learn_years(3), _learn_years(30)
    measured = f"{long / short:.1f} times the time, {large / small:.1f} times the memory"
    report("ten times the history, simulated", measured, "at most 12", max(long / short, large / small) <= 12)


def _sun_and_wind(site: dict[str, Any], times: np.ndarray, loads: np.ndarray, temperatures: np.ndarray) -> None:
    """The same load, less simulated panels and turbines."""
    place, rng = (-37.8, 145.0), np.random.default_rng(0)
    knots = np.arange(0, len(times) + 12, 12)
    sky, speed = (np.interp(np.arange(len(times)), knots, rng.uniform(0.1, 1, len(knots))) for _ in range(2))
    light = sky * sunlight(*place, times.astype(int) // 1000, 3600)[:, CLEAR_SKY]
    weather, net = {"irradiance": light, "wind_speed": 14 * speed}, loads - light - 1000 * speed**2

    def both_ways(loads: np.ndarray, weather: dict[str, np.ndarray], **place: Any) -> tuple[float, float]:
        forecaster, past = Forecaster(**site, inputs=list(weather), **place), slice(-_STEPS)
        known = {name: values[past] for name, values in weather.items()}
        batch = seconds(lambda: forecaster.run(times[past], loads[past], temperatures[past], known))
        rows = [(times[i], loads[i], temperatures[i], {k: v[i] for k, v in weather.items()}) for i in range(-_STEPS, 0)]
        started = time.perf_counter()
        for row in rows:
            forecaster.update(*row)
            forecaster.forecast()
        return batch / (len(times) - _STEPS), (time.perf_counter() - started) / _STEPS

    plain, sunny = np.min([(both_ways(loads, {}), both_ways(net, weather, location=place)) for _ in range(5)], axis=0)
    for way, without, step in zip(("`Forecaster.run`", "live"), plain, sunny, strict=True):
        measured = f"{step / without:.1f} times a plain step: {step * 1e6:.1f} µs against {without * 1e6:.1f}"
        report(f"with sun and wind, {way}", measured, "at most 2", step <= 2 * without)


def _learn_years(years: int) -> tuple[float, int]:
    settings = ForecastSettings()
    intervals = 200_000 + np.arange(years * 8766)
    values = simulate(Site(), Pipeline(settings).calendar, int(intervals[0]), len(intervals))

    def learn() -> None:
        deque(Pipeline(settings).advance(intervals, values), maxlen=0)

    best = min(seconds(learn) for _ in range(2))
    tracemalloc.start()
    learn()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return best, peak + values.nbytes
