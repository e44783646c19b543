"""What a total measures beyond its parts: losses, or a feeder with no meter."""

from typing import NamedTuple

import numpy as np

WINDOW_DAYS = 7
_NEGLIGIBLE = 1e-4  # of the total: rounding
_BAND = 2.44  # the half width of a normal 90% band, in median absolute deviations
_SUDDEN_BANDS, _SUDDEN_SHARE, _SUDDEN_INTERVALS = 3.0, 0.02, 2


class Remainder(NamedTuple):
    ahead: np.ndarray
    """Its forecast."""
    width: float
    """Half its 90% band. Infinite if it is not known: it is then whatever the forecasts leave."""
    surprise: float = 0.0
    """How far the total's meter has suddenly left its parts', or 0."""


def remainder(total: np.ndarray, parts: np.ndarray, day: int, horizon: int) -> Remainder:
    """From the loads of the whole days that end at the origin: the median for each time of day.

    >>> parts = np.full(7 * 24, 100.0)
    >>> remainder(1.03 * parts, parts, 24, 2)
    Remainder(ahead=array([3., 3.]), width=0.0, surprise=0.0)
    """
    rests = total - parts
    known = np.flatnonzero(np.isfinite(rests))
    if not len(known):
        return Remainder(np.zeros(horizon), np.inf)
    size, is_fresh = abs(total[known]).mean(), known[-1] >= len(rests) - day
    is_nothing = np.count_nonzero(abs(rests[known]) <= _NEGLIGIBLE * size) > len(known) / 2
    usual = np.zeros(day) if is_nothing else _by_time_of_day(rests.reshape(-1, day), np.median(rests[known]))
    misses = rests[known] - usual[known % day]
    width = 0.0 if is_nothing else _BAND * float(np.median(abs(misses[misses != 0]) if misses.any() else 0))
    latest = misses[-_SUDDEN_INTERVALS:]
    if is_fresh and len(known) > day and abs(latest).min() > max(_SUDDEN_BANDS * width, _SUDDEN_SHARE * size):
        return Remainder(np.zeros(horizon), np.inf, float(latest[-1]))
    return Remainder(np.resize(usual, horizon), width)


def _by_time_of_day(days: np.ndarray, overall: float) -> np.ndarray:
    """The median of each column, or `overall` for one that has under three values."""
    ordered, counts, slots = np.sort(days, axis=0), np.isfinite(days).sum(axis=0), np.arange(days.shape[1])
    return np.where(counts >= 3, (ordered[(counts - 1) // 2, slots] + ordered[counts // 2, slots]) / 2, overall)
