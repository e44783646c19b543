"""The seasonal bilinear model, and with temperature the TF-bilinear model: Zhang, equations V.2 to V.5.

    ar(B) noise = ma(B) a + (xi(B) W) (zeta(B) a),        W = the differenced load

That is the ARIMA recursion with MA coefficients that move with `W`. So each product `W[t - i] a[t - j]` is one more
term of the MA polynomial, at lag `j`, whose constant is set to `W[t - i]` before each step.
"""

from itertools import product
from typing import Annotated, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from streamd.kernels.compiler import kernel
from streamd.kernels.lags import Polynomial, expand, impulse_response, new_polynomial, ring_size
from streamd.kernels.lanes import padded
from streamd.kernels.rls import track_variance
from streamd.kernels.square import square_diagonal
from streamd.models import box_jenkins
from streamd.models.arima import new_state
from streamd.models.base import Block, Model, wall_steps
from streamd.models.box_jenkins import advance, predict_noise, weather_effect, within_reach, within_seen
from streamd.models.transfer import FilterSettings
from streamd.timeline.layout import Layout

Count = Annotated[int, Field(ge=0, le=5)]

_PRIOR = 0.002
_CLIP = 3.0  # standard deviations of W, for both sides of a product
_MOST_PRODUCTS = 64


class BilinearSettings(FilterSettings):
    temperature: bool = True
    """Put the noise model behind a filter on temperature."""
    xi: tuple[Count, Count, Count] = (0, 0, 1)
    """Lags of the differenced load in the product: how many of a step, of a day and of a week."""
    zeta: tuple[Count, Count, Count] = (3, 0, 0)
    """The same for the residuals."""

    @model_validator(mode="after")
    def _usable(self) -> Self:
        if self.leads:
            raise ValueError("`bilinear` fits the one-step error: leave out `leads`")
        if not 0 < len(_factored(self.xi, 1, 0, True)) * len(_factored(self.zeta, 1, 0, False)) <= _MOST_PRODUCTS:
            raise ValueError(f"`xi` and `zeta` each need a lag, and may make up to {_MOST_PRODUCTS} products")
        return self


class State(NamedTuple):
    linear: box_jenkins.State
    """Its MA polynomial ends in the products."""
    difference: Polynomial
    load_lags: np.ndarray
    """The lag of `W` in each product."""
    signs: np.ndarray
    """Undoes the minus that a polynomial gives each of its parameters."""
    variance: np.ndarray
    """Of `W`. The product is divided by its root, which frees `zeta` of the size of the swings."""
    impulse: np.ndarray
    """A ring with the linear part's impulse response, then zeros. Empty if no forecast needs it."""


class Bilinear(Model):
    """Both sides of a product are clipped, so it is a bounded input to filters that are kept stable."""

    settings_class = BilinearSettings
    warm_up_days = 2

    def __init__(self, settings: BilinearSettings, layout: Layout) -> None:
        basis, orders = np.eye(int(settings.temperature)), (settings.order, settings.daily, settings.weekly)
        filter_orders = (settings.numerator, settings.denominator) if settings.temperature else (0, 0)
        linear = new_state(settings, layout, basis, *filter_orders)
        first = len(linear.estimator.weights)
        xi = _factored(settings.xi, layout.day, first, monic=True)
        zeta = _factored(settings.zeta, layout.day, first + sum(settings.xi) - 1, monic=False)
        load_lags, lags, parameters = zip(*((i, j, a + b) for (i, a), (j, b) in product(xi, zeta)), strict=True)
        seasons = zip((1, layout.day, layout.week), orders, strict=True)
        difference = new_polynomial([], [season for season, order in seasons for _ in range(order[1])])
        reach = max(max(load_lags) + difference.lags.max(initial=0), *lags)
        ring = max(len(linear.load), ring_size(reach + layout.horizon + layout.day + 1))
        linear = _with_terms(linear, lags, parameters, sum(settings.xi) - 1 + sum(settings.zeta), ring)
        signs = np.array([(-1.0) ** len(some) for some in parameters])
        impulse = np.zeros(ring if min(load_lags) <= max(lags) else 0)
        self.state = State(linear, difference, np.array(load_lags), signs, np.zeros(1), impulse)

    def run(self, block: Block, out: np.ndarray) -> None:
        _run(self.state, block, out)

    def explain(self, block: Block, out: np.ndarray) -> None:
        box_jenkins.explain(self.state.linear, block.calendar, out)


def _factored(counts: tuple[int, int, int], day: int, first: int, monic: bool) -> list[tuple[int, list[int]]]:
    """The lag and parameters of each term on a side of V.5.

    Its first factor has no 1; if `monic`, it opens with a bare `B^season`.
    """
    factors: list[list[tuple[int, list[int]]]] = []
    for count, season in zip(counts, (1, day, 7 * day), strict=True):
        if count:
            terms: list[tuple[int, list[int]]] = [(0, [])] if factors else [(season, [])] if monic else []
            for k in range(2 if monic and not factors else 1, count + 1):
                terms.append((k * season, [first]))
                first += 1
            factors.append(terms)
    return [
        (sum(lag for lag, _ in picks), [parameter for _, some in picks for parameter in some])
        for picks in product(*factors)
        if picks
    ]


def _with_terms(
    linear: box_jenkins.State, lags: tuple[int, ...], parameters: tuple[list[int], ...], added: int, ring: int
) -> box_jenkins.State:
    """A new state with further MA terms, `added` more parameters for them, and rings of this size."""
    ma, estimator, filter = linear.ma, linear.estimator, linear.filter
    rows = [*ma.parameters.tolist(), *parameters]
    width = max(map(len, rows))
    prior = np.append(estimator.prior, [_PRIOR] * added)
    return linear._replace(
        ma=Polynomial(
            ma.factors,
            np.append(ma.lags, lags),
            np.pad(ma.constants, (0, len(lags))),
            np.array([row + [-1] * (width - len(row)) for row in rows]),
            np.zeros(len(rows)),
        ),
        estimator=estimator._replace(
            weights=np.pad(estimator.weights, (0, added)),
            covariance=square_diagonal(prior),
            prior=prior,
            process_noise=prior * (estimator.process_noise / estimator.prior).max(initial=0),
            scratch=np.zeros(len(prior)),
            before=np.zeros(len(prior)),
        ),
        filter=filter._replace(raw=np.zeros((len(filter.raw), ring)), filtered=np.zeros((len(filter.filtered), ring))),
        load=np.zeros(ring),
        noise=np.zeros(ring),
        residual=np.zeros(ring),
        gradient=np.zeros((ring, padded(len(prior)))),
        regressors=np.zeros((1, padded(len(prior)))),
    )


@kernel
def _run(state: State, block: Block, out: np.ndarray) -> None:
    linear, clock = state.linear, state.linear.clock[0]
    for row in range(len(out)):
        if block.learn:
            wall, load = block.calendar[row].wall, block.load[row]
            for left in range(wall_steps(wall, clock.wall, 7 * linear.day) - 1 if clock.age else 0, -1, -1):
                updates = clock.updates
                _couple(state, clock.time + 1)
                advance(linear, np.nan if left else load, block.weather[row, 0])
                clock.wall = wall
                if clock.updates > updates:
                    swing, rate = _differenced(state, linear.load, clock.time), linear.estimator.variance_rate / 4
                    state.variance[0] = track_variance(state.variance[0], swing, clock.updates, rate)
        _forecast(state, block, row, out[row])


@kernel
def _differenced(state: State, ring: np.ndarray, time: int) -> float:
    total, mask = ring[time & (len(ring) - 1)], len(ring) - 1
    for term in range(len(state.difference.lags)):
        total += state.difference.constants[term] * ring[(time - state.difference.lags[term]) & mask]
    return total


@kernel
def _couple(state: State, time: int) -> None:
    """Set the MA polynomial as it stands at `time`."""
    linear, spread = state.linear, np.sqrt(state.variance[0])
    first = len(linear.ma.lags) - len(state.load_lags)
    for k in range(len(state.load_lags)):
        swing = _differenced(state, linear.load, time - state.load_lags[k]) / spread if spread else 0.0
        residual = abs(linear.residual[(time - linear.ma.lags[first + k]) & (len(linear.load) - 1)])
        kept = _CLIP * spread / residual if residual > _CLIP * spread else 1.0
        linear.ma.constants[first + k] = state.signs[k] * min(max(swing, -_CLIP), _CLIP) * kept
    expand(linear.ma, linear.estimator.weights)


@kernel
def _expected_products(state: State, ahead: int) -> float:
    """Where `a[t - j]` is yet to come and `W[t - i]` no earlier, their product has the mean `psi[j - i] var(a)`.

    This is V.28 and V.29, with the impulse response `psi` of the linear part standing in for the recursion.
    """
    ma, estimator, total = state.linear.ma, state.linear.estimator, 0.0
    first = len(ma.lags) - len(state.load_lags)
    for k in range(len(state.load_lags)):
        if state.load_lags[k] <= ma.lags[first + k] < ahead:
            mean = _differenced(state, state.impulse, ma.lags[first + k] - state.load_lags[k])
            for parameter in ma.parameters[first + k]:
                mean *= estimator.weights[parameter] if parameter >= 0 else 1.0
            total += mean
    return total * estimator.variance[0] / np.sqrt(state.variance[0]) if total and state.variance[0] else 0.0


@kernel
def _forecast(state: State, block: Block, row: int, out: np.ndarray) -> None:
    linear, clock = state.linear, state.linear.clock[0]
    time, mask, longest = clock.time, len(linear.load) - 1, len(out) + linear.day
    if len(state.impulse):
        for term in range(len(linear.ma.lags) - len(state.load_lags), len(linear.ma.lags)):
            linear.ma.coefficients[term] = 0.0
        impulse_response(linear.ar, linear.ma, state.impulse[:longest])
    for h in range(len(out)):
        target = clock.time + min(block.calendar[row + 1 + h].wall - clock.wall, longest)
        temperature = within_seen(clock, block.expected[row, 0, h])
        while time < target:
            time += 1
            _couple(state, time)
            noise = predict_noise(linear, time) + _expected_products(state, time - clock.time)
            linear.noise[time & mask] = noise if clock.age >= linear.day else linear.noise[clock.time & mask]
            linear.residual[time & mask] = 0.0
            effect = weather_effect(linear.filter, linear.estimator.weights, time, temperature)
            linear.load[time & mask] = linear.noise[time & mask] + effect
        out[h] = within_reach(clock, linear.load[target & mask])
