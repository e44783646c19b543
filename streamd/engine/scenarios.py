"""Whole paths around a forecast, which err together as its recent errors did."""

import numpy as np

from streamd.engine.forecast import Forecast
from streamd.engine.pipeline import Pipeline
from streamd.errors import UserError

METHODS = ("gaussian", "annealing")
_LEAST_DAYS, _SAMPLE_DAYS = 5, 27


def recent_errors(pipeline: Pipeline, phase: int = 0) -> np.ndarray:
    """Standardised day-ahead errors up to `phase` steps before a UTC midnight, so that they change but once a day."""
    day, end = pipeline.layout.day, pipeline.rows - ((pipeline.origin or 0) + phase) % pipeline.layout.day
    return pipeline.bands.errors(max(end - _SAMPLE_DAYS * day, 0), max(end, 0))


def has_enough(errors: np.ndarray, day: int) -> bool:
    return bool(np.isfinite(errors).sum() >= _LEAST_DAYS * day)


def draw_errors(errors: np.ndarray, day: int, horizon: int, count: int, seed: int, method: str) -> np.ndarray:
    """(count, horizon), scaled so that -1 and 1 are the 5% and 95% quantiles of `errors`, and 0 their median."""
    from streamd.kernels.simulation import annealed, sequential_gaussian

    if not has_enough(errors, day):
        raise UserError(
            f"scenarios need {_LEAST_DAYS} days of forecast errors, which takes about {_LEAST_DAYS + 3} days of load; "
            f"there are {np.isfinite(errors).sum() / day:.1f}"
        )
    simulate = {"gaussian": sequential_gaussian, "annealing": annealed}[method]
    return scaled(simulate(errors, count, horizon, day, np.random.default_rng(seed)), errors)


def scaled(paths: np.ndarray, errors: np.ndarray) -> np.ndarray:
    ordered = np.sort(errors[np.isfinite(errors)])
    low, middle, high = np.interp((0.05, 0.5, 0.95), np.linspace(0, 1, len(ordered)), ordered)
    paths = paths - middle
    return paths / np.where(paths < 0, (middle - low) or 1, (high - middle) or 1)


def around(forecast: Forecast, errors: np.ndarray) -> np.ndarray:
    """Paths whose own 90% band is the forecast's."""
    load, low, high = forecast.load, forecast.quantiles["q05"], forecast.quantiles["q95"]
    paths = load + errors * ((high - low) / 2) + abs(errors) * ((high + low) / 2 - load)
    return paths if low.min() < 0 else np.maximum(paths, 0)
