"""The recursion behind `arima`, `transfer` and `hammerstein` (Zhang, chapters II, III, VI and VII):

    z = omega(B) / delta(B) * sum(gamma[k] f[k](T)) + noise,        ar(B) noise = ma(B) a

`f` is a basis of polynomials in temperature, empty for `arima`. All parameters are estimated together by the
recursive prediction-error method. Time is the local clock, so that "a day ago" holds across a clock change.
"""

import numpy as np

from streamd.kernels import lanes
from streamd.kernels.compiler import kernel
from streamd.kernels.lags import (
    expand,
    lagged_sum,
)
from streamd.kernels.square import let_pass
from streamd.models.base import MILD, Block, wall_steps
from streamd.models.box_jenkins.estimation import (
    differentiate_filter,
    differentiate_residual,
    errors_at_leads,
    estimate,
)
from streamd.models.box_jenkins.forecasting import explain, forecast, longest_forecast
from streamd.models.box_jenkins.state import CLOCK, Estimator, Filter, State, within_reach, within_seen

__all__ = [
    "CLOCK",
    "Estimator",
    "Filter",
    "State",
    "advance",
    "explain",
    "longest_forecast",
    "predict_noise",
    "run",
    "weather_effect",
    "within_reach",
    "within_seen",
]


@kernel
def run(state: State, block: Block, out: np.ndarray) -> None:
    clock = state.clock[0]
    for row in range(len(out)):
        if block.learn:
            wall, load = block.calendar[row].wall, block.load[row]
            steps = wall_steps(wall, clock.wall, 7 * state.day) if clock.age else 1
            for left in range(steps - 1, -1, -1):
                advance(state, np.nan if left else load, block.weather[row, 0])
            if steps:
                clock.wall = wall
        forecast(state, block, row, out[row])


@kernel
def advance(state: State, load: float, temperature: float) -> None:
    clock, estimator = state.clock[0], state.estimator
    clock.time += 1
    time, mask = clock.time, len(state.load) - 1
    now = time & mask
    clock.coldest, clock.hottest = min(clock.coldest, temperature), max(clock.hottest, temperature)
    if not np.isnan(load):
        clock.lowest, clock.highest = min(clock.lowest, load), max(clock.highest, load)
    effect = weather_effect(state.filter, estimator.weights, time, temperature)
    differentiate_filter(state.filter, estimator.weights, time)
    if clock.age < state.day:
        _seed(state, load)
        return
    clock.age += 1

    prediction = effect + predict_noise(state, time)
    known = not np.isnan(load)
    clock.missing = 0 if known else clock.missing + 1
    state.load[now] = load if known else _stand_in(state, prediction, effect)
    state.noise[now] = state.load[now] - effect
    state.residual[now] = state.load[now] - prediction  # of a stand-in too, or its error would echo for weeks
    differentiate_residual(state, time, known)

    let_pass(estimator.covariance, estimator.forgetting, estimator.process_noise, estimator.prior)
    if known:
        errors_at_leads(state, time)
        estimate(state)
        _refresh(state)


@kernel
def _stand_in(state: State, prediction: float, effect: float) -> float:
    """For a missing load. Predictions built on predictions drift, so after a day last week's noise takes over."""
    clock = state.clock[0]
    usual = effect + state.noise[(clock.time - 7 * state.day) & (len(state.noise) - 1)]
    share = min(max((clock.missing / state.day - 1) / 2, 0.0), 1.0)
    return within_reach(clock, prediction + share * (usual - prediction))


@kernel
def _seed(state: State, load: float) -> None:
    """During the first day, take the days before it to have been the same."""
    clock, mask = state.clock[0], len(state.load) - 1
    if np.isnan(load):
        if not clock.age:
            return
        load = state.load[(clock.time - 1) & mask]
    filtered = state.filter.filtered
    for back in range(0, mask - state.day, state.day if clock.age else 1):
        state.load[(clock.time - back) & mask] = load
        for i in range(len(filtered)):
            filtered[i, (clock.time - back) & mask] = filtered[i, clock.time & mask]
    clock.age += 1
    _refresh(state)


@kernel
def _refresh(state: State) -> None:
    """Restate the polynomials and the noise that they reach back to, with today's parameters."""
    weights, noise = state.estimator.weights, state.noise
    expand(state.ar, weights)
    expand(state.ma, weights)
    time, back = state.clock[0].time, max(7 * state.day, state.ar.lags[-1] if len(state.ar.lags) else 0)
    for start in range((time - back) & -lanes.WIDTH, time + 1, lanes.WIDTH):
        t = np.uint64(start & (len(noise) - 1))
        value = lanes.load(state.load, t)
        for k in range(len(state.filter.basis)):
            value -= lanes.spread(weights[k]) * lanes.load(state.filter.filtered, (k, t))
        lanes.store(noise, t, value)


@kernel
def weather_effect(filter: Filter, weights: np.ndarray, time: int, temperature: float) -> float:
    """Pass each basis function through `omega(B) / delta(B)`, and return the effect of temperature."""
    functions, powers = filter.basis.shape
    mask, u, effect = filter.raw.shape[1] - 1, (temperature - MILD) / 10, 0.0
    for k in range(functions):
        value = 0.0
        for power in range(powers - 1, -1, -1):
            value = (value + filter.basis[k, power]) * u
        filter.raw[k, time & mask] = value
        for i in range(filter.numerator):
            value += weights[functions + i] * filter.raw[k, (time - 1 - i) & mask]
        for i in range(filter.denominator):
            value += weights[functions + filter.numerator + i] * filter.filtered[k, (time - 1 - i) & mask]
        filter.filtered[k, time & mask] = value
        effect += weights[k] * value
    return effect


@kernel
def predict_noise(state: State, time: int) -> float:
    return lagged_sum(state.ma, state.residual, time) - lagged_sum(state.ar, state.noise, time)
