"""The chance that the load passes a series' capacity, as it is published."""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np

from streamd.config.capacity import TwoWayCapacity, limits_of
from streamd.engine.forecast import Forecast
from streamd.engine.scenarios import around, draw_errors, has_enough, scaled
from streamd.timeline.layout import Layout

_PATHS = 500


class RecentErrors:
    """A day's sample of them. Paths are drawn only once a limit is within their reach, and then serve all day."""

    def __init__(self, sample: np.ndarray, layout: Layout) -> None:
        self.sample, self._layout = sample, layout

    def risk(self, capacity: float | TwoWayCapacity, forecast: Forecast) -> dict[str, Any]:
        if self._extremes is None:
            return capacity_risk(capacity, None)
        passing = _passing(capacity, around(forecast, self._extremes))
        if any(paths.any() for paths in passing.values()):
            passing = _passing(capacity, around(forecast, self._paths))
        return _published(capacity, passing)

    @functools.cached_property
    def _extremes(self) -> np.ndarray | None:
        """The lowest and the highest path that could be drawn."""
        if not has_enough(self.sample, self._layout.day):
            return None
        return scaled(np.array([[np.nanmin(self.sample)], [np.nanmax(self.sample)]]), self.sample)

    @functools.cached_property
    def _paths(self) -> np.ndarray:
        layout = self._layout
        return draw_errors(self.sample, layout.day, layout.horizon, _PATHS, 0, "gaussian").astype(np.float32)


def capacity_risk(capacity: float | TwoWayCapacity, paths: np.ndarray | None) -> dict[str, Any]:
    """`limit` is the first, and `probability` that of passing any. It is None while there are no `paths`.

    >>> paths = np.array([[1, 6], [-3, 6], [-3, 0], [0, 0]])
    >>> risk = capacity_risk(TwoWayCapacity(**{"import": 5, "export": 2}), paths)
    >>> risk["probability"], risk["import"], risk["export"]
    (0.75, {'limit': 5.0, 'probability': 0.5}, {'limit': -2.0, 'probability': 0.5})
    """
    return _published(capacity, {} if paths is None else _passing(capacity, paths))


def _passing(capacity: float | TwoWayCapacity, paths: np.ndarray) -> dict[str, np.ndarray]:
    """For each direction, which paths pass its limit."""
    limits = limits_of(capacity).items()
    return {way: np.asarray((paths > limit if way == "import" else paths < limit).any(axis=1)) for way, limit in limits}


def _published(capacity: float | TwoWayCapacity, passing: Mapping[str, np.ndarray]) -> dict[str, Any]:
    limits = limits_of(capacity)

    def risk(*ways: str) -> dict[str, Any]:
        passes = functools.reduce(np.logical_or, (passing[way] for way in ways)) if passing else None
        chance = None if passes is None else int(np.count_nonzero(passes)) / len(passes)
        return {"limit": limits[ways[0]], "probability": chance}

    return risk(*limits) | ({way: risk(way) for way in limits} if isinstance(capacity, TwoWayCapacity) else {})
