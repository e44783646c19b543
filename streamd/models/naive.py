"""The floor and the yardstick."""

from typing import NamedTuple

import numpy as np

from streamd.config.base import Settings
from streamd.kernels.binding import Bound
from streamd.kernels.compiler import kernel
from streamd.models.base import Block, Model
from streamd.timeline.layout import Layout


class State(NamedTuple):
    weekly: np.ndarray
    """The latest load at each step of the local week."""
    weekly_wall: np.ndarray
    daily: np.ndarray
    daily_wall: np.ndarray
    last: np.ndarray


class Naive(Model):
    """The same local time last week, else yesterday, else whenever it was last seen, else the last value."""

    warm_up_days = 0

    def __init__(self, settings: Settings, layout: Layout) -> None:
        week, day = layout.week, layout.day
        self.state = State(
            np.full(week, np.nan), np.zeros(week, np.int64), np.full(day, np.nan), np.zeros(day, np.int64), np.zeros(1)
        )
        self._run = Bound(_run, self.state)

    def run(self, block: Block, out: np.ndarray) -> None:
        self._run(block, out)


@kernel
def _run(state: State, block: Block, out: np.ndarray) -> None:
    week, day = len(state.weekly), len(state.daily)
    for row in range(len(out)):
        now, load = block.calendar[row], block.load[row]
        if block.learn and not np.isnan(load):
            in_week = now.weekday * day + now.slot
            state.weekly[in_week] = state.daily[now.slot] = state.last[0] = load
            state.weekly_wall[in_week] = state.daily_wall[now.slot] = now.wall
        for h in range(out.shape[1]):
            target = block.calendar[row + 1 + h]
            in_week = target.weekday * day + target.slot
            value = state.weekly[in_week]
            if state.weekly_wall[in_week] < target.wall - week:
                if np.isnan(value) or state.daily_wall[target.slot] > now.wall - day:
                    value = state.daily[target.slot]
                if np.isnan(value):
                    value = state.last[0]
            out[row, h] = value
