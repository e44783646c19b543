"""The chance that the load passes a series' capacity, as it is published."""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np

from streamd.config.capacity import TwoWayCapacity, limits_of
from streamd.engine.forecast import Forecast
from streamd.engine.scenarios import band_of, errors_to_reach, has_enough
from streamd.kernels.simulation import Gaussian
from streamd.timeline.layout import Layout

_PATHS = 500
_NONE = np.zeros(_PATHS, bool)


class RecentErrors:
    """A day's sample of them. The risk is that of the default scenarios, which are worked out only near a limit."""

    def __init__(self, sample: np.ndarray, layout: Layout) -> None:
        self.sample, self._layout = sample, layout

    def risk(self, capacity: float | TwoWayCapacity, forecast: Forecast) -> dict[str, Any]:
        if self._spread is None:
            return capacity_risk(capacity, None)
        least, greatest, band = self._spread
        path = forecast.load, forecast.quantiles["q05"], forecast.quantiles["q95"]
        errors, passing = np.empty(len(forecast.load)), {}
        for way, limit in limits_of(capacity).items():
            upward = way == "import"
            lowest, highest = errors_to_reach(float(limit), upward, *path, band, errors)
            is_near = lowest < greatest if upward else highest > least
            passing[way] = self._gaussian.passing(_normals(len(errors)), errors, upward) if is_near else _NONE
        return _published(capacity, passing)

    @functools.cached_property
    def _spread(self) -> tuple[float, float, tuple[float, float, float]] | None:
        if not has_enough(self.sample, self._layout.day):
            return None
        return float(np.nanmin(self.sample)), float(np.nanmax(self.sample)), band_of(self.sample)

    @functools.cached_property
    def _gaussian(self) -> Gaussian:
        return Gaussian(self.sample, self._layout.horizon, self._layout.day)


@functools.lru_cache(maxsize=8)
def _normals(horizon: int) -> np.ndarray:
    return np.random.default_rng(0).standard_normal((_PATHS, horizon)).astype(np.float32)


def capacity_risk(capacity: float | TwoWayCapacity, paths: np.ndarray | None) -> dict[str, Any]:
    """`limit` is the first, and `probability` that of passing any. It is None while there are no `paths`.

    >>> paths = np.array([[1, 6], [-3, 6], [-3, 0], [0, 0]])
    >>> risk = capacity_risk(TwoWayCapacity(**{"import": 5, "export": 2}), paths)
    >>> risk["probability"], risk["import"], risk["export"]
    (0.75, {'limit': 5.0, 'probability': 0.5}, {'limit': -2.0, 'probability': 0.5})
    """
    if paths is None:
        return _published(capacity, {})
    limits = limits_of(capacity).items()
    beyond = {way: paths > limit if way == "import" else paths < limit for way, limit in limits}
    return _published(capacity, {way: np.any(steps, axis=1) for way, steps in beyond.items()})


def _published(capacity: float | TwoWayCapacity, passing: Mapping[str, np.ndarray]) -> dict[str, Any]:
    """`passing` says for each direction which paths pass its limit."""
    limits = limits_of(capacity)

    def risk(*ways: str) -> dict[str, Any]:
        passes = functools.reduce(np.logical_or, (passing[way] for way in ways)) if passing else None
        chance = None if passes is None else int(np.count_nonzero(passes)) / len(passes)
        return {"limit": limits[ways[0]], "probability": chance}

    return risk(*limits) | ({way: risk(way) for way in limits} if isinstance(capacity, TwoWayCapacity) else {})
