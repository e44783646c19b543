"""The forecast, written into the part of the rings that lies ahead."""

import numpy as np

from streamd.kernels import lanes
from streamd.kernels.compiler import kernel
from streamd.kernels.kalman import dot
from streamd.kernels.lags import (
    add_distant,
)
from streamd.models.base import MILD, Block
from streamd.models.box_jenkins.state import State, within_reach, within_seen


@kernel
def longest_forecast(horizon: int, day: int) -> int:
    """In steps of the local clock, which may skip two hours."""
    return horizon + (day + 11) // 12


@kernel
def _steps_to(state: State, target: np.void, horizon: int) -> int:
    """A zone that skips a whole day goes on as if it had not."""
    steps, longest = target["wall"] - state.clock[0].wall, longest_forecast(horizon, state.day)
    return steps if steps <= longest else min(max(steps - state.day, 1), longest)


@kernel
def forecast(state: State, block: Block, row: int, out: np.ndarray) -> None:
    clock, mask, targets = state.clock[0], len(state.load) - 1, block.calendar[row + 1 :]
    now, steps, horizon = clock.time, 0, len(out)
    for h in range(len(out)):
        while steps < _steps_to(state, targets[h], horizon):
            state.ahead[state.filter.numerator + steps] = within_seen(clock, block.expected[row, 0, h])
            steps += 1
    _forecast_noise(state, steps)
    _add_weather(state, steps)
    for h in range(len(out)):
        out[h] = within_reach(clock, state.load[np.uint64((now + _steps_to(state, targets[h], horizon)) & mask)])


@kernel
def _forecast_noise(state: State, steps: int) -> None:
    """Eight steps at a time. Only the AR terms at shorter lags have to wait for one another."""
    clock, ar, noise, known = state.clock[0], state.ar, state.noise, state.eight
    mask, near = len(noise) - 1, 0
    while near < len(ar.lags) and ar.lags[near] < lanes.WIDTH:
        near += 1
    for time in range(clock.time + 1, clock.time + 1 + steps + lanes.WIDTH):
        state.residual[np.uint64(time & mask)] = 0.0
    for start in range(clock.time + 1, clock.time + 1 + steps, lanes.WIDTH):
        lanes.store(known, 0, lanes.spread(0.0))
        add_distant(state.ma, state.residual, start, 1, 1.0, known)
        add_distant(ar, noise, start, lanes.WIDTH, -1.0, known)
        for k in range(lanes.WIDTH):
            value = known[k]
            for term in range(near - 1, -1, -1):
                value -= (
                    ar.coefficients[np.uint64(term)] * noise[np.uint64((start + k - ar.lags[np.uint64(term)]) & mask)]
                )
            noise[np.uint64((start + k) & mask)] = value if clock.age >= state.day else noise[clock.time & mask]


@kernel
def _add_weather(state: State, steps: int) -> None:
    """From the temperatures in `ahead`. The parameters now stand still, so one filter serves the whole polynomial."""
    filter, weights, now, mask = state.filter, state.estimator.weights, state.clock[0].time, len(state.load) - 1
    functions, powers = filter.basis.shape
    curve, inputs, outputs = state.eight, state.ahead, state.effects
    for power in range(powers):
        curve[power] = 0.0
        for k in range(functions):
            curve[power] += weights[k] * filter.basis[k, power]
    for back in range(filter.numerator):
        inputs[filter.numerator - 1 - back] = dot(weights[:functions], filter.raw[:, (now - back) & mask])
    for back in range(filter.denominator):
        outputs[filter.denominator - 1 - back] = dot(weights[:functions], filter.filtered[:, (now - back) & mask])
    for at in range(filter.numerator, filter.numerator + steps, lanes.WIDTH):
        u, value = (lanes.load(inputs, at) - lanes.spread(MILD)) * lanes.spread(0.1), lanes.spread(0.0)
        for power in range(powers - 1, -1, -1):
            value = (value + lanes.spread(curve[power])) * u
        lanes.store(inputs, at, value)
        for i in range(filter.numerator):
            value += lanes.spread(weights[functions + i]) * lanes.load(inputs, at - 1 - i)
        lanes.store(outputs, at - filter.numerator + filter.denominator, value)
    deltas = weights[functions + filter.numerator :]
    for step in range(steps):
        latest, slot = np.uint64(filter.denominator + step), np.uint64((now + 1 + step) & mask)
        for i in range(filter.denominator):
            outputs[latest] += deltas[i] * outputs[latest - np.uint64(1 + i)]
        state.load[slot] = state.noise[slot] + outputs[latest]


@kernel
def explain(state: State, calendar: np.ndarray, out: np.ndarray) -> None:
    """Weather is the filter's output. Recent errors are how far the noise has moved since a week before."""
    mask, horizon, load, noise = len(state.load) - 1, out.shape[1], state.load, state.noise
    for h in range(horizon):
        target = state.clock[0].time + _steps_to(state, calendar[h - horizon], horizon)
        out[0, h] = load[target & mask] - noise[target & mask]
        out[1, h] = noise[target & mask] - noise[(target - 7 * state.day) & mask]
