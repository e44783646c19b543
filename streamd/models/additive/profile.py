"""The first stage: for each local time of day, a Kalman regression of load on the calendar and the weather."""

from typing import NamedTuple

import numpy as np

from streamd.kernels.compiler import kernel
from streamd.kernels.kalman import dot, drift, packed_diagonal, project, restrain, shrink
from streamd.kernels.lanes import WIDTH
from streamd.kernels.rls import huber_noise, track_variance
from streamd.kernels.state import Cold, Cool
from streamd.timeline.layout import Layout

_LONGEST_DRIFT = 90  # days
_WIDEST = 100.0  # no variance grows past this, however long its input stays at zero


class Profile(NamedTuple):
    """Variances are relative to the observation noise, and so free of the load's unit."""

    weights: Cool
    """(step of the day, inputs), with room to read a lane past any input."""
    covariance: Cold
    """One for each hour. Its steps see nearly the same inputs, so they share it, and memory stays flat."""
    process_noise: np.ndarray
    ceiling: np.ndarray
    gain: np.ndarray
    variance: np.ndarray
    """Of the error, for each hour."""
    updates: np.ndarray
    visit: np.ndarray
    """For each hour, the local date on which it was last learned."""
    hour: np.ndarray
    """The one for which `gain` holds."""


def new_profile(layout: Layout, prior: np.ndarray, process_noise: np.ndarray) -> Profile:
    return Profile(
        weights=np.zeros((layout.day, len(prior) + WIDTH)),
        covariance=np.tile(packed_diagonal(prior).astype(np.float32), (24, 1)),
        process_noise=process_noise,
        ceiling=np.full(len(prior), _WIDEST),
        gain=np.zeros(len(prior)),
        variance=np.ones(24),
        updates=np.zeros(24),
        visit=np.zeros(24, np.int64),
        hour=np.full(1, -1),
    )


def widen(profile: Profile, variances: np.ndarray) -> None:
    profile.covariance[:] += packed_diagonal(variances)


@kernel
def learn_profile(profile: Profile, x: np.ndarray, when: np.void, load: float) -> float:
    """Learn from one load, and return the error that the regression made on it."""
    hour, weights, gain = when["hour"], profile.weights[when["slot"]], profile.gain
    if not weights[0]:
        weights[0] = load
    error = load - dot(x, weights)
    date = when["wall"] // len(profile.weights)
    if hour != profile.hour[0] or date != profile.visit[hour]:
        days = min(date - profile.visit[hour], _LONGEST_DRIFT) if profile.updates[hour] else 1
        profile.hour[0], profile.visit[hour] = hour, date
        profile.updates[hour] += 1
        count, covariance = profile.updates[hour], profile.covariance[hour]
        for _ in range(days):  # load goes on changing while the meter is silent
            drift(covariance, profile.process_noise)
        restrain(covariance, profile.ceiling, gain)
        uncertainty, noise = project(covariance, x, gain), 1.0
        if count > 1:
            scaled = error / np.sqrt(1 + uncertainty)
            variance = profile.variance[hour] = track_variance(profile.variance[hour], scaled, count - 1, 0.02)
            noise = huber_noise(scaled, variance) / variance
        shrink(covariance, gain, noise + uncertainty)
        for i in range(len(gain)):
            gain[i] /= noise + uncertainty
    step = error / max(dot(gain, x), 1.0)  # the gain may stem from the hour's first inputs: never overshoot
    for i in range(len(gain)):
        weights[i] += gain[i] * step
    return error
