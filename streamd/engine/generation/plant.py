"""One Kalman filter for `load = demand + solar + wind`, with weights that all hours share.

Each of the three has a noise of its own, which is learned: demand's is even, solar's follows the sky, and wind's the
slope of the power curve. A part of each is an error that passes within hours, and is a state of the filter. So an
error is put down to its likeliest source, and a cloud does not move the demand.
"""

from typing import NamedTuple

import numpy as np

from streamd.engine.generation.terms import (
    CLOUD_ERROR,
    DAY_OFF_HARMONICS,
    DEMAND,
    GUST_ERROR,
    HARMONICS,
    KNOTS,
    LEAST_GUST,
    PASSING,
    SOLAR,
    SOLAR_OUTPUT,
    WIND,
    WIND_OUTPUT,
    Sources,
    Terms,
    rise,
)
from streamd.kernels.compiler import kernel
from streamd.kernels.kalman import dot, entry, project, shrink
from streamd.timeline.duration import HOUR
from streamd.timeline.layout import Layout

# Of demand, solar and wind. Rates are for each hour of data.
_FIRST_NOISE = (2e-4, 0.03, 3e-3)  # over the square of the largest load
_NOISE_RATES = (0.05, 0.02, 0.1)
_WHITE = (2.0, 6.0, 0.7)  # the variance that is gone by the next step, over what an error that passes gains in an hour
_PASSING_HOURS = (1.5, 2.0, 100.0, 5.0, 100.0)  # half-lives
_HUBER = 0.7  # standard deviations: so low that the fit is nearly that of least absolute error
_LEAST_NOISE, _LEAST_SHARE = 1e-8, 0.02
_RUN_SLACK, _RUN_LIMIT, _RUN_DOUBT = 0.5, 8.0, 0.05
_FASTEST = 30  # m/s


class Plant(NamedTuple):
    weights: np.ndarray
    covariance: np.ndarray
    source: np.ndarray
    """Of each term."""
    prior: np.ndarray
    """Variances, over the square of `size`."""
    drift: np.ndarray
    """Variances gained in a step, over the source's noise."""
    fading: np.ndarray
    """What a step leaves of each error that passes."""
    noise: np.ndarray
    """The variance of each source."""
    size: np.ndarray
    """The largest load so far."""
    hours: np.ndarray
    runs: np.ndarray
    """(solar and wind, too high and too low): cumulative sums of surprises of one sign."""
    curve: np.ndarray
    """The wind's output at each whole speed, as a positive number."""
    rises: np.ndarray
    pace: float
    """Hours in a step."""
    gain: np.ndarray


def new_plant(layout: Layout, sources: Sources) -> Plant:
    waves = [k for k in range(1, HARMONICS + 1) for _ in range(2)]
    # Runs of terms, in the order of `set_terms`: source, number, prior, and drift in an hour.
    runs: list[tuple[int, int, float, float]] = []
    runs += [(DEMAND, 1, 0, 1), (SOLAR, 1, 0, 1), (SOLAR, 1, 0, 0.003), (WIND, 1, 0, 1), (WIND, 1, 0, 0.01)]
    runs += [(DEMAND, 1, 1, 0.003), (DEMAND, 4, 0.005, 1e-5), (DEMAND, 1, 0.005, 1e-5)]
    runs += [(DEMAND, 1, 0.01 / k**2, 0.001 / k) for k in waves]
    runs += [(DEMAND, 1, 0.005 / k**2, 1e-5) for k in waves[: 2 * DAY_OFF_HARMONICS]]
    if sources.has_sun:
        runs += [(SOLAR, 15, 0.5, 3e-5), (SOLAR, 4, 0.02, 3e-5)]
    if sources.wind_speed:
        runs += [(WIND, len(KNOTS), 0.04, 0.001), (WIND, 7, 0.004, 0.0001)]
    source, counts, prior, drift = np.array(runs).T
    source, prior, drift = (column.repeat(counts.astype(int)) for column in (source, prior, drift))
    pace, size = layout.step / HOUR, len(source)
    return Plant(
        weights=np.zeros(size),
        covariance=np.zeros(size * (size + 1) // 2),
        source=source.astype(np.int64),
        prior=prior,
        drift=drift * pace,
        fading=0.5 ** (pace / np.array(_PASSING_HOURS)),
        noise=np.zeros(3),
        size=np.zeros(1),
        hours=np.zeros(1),
        runs=np.zeros((2, 2)),
        curve=np.zeros(_FASTEST + 1),
        rises=np.array([[rise(float(v), knot) for knot in KNOTS] for v in range(_FASTEST + 1)]),
        pace=pace,
        gain=np.zeros(size),
    )


def term_starts(plant: Plant) -> np.ndarray:
    return PASSING + np.searchsorted(plant.source[PASSING:], np.arange(4))


def rescale_plant(plant: Plant, factor: float) -> None:
    for array in (plant.weights, plant.size, plant.curve):
        array *= factor
    for array in (plant.covariance, plant.noise):
        array *= factor**2


@kernel
def learn_plant(plant: Plant, terms: Terms, load: float) -> float:
    """Let a step pass, learn from its load if it has one, and return the error that was made on it."""
    x = terms.values[0]
    _let_pass(plant)
    if abs(load) > plant.size[0]:
        _widen(plant, abs(load))
    if np.isnan(load) or not plant.size[0]:
        return 0.0
    set_gusts(plant, terms, 1)
    demand, solar, wind = variances(plant, x)
    demand, solar, wind = _WHITE[DEMAND] * demand, _WHITE[SOLAR] * solar, _WHITE[WIND] * wind
    error, noise = load - dot(plant.weights, x), demand + solar + wind
    variance = noise + project(plant.covariance, x, plant.gain)
    surprise = error / np.sqrt(variance)
    variance *= max(1.0, abs(surprise) / _HUBER)
    for i in range(len(x)):
        plant.weights[i] += plant.gain[i] * (error / variance)
    shrink(plant.covariance, plant.gain, variance)

    plant.hours[0] += plant.pace
    _learn_noise(plant, (demand / noise, solar / noise, wind / noise), surprise)
    _watch_output(plant, plant.runs[0], SOLAR_OUTPUT, x[SOLAR_OUTPUT], solar / noise, surprise)
    _watch_output(plant, plant.runs[1], WIND_OUTPUT, x[WIND_OUTPUT], wind / noise, surprise)
    if terms.sources.wind_speed:
        for speed in range(len(plant.curve)):
            plant.curve[speed] = -dot(plant.rises[speed], plant.weights[terms.starts[WIND] :])
    return error


@kernel
def variances(plant: Plant, x: np.ndarray) -> tuple[float, float, float]:
    """Of each source, given a row of terms."""
    return plant.noise[DEMAND], plant.noise[SOLAR] * x[CLOUD_ERROR] ** 2, plant.noise[WIND] * x[GUST_ERROR] ** 2


@kernel
def set_gusts(plant: Plant, terms: Terms, rows: int) -> None:
    """What an error in the wind's speed does to the load: most on the steep part of the curve."""
    if terms.sources.wind_speed:
        curve, top = plant.curve, max(max(plant.curve), -min(plant.curve), 0.02 * plant.size[0])
        for h in range(rows):
            speed = min(terms.speed[h], _FASTEST - 3.0)
            whole = int(speed)
            slope = curve[whole + 2] - curve[max(whole - 2, 0)]
            slope += (speed - whole) * (curve[whole + 3] - curve[max(whole - 1, 0)] - slope)
            terms.values[h, GUST_ERROR] = LEAST_GUST + 3 * abs(slope) / top


@kernel
def _learn_noise(plant: Plant, shares: tuple[float, float, float], surprise: float) -> None:
    """Each source answers for its share of the surprise. None dies out, so that a new plant can still claim its own."""
    excess = plant.pace * (1 + 200 / (plant.hours[0] + 20)) * (min(abs(surprise), 4.0) / 0.8 - 1)
    for source in range(3):
        least = _LEAST_SHARE * plant.noise[DEMAND] if source else _LEAST_NOISE * plant.size[0] ** 2
        plant.noise[source] = max(plant.noise[source] * np.exp(_NOISE_RATES[source] * shares[source] * excess), least)


@kernel
def _watch_output(plant: Plant, runs: np.ndarray, term: int, output: float, share: float, surprise: float) -> None:
    """Page's cumulative sums: a long run of errors of one sign says that the plant is off, curtailed or enlarged."""
    weight, surprise = plant.pace * min(4 * output, 1.0) * np.sqrt(share), min(max(surprise, -2.0), 2.0)
    for side in range(2):
        runs[side] = max(runs[side] + weight * ((surprise if side else -surprise) - _RUN_SLACK), 0.0)
        if runs[side] > _RUN_LIMIT:
            runs[side] = 0.7 * _RUN_LIMIT
            plant.covariance[entry(term, term)] += _RUN_DOUBT * plant.size[0] ** 2


@kernel
def _let_pass(plant: Plant) -> None:
    covariance, ceiling = plant.covariance, plant.size[0] ** 2
    for i in range(PASSING):
        plant.weights[i] *= plant.fading[i]
    at = 0
    for i in range(len(plant.weights)):
        for j in range(min(i + 1, PASSING)):
            covariance[at + j] *= plant.fading[j] * (plant.fading[i] if i < PASSING else 1.0)
        at += i + 1
        if covariance[at - 1] < ceiling * (plant.prior[i] or 1.0):  # else one that is never seen would wind up
            covariance[at - 1] += plant.drift[i] * plant.noise[plant.source[i]]


@kernel
def _widen(plant: Plant, size: float) -> None:
    """Doubt grows with the largest load. That frees the filter of the unit, and opens it to a new plant."""
    growth, plant.size[0] = size**2 - plant.size[0] ** 2, size
    for i in range(len(plant.prior)):
        plant.covariance[entry(i, i)] += growth * plant.prior[i]
    for source in range(3):
        plant.noise[source] += growth * _FIRST_NOISE[source]
