"""Random paths that keep a histogram and a variogram: Savelieva and others, section 1.2."""

import functools

import numpy as np
from scipy.linalg import toeplitz
from scipy.special import ndtr, ndtri

from streamd.kernels.compiler import allocating_kernel
from streamd.kernels.variogram import empirical_variogram, fit_variogram

_LAGS, _SWEEPS, _SHORTEST_RING, _LONGEST_RING = 24, 150, 2000, 24_000


class Gaussian:
    """Each step is drawn from its simple kriging on all before it, which a Cholesky factor does.

    That happens on the normal scores of `sample`, an evenly spaced series with NaN for its gaps.
    """

    def __init__(self, sample: np.ndarray, length: int, season: int) -> None:
        known = np.flatnonzero(np.isfinite(sample))
        rising, scores = known[np.argsort(sample[known], kind="stable")], np.full(len(sample), np.nan)
        self._ordered, scores[rising] = sample[rising], ndtri(_ranks(len(known)))
        variogram = fit_variogram(*empirical_variogram(scores, min(max(length, 2 * season), len(sample) // 3)), season)
        among = 1 - variogram(np.arange(length)) / variogram.sill if variogram.sill else np.eye(length)[0]
        self._factor = np.linalg.cholesky(toeplitz(among) + 1e-9 * np.eye(length)).astype(np.float32)

    def paths(self, normals: np.ndarray) -> np.ndarray:
        """One for each row of independent standard `normals`."""
        return np.interp(ndtr(normals @ self._factor.T), _ranks(len(self._ordered)), self._ordered)

    def passing(self, normals: np.ndarray, limits: np.ndarray, upward: bool) -> np.ndarray:
        """Which of those paths pass a limit for each step. It works out only the steps that could."""
        shares = np.interp(limits, self._ordered, _ranks(len(self._ordered)), left=0, right=1)
        steps = np.flatnonzero(shares < 1 if upward else shares > 0)
        beyond = self._factor[steps] @ normals.T - ndtri(shares[steps, None])
        return np.any(beyond > 0 if upward else beyond < 0, axis=0)


@functools.lru_cache(maxsize=64)
def _ranks(count: int) -> np.ndarray:
    return (np.arange(count) + 0.5) / count


def sequential_gaussian(
    sample: np.ndarray, count: int, length: int, season: int, rng: np.random.Generator
) -> np.ndarray:
    """(count, length)."""
    return Gaussian(sample, length, season).paths(rng.standard_normal((count, length)))


def annealed(sample: np.ndarray, count: int, length: int, season: int, rng: np.random.Generator) -> np.ndarray:
    """As `sequential_gaussian`, by swapping values until the variogram is that of `sample`.

    The paths are cut from one long ring: each annealed alone would have the same mean, and so too little spread.
    Where many are asked for they overlap, which bounds the work.
    """
    size = min(max(count * length, _SHORTEST_RING), _LONGEST_RING)
    ring = rng.permutation(np.nanquantile(sample, (np.arange(size) + 0.5) / size))
    longest = min(max(length - 1, 1), len(sample) // 3)
    target = empirical_variogram(sample, longest)[0]
    lags = np.unique(np.r_[np.geomspace(1, longest, _LAGS).round(), season : longest + 1 : season].astype(np.int64))
    lags = lags[target[lags] > 0]
    _anneal(ring, lags, target[lags], _SWEEPS * size, rng)
    starts = np.arange(count) * min(count * length, size) // count
    return ring.take(starts[:, None] + np.arange(length), mode="wrap")


@allocating_kernel
def _anneal(ring: np.ndarray, lags: np.ndarray, target: np.ndarray, swaps: int, rng: np.random.Generator) -> None:
    """The cost is `sum((gamma / target - 1)^2)`. A swap that raises it by `d` is kept with chance `exp(-d / T)`."""
    size = len(ring)
    misfit, change, scale = np.empty(len(lags)), np.empty(len(lags)), 1 / (2 * size * target)
    for k in range(len(lags)):
        misfit[k] = -1.0
        for i in range(size):
            misfit[k] += scale[k] * (ring[i] - ring[i - lags[k]]) ** 2
    temperature, cooling = 1.0 / size, np.exp(-12 / swaps)
    for _ in range(swaps):
        a, b = int(rng.random() * size), int(rng.random() * size)
        step, rise = ring[b] - ring[a], 0.0
        for k in range(len(lags)):
            lag, around = lags[k], 0.0
            for neighbour in (a - lag, a + lag - size):
                around += 0.0 if neighbour == b or neighbour == b - size else ring[a] + ring[b] - 2 * ring[neighbour]
            for neighbour in (b - lag, b + lag - size):
                around -= 0.0 if neighbour == a or neighbour == a - size else ring[a] + ring[b] - 2 * ring[neighbour]
            change[k] = scale[k] * step * around
            rise += change[k] * (2 * misfit[k] + change[k])
        if rise < 0 or (rise < 10 * temperature and rng.random() < np.exp(-rise / temperature)):
            ring[a], ring[b] = ring[b], ring[a]
            for k in range(len(lags)):
                misfit[k] += change[k]
        temperature *= cooling
