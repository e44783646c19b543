"""Whole paths around a forecast, which err together as its recent errors did."""

import numpy as np

from streamd.engine.forecast import Forecast
from streamd.engine.pipeline import Pipeline
from streamd.errors import UserError
from streamd.kernels.compiler import kernel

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
    low, middle, high = band_of(errors)
    paths = paths - middle
    return paths / np.where(paths < 0, (middle - low) or 1, (high - middle) or 1)


def band_of(errors: np.ndarray) -> tuple[float, float, float]:
    """Their 5% quantile, median and 95% quantile."""
    ordered = np.sort(errors[np.isfinite(errors)])
    low, middle, high = np.interp((0.05, 0.5, 0.95), np.linspace(0, 1, len(ordered)), ordered).tolist()
    return low, middle, high


def around(forecast: Forecast, errors: np.ndarray) -> np.ndarray:
    """Paths whose own 90% band is the forecast's."""
    load, low, high = forecast.load, forecast.quantiles["q05"], forecast.quantiles["q95"]
    paths = load + errors * np.where(errors > 0, high - load, load - low)
    return paths if low.min() < 0 else np.maximum(paths, 0)


@kernel
def errors_to_reach(
    limit: float,
    upward: bool,
    load: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    band: tuple[float, float, float],
    out: np.ndarray,
) -> tuple[float, float]:
    """Undoes `around` and `scaled`: the error that takes each step to `limit`. Returns the least and the greatest."""
    below, above, is_positive = (band[1] - band[0]) or 1.0, (band[2] - band[1]) or 1.0, min(low) >= 0
    for h in range(len(load)):
        gap = limit - load[h]
        out[h] = band[1] + gap * (above / (high[h] - load[h]) if gap > 0 else below / (load[h] - low[h]))
        if np.isnan(out[h]) or (is_positive and not upward):  # a band of no width at the limit, or one held at zero
            out[h] = np.inf if upward else -np.inf
    return min(out), max(out)
