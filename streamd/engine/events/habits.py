"""A surprise that comes at the same hour day after day is a new habit, such as a timer, which the models must get."""

import numpy as np

from streamd.engine.events.plan import NEVER

_WITHIN_DAYS = 5


class Habits:
    def __init__(self, day: int) -> None:
        self._day, self.state = day, np.full((24, 2, 2), -NEVER)
        """For each hour, downward and upward: the intervals of its last two surprises, on different days."""

    def has(self, interval: int, hour: int, gap: float) -> bool:
        return bool(interval - self.state[hour, int(gap > 0), 0] <= _WITHIN_DAYS * self._day)

    def note(self, interval: int, hour: int, gap: float) -> None:
        latest = self.state[hour, int(gap > 0)]
        if interval - latest[1] > self._day // 2:
            latest[:] = latest[1], interval
