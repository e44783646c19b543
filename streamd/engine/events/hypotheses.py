"""Rival accounts of a load that has left its forecast, each a small Kalman filter: a multi-process model.

    load = (factor + more_factor) * (forecast + error + noise) + add + more_add
    error = persistence * error before + drift

The state is `error`, `more_factor` and `more_add`. Accounts differ only in what they believe of the last two at the
start. Innovations follow Student's t, so that a wild one costs an account little and is then taken up by its state.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from streamd.engine.events.event import NO_CHANGE, Effect

_FREEDOM = 4.0
_LEAST_GAIN = 0.1  # a load that is all but off still has some noise


class Account(NamedTuple):
    chance: float
    change: Effect
    doubt: Effect = NO_CHANGE
    """The standard deviations of `change`."""


class Hypotheses:
    def __init__(self, count: int) -> None:
        self._mean, self._covariance = np.zeros((count, 3)), np.zeros((count, 3, 3))
        self._scores, self._doubts = np.zeros(count), np.zeros((count, 3))
        self.state = self._mean, self._covariance, self._scores, self._doubts

    @property
    def changes(self) -> Effect:
        """What each account now believes."""
        return Effect(self._mean[:, 1], self._mean[:, 2])

    def start(self, accounts: Sequence[Account], error: float) -> None:
        """`error` is the standard deviation of the forecast's."""
        self._mean[:] = [(0.0, *one.change) for one in accounts]
        self._doubts[:] = np.square([(0.0, *one.doubt) for one in accounts])
        self._covariance[:] = (self._doubts + np.array([error**2, 0, 0]))[:, :, None] * np.eye(3)
        self._scores[:] = np.log([one.chance + 1e-300 for one in accounts])

    def pass_time(self, persistence: float, drift: float) -> None:
        self._mean[:, 0] *= persistence
        self._covariance[:, 0] *= persistence
        self._covariance[:, :, 0] *= persistence
        self._covariance[:, 0, 0] += drift**2

    def move_forecast(self, by: float) -> None:
        self._mean[:, 0] -= by

    def innovations(self, load: float, forecast: float, basis: Effect, noise: float) -> np.ndarray:
        """For each account, in standard deviations."""
        _, innovation, variance = self._predict(load, forecast, basis, noise)
        return innovation / np.sqrt(variance)

    def learn(self, load: float, forecast: float, basis: Effect, noise: float, resizing: bool, say: float) -> None:
        """While `resizing`, a wild innovation goes to the size of a step, which may be made in several moves.

        `say`, up to 1, is the weight of this load in the accounts' scores.
        """
        slopes, innovation, variance = self._predict(load, forecast, basis, noise)
        squares = innovation**2 / variance
        # The size of the noise is known too roughly to say whether there was a step, but hints at what kind it is.
        gains = np.maximum(slopes[:, 0], _LEAST_GAIN)
        judged = variance * (self.chances(np.ones(1)) @ gains / gains) ** (2 - 2 * say * self._doubts.any(axis=1))
        self._scores -= say * (np.log(judged) / 2 + (_FREEDOM + 1) / 2 * np.log1p(innovation**2 / judged / _FREEDOM))
        self._scores -= self._scores.max()
        extra = variance * np.maximum((_FREEDOM + squares) / (_FREEDOM + 1) - 1, 0)
        where = np.where(self._doubts.any(axis=1, keepdims=True) & resizing, self._doubts, [1.0, 0.0, 0.0])
        reach = (where * slopes**2).sum(axis=1)
        extra *= reach > 1e-4 * (where * np.array([1, forecast**2, 1])).sum(axis=1)
        self._covariance += (where * (extra / (reach + 1e-300))[:, None])[:, :, None] * np.eye(3)
        shared = np.einsum("kij,kj->ki", self._covariance, slopes)
        gain = shared / (variance + extra)[:, None]
        self._mean += gain * innovation[:, None]
        self._covariance -= gain[:, :, None] * shared[:, None, :]

    def chances(self, plausible: np.ndarray) -> np.ndarray:
        scores = self._scores + np.log(plausible + 1e-300)
        weights = np.exp(scores - scores.max())
        return weights / weights.sum()

    def doubt(self, chances: np.ndarray) -> np.ndarray:
        """The covariance of the change over all accounts."""
        apart = self._mean[:, 1:] - chances @ self._mean[:, 1:]
        return np.einsum("k,kij->ij", chances, self._covariance[:, 1:, 1:] + apart[:, :, None] * apart[:, None, :])

    def _predict(self, load: float, forecast: float, basis: Effect, noise: float) -> tuple[np.ndarray, ...]:
        effect, normal = basis.plus(self.changes), forecast + self._mean[:, 0]
        slopes = np.column_stack([effect.factor, normal, np.ones(len(normal))])
        variance = np.einsum("ki,kij,kj->k", slopes, self._covariance, slopes).clip(0)
        return slopes, load - effect.on(normal), variance + (np.maximum(effect.factor, _LEAST_GAIN) * noise) ** 2
