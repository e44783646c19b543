"""A feeder that is off, and the cold-load pickup with which it comes back, as learned from its earlier outages."""

from math import exp, isnan

import numpy as np

from streamd.engine.numbers import Numbers
from streamd.timeline.duration import HOUR
from streamd.timeline.layout import Layout

_PICKUP_HOURS, _GONE_HOURS = 3, 4
_DECAY_HOURS = np.geomspace(0.2, 3, 16)
_MEMORY = 0.7  # the weight that earlier outages keep at each new one
_UNKNOWN_PICKUP, _LEAST_PICKUP = 0.8, 0.06


class Outage(Numbers):
    is_off: bool = False
    is_returning: bool = False
    start: int = 0
    latest: int = 0
    """The latest interval with no load."""
    back: int = 0
    """The first interval with load again, for part of its time as a rule."""
    size: float = 0.0
    """The load's excess as it comes back from a long outage, as a share of the normal."""
    decay: float = 1.0
    """Hours."""

    def __init__(self, layout: Layout) -> None:
        super().__init__()
        self._hours, self._hour = layout.step / HOUR, layout.steps(HOUR)
        steps = layout.steps(_PICKUP_HOURS * HOUR)
        self._seen, self._sums, self._weights = np.full(steps + 1, np.nan), np.zeros(steps), np.zeros(steps)
        self.state = self.array, self._seen, self._sums, self._weights

    @property
    def is_on_hand(self) -> bool:
        return self.is_off or self.is_returning

    def go_off(self, start: int) -> None:
        """One that comes during the pickup of another, as after a failed reclosing, is part of it."""
        if not self.is_on_hand:
            self.start = start
        self.is_off, self.is_returning = True, False

    def come_back(self, interval: int) -> None:
        self.is_off, self.is_returning, self.back, self._seen[:] = False, True, interval, np.nan

    def forget(self) -> None:
        self.is_off = self.is_returning = False

    def watch_pickup(self, interval: int, excess: float) -> bool:
        """Whether this interval was the last of the pickup."""
        since, seen = interval - self.back, self._seen
        if since >= len(seen):
            return True
        seen[since] = min(max(excess, -1.0), 4.0)
        if since == self._hour and not (seen[: since + 1] > _LEAST_PICKUP).any():
            seen[since + 1 :] = 0.0
            return True
        return since >= min(max(3 * (self.back - self.start), self._hour), len(seen) - 1)

    def learn_pickup(self) -> None:
        """Fit `size * exp(-hours / decay)` to the mean of the outages so far."""
        seen = self._seen[:-1] if self._seen[0] >= self._seen[1] else self._seen[1:]
        weight = self._coldness(self.back - self.start) * np.isfinite(seen)
        self._sums[:] = _MEMORY * self._sums + weight * np.nan_to_num(seen)
        self._weights[:] = _MEMORY * self._weights + weight**2
        shapes = _shape(np.arange(len(seen)) * self._hours, _DECAY_HOURS[:, None])
        agreement, squares = (shapes @ self._sums).clip(0), shapes**2 @ self._weights + 1e-9
        best = np.argmax(agreement**2 / squares)
        self.size, self.decay = agreement[best] / squares[best], _DECAY_HOURS[best] if agreement[best] else 1.0

    def pickup(self, since: np.ndarray, length: int) -> tuple[np.ndarray, np.ndarray]:
        """The excess at so many steps after an outage of `length` steps, and how much more it may be."""
        shape = self._coldness(length) * _shape(since * self._hours, self.decay)
        return self.size * shape, shape * (0.1 + 0.3 * self.size if self._weights.any() else _UNKNOWN_PICKUP)

    def rest_of_pickup(self, origin: int, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Once a whole interval has been measured, the pickup goes on from there."""
        since = origin - self.back - 1
        if not 0 < since < len(self._seen) or isnan(latest := self._seen[since]):
            return self.pickup(since + np.arange(count), self.back - self.start)
        shape = _shape((since - 1 + np.arange(count + 1)) * self._hours, self.decay)
        excess = max(latest, 0) * shape[1:] / shape[0]
        return excess, np.sqrt(excess * max(latest, 0)) - excess

    def _coldness(self, length: int) -> float:
        return 1 - exp(-length * self._hours)


def _shape(hours: np.ndarray, decay: np.ndarray | float) -> np.ndarray:
    return (hours >= 0) * np.exp(-hours.clip(0) / decay) * (1 - (hours / _GONE_HOURS) ** 4).clip(0)
