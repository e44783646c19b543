"""A cheap first look at each load: has it moved far more than it does at this time of day?

Judging a load takes the forecast made just before it, and so a batch of its own. This picks the few that need one.
"""

from typing import NamedTuple

import numpy as np

from streamd.kernels.compiler import kernel

# A jump is this many usual misses, and this share of the usual load. A feeder that has been switched is watched closer.
_LIMITS, _WARY_LIMITS = (3.5, 0.1), (3.0, 0.05)
_HABIT = 0.14
_TRACK = np.dtype([("last", float), ("usual", float), ("seen", float), ("wary", float)])


class Jumps(NamedTuple):
    track: np.ndarray
    change: np.ndarray
    """The usual change into each step of a working day, and of a day off."""
    miss: np.ndarray
    """The mean distance from it, for each hour."""


def new_jumps(day: int) -> Jumps:
    return Jumps(np.zeros(1, _TRACK), np.zeros((2, day)), np.zeros(24))


@kernel
def first_jump(jumps: Jumps, calendar: np.ndarray, load: np.ndarray) -> int:
    """Learn from the loads up to and with the first that jumps, and return its row, or their number if none does."""
    track, day = jumps.track[0], jumps.change.shape[1]
    misses, least = _WARY_LIMITS if track.wary else _LIMITS
    for row in range(len(load)):
        when = calendar[row]
        kind, hour = 1 if when.off else 0, when.hour
        expected = track.last + jumps.change[kind, when.slot]
        if np.isnan(load[row]):
            track.last = expected
            continue
        track.last, track.seen = load[row], track.seen + 1
        limit = max(misses * jumps.miss[hour], least * track.usual)
        error, size, rate = load[row] - expected, abs(load[row]), max(day / (track.seen + day), 1 / 14)
        grown = track.seen > 2 * day and limit > 0
        rare = when.holiday or when.year_end or when.bridge
        jumped = grown and track.seen > 6 * day and abs(error) > (1.5 if rare else 1.0) * limit
        if jumped and not track.wary and abs(error) < _HABIT * track.usual:  # a timer that has moved, as a rule
            jumps.miss[hour] = 1.2 * abs(error) / misses
        if grown:
            error, size = min(max(error, -limit), limit), min(size, 10 * track.usual + limit)
        track.usual += (size - track.usual) / min(track.seen, 14 * day)
        if track.seen > 1:
            jumps.change[kind, when.slot] += rate * error
            jumps.miss[hour] += rate * 24 / day * (abs(error) - jumps.miss[hour])
        if jumped:
            return row
    return len(load)
