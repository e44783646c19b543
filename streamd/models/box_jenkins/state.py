"""What the recursion keeps, and the bounds that what it has seen puts on a prediction."""

from typing import NamedTuple

import numpy as np

from streamd.kernels.compiler import kernel
from streamd.kernels.lags import (
    Polynomial,
)
from streamd.kernels.state import Cool

CLOCK = np.dtype(
    [
        ("time", np.int64),
        ("wall", np.int64),
        ("age", np.int64),  # steps since the first load
        ("missing", np.int64),  # steps since the last
        ("updates", np.float64),
        ("coldest", np.float64),
        ("hottest", np.float64),
        ("lowest", np.float64),
        ("highest", np.float64),
    ]
)

_BEYOND_SEEN = 2.0  # degrees past the range seen so far, after which the polynomial is held level
_REACH = 0.5  # of the range of loads seen: how far beyond it a prediction may go


class Estimator(NamedTuple):
    weights: np.ndarray
    """gamma, omega and delta, then the parameters of `ar` and `ma`."""
    covariance: np.ndarray
    prior: np.ndarray
    forgetting: float
    """Below 1 for RLS."""
    process_noise: np.ndarray
    """Above 0 for Kalman."""
    leads: np.ndarray
    variance: np.ndarray
    """Of the error at each of `leads`."""
    variance_rate: float
    stable_factors: np.ndarray
    scratch: np.ndarray
    before: np.ndarray


class Filter(NamedTuple):
    basis: np.ndarray
    """(functions, powers): coefficients of `((T - 17) / 10) ** (power + 1)`."""
    numerator: int
    denominator: int
    raw: np.ndarray
    """(functions, ring)."""
    filtered: np.ndarray
    """(functions + numerator + denominator, ring): the derivative of the filter's output by each of its parameters."""


class State(NamedTuple):
    clock: np.ndarray
    day: int
    ar: Polynomial
    ma: Polynomial
    filter: Filter
    estimator: Estimator
    load: np.ndarray
    """This and the next three are rings. A forecast is written into the part that lies ahead."""
    noise: np.ndarray
    residual: np.ndarray
    gradient: Cool
    """Minus the residual's. Its rows, and those of `regressors`, are padded to whole lanes."""
    impulse: np.ndarray
    """This and the rest are scratch."""
    divided: np.ndarray
    regressors: np.ndarray
    errors: np.ndarray
    ahead: np.ndarray
    effects: np.ndarray
    eight: np.ndarray


@kernel
def within_reach(clock: np.void, load: float) -> float:
    """Differencing twice carries a trend on for ever, which over a long gap or horizon would run away."""
    margin = _REACH * (clock["highest"] - clock["lowest"])
    return min(max(load, clock["lowest"] - margin), clock["highest"] + margin) if clock["age"] else load


@kernel
def within_seen(clock: np.void, temperature: float) -> float:
    return min(max(temperature, clock["coldest"] - _BEYOND_SEEN), clock["hottest"] + _BEYOND_SEEN)
