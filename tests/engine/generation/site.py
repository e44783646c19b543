"""A simulated feeder with panels and turbines of a known size, and weather that is nearly right."""

from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from streamd.config.forecasting import ForecastSettings
from streamd.engine.feed import KnownWeather
from streamd.engine.forecast import describe
from streamd.engine.pipeline import Pipeline
from streamd.offline.simulator import Site, simulate
from streamd.timeline.sun import sunlight

PLACE = (48.0, 2.0)
FIRST_OF_MARCH = int(np.datetime64("2025-03-01", "s").astype(int))


class Feeder:
    def __init__(self, days, step=3600, seed=0):
        rng, count = np.random.default_rng(seed), days * 86400 // step

        def wander(hours):
            memory = np.exp(-step / 3600 / hours)
            return lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.normal(size=count))

        self.step, self.intervals = step, FIRST_OF_MARCH // step + np.arange(count)
        self.day = np.arange(count) * step / 86400
        calendar = Pipeline(ForecastSettings(step=f"{step}s")).calendar
        self.demand, temperature = simulate(Site(), calendar, int(self.intervals[0]), count, seed).T
        _, north, up, self.clear = sunlight(*PLACE, self.intervals * step, step).T
        sky = 0.4 + 1.6 * wander(18)
        self.said_clearness, clearness = (0.1 + 0.9 / (1 + np.exp(-x)) for x in (sky, sky + 0.4 * wander(1)))
        beam = 0.85 * clearness**2
        tilt = (0.87 * up - 0.5 * north).clip(0) / np.maximum(up, 0.1)
        self.sun = self.clear / 1000 * clearness * (0.95 * (1 - beam) + beam * tilt)
        """The output of a unit of panels that face south, as `wind` is of turbines."""
        self.speed = 6 * np.hypot(wander(40), wander(40))
        self.wind = (((self.speed + 0.5 * wander(3)) ** 3 - 27) / (12**3 - 27)).clip(0, 1)
        self.weather = {
            "temperature": temperature,
            "irradiance": self.clear * self.said_clearness,
            "cloud_cover": 100 * np.sqrt((1 - self.said_clearness) / 0.9),
            "wind_speed": self.speed,
        }

    def load(self, solar=0, wind=0):
        return self.demand - solar * self.sun - wind * self.wind

    def pipeline(self, inputs, location=PLACE, **settings):
        return Pipeline(ForecastSettings(step=f"{self.step}s", location=location, **settings), inputs)

    def values(self, load, inputs):
        return np.column_stack([load, *(self.weather[name] for name in ("temperature", *inputs))])

    def run(self, load, inputs=("irradiance", "wind_speed"), **settings):
        pipeline, values = self.pipeline(inputs, **settings), self.values(load, inputs)
        horizon, feed = pipeline.layout.horizon, KnownWeather(self.intervals[0], values[:, 1:])
        outcomes = list(pipeline.advance(self.intervals[:-horizon], values[:-horizon], feed))
        quantiles = np.concatenate([one.quantiles for one in outcomes])
        generation = pipeline.generation and np.concatenate([one.generation for one in outcomes])
        targets = 1 + np.arange(len(quantiles))[:, None] + np.arange(horizon)
        forecast = describe(pipeline, outcomes[-1])
        return Run(pipeline, forecast, self.day[: len(quantiles)], targets, load[targets], quantiles, generation)


class Run(NamedTuple):
    pipeline: Pipeline
    forecast: object
    day: np.ndarray
    targets: np.ndarray
    actual: np.ndarray
    quantiles: np.ndarray
    generation: np.ndarray

    def error(self, start, end=np.inf):
        return np.nanmean(abs(self.quantiles[:, 2] - self.actual)[(start <= self.day) & (self.day < end)])
