"""How uncertain the weather makes each point, for the bands.

The variance of the published error is a sum of causes: one that is always there, the clear sky (the weather may be
plain wrong), the light, broken cloud, and the slope of the power curve. Each follows its share of the blame.
"""

from typing import NamedTuple

import numpy as np

from streamd.engine.generation.terms import CLEAR, CLOUD_ERROR, GUST_ERROR, LEAST_GUST, LIGHT, Terms
from streamd.kernels.compiler import kernel

_RATE, _MEAN_RATE = 0.01, 0.005  # for each hour of data
_LEAST_SHARE, _LEAST_SKY = 1e-4, 0.15


class Doubt(NamedTuple):
    variances: np.ndarray
    """Of the causes, over the square of `unit`."""
    unit: np.ndarray
    """The largest load when it began."""
    usual: np.ndarray
    """The mean spread."""
    hours: np.ndarray
    pace: float


def new_doubt(pace: float) -> Doubt:
    return Doubt(np.array([1e-3, 1e-2, 1e-2, 1e-2, 1e-3]), np.zeros(1), np.zeros(1), np.zeros(1), pace)


@kernel
def learn_doubt(doubt: Doubt, terms: Terms, error: float, size: float) -> None:
    doubt.unit[0], doubt.hours[0] = doubt.unit[0] or size, doubt.hours[0] + doubt.pace
    causes = _causes(doubt, terms, 0)
    variance, youth = sum(causes), min(8 / doubt.hours[0], 0.2)
    spread, least = np.sqrt(variance), max(_LEAST_SHARE * max(doubt.variances), 1e-12)
    excess = doubt.pace * max(_RATE, youth) * (min(abs(error) / doubt.unit[0] / spread, 4.0) / 0.8 - 1)
    for i in range(len(causes)):
        doubt.variances[i] = max(doubt.variances[i] * (1 + excess * causes[i] / variance), least)
    doubt.variances[1] = max(doubt.variances[1], _LEAST_SKY * (doubt.variances[2] + doubt.variances[3]))
    doubt.usual[0] += doubt.pace * max(_MEAN_RATE, 1 / doubt.hours[0]) * (spread - doubt.usual[0])


@kernel
def set_doubts(doubt: Doubt, terms: Terms, out: np.ndarray) -> None:
    """The spread at each lead, over the usual one."""
    for h in range(len(out)):
        out[h] = np.sqrt(sum(_causes(doubt, terms, 1 + h))) / doubt.usual[0] if doubt.hours[0] >= 24 else 1.0


@kernel
def _causes(doubt: Doubt, terms: Terms, row: int) -> tuple[float, float, float, float, float]:
    variances, x = doubt.variances, terms.values[row]
    clear, light = terms.weather[row, CLEAR], terms.weather[row, LIGHT]
    broken = 4 * light * max(1 - light / (clear + 1e-6), 0.0)
    return (
        variances[0], variances[1] * clear**2, variances[2] * x[CLOUD_ERROR] ** 2, variances[3] * broken**2,
        variances[4] * max(x[GUST_ERROR] - 0.75 * LEAST_GUST, 0.0) ** 2,
    )  # fmt: skip
