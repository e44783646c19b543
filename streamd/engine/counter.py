"""A cumulative energy register as power. Times are milliseconds."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from streamd.engine.readings import mean_power

_LONGEST_GLITCH = 1500  # readings
_MOST_STAGES = 8  # of a glitch that has several leaps or falls
_JUMP = 200  # times the power before and after it
_SURGE = 20  # the same, for a rise that no later reading has confirmed yet
_WITNESSES = 3  # readings that confirm a rise of over 1% of the counter


def glitch_reach(span: int, interval: int) -> int:
    """How long a glitch may last, and so how far a reading bears on other times."""
    return max(2 * span, 13 * interval)


def counter_power(times: np.ndarray, values: np.ndarray, span: int, reach: int) -> tuple[np.ndarray, np.ndarray]:
    """The times of the readings that are believed, and the mean power from each to the next.

    It is NaN across a reset, a rollover, a jump, or a silence longer than `span`. A glitch that comes back within
    `reach` is left out.

    >>> counter_power(3_600_000 * np.arange(5), np.array([70.0, 72, 0, 76, 79]), 7_200_000, 14_400_000)[1]
    array([2., 2., 3.])
    """
    known = np.isfinite(values)
    times, values = times[known], values[known]
    for _ in range(_MOST_STAGES):
        if not (false := _glitches(times, np.abs(values), reach)).any():
            break
        times, values = times[~false], values[~false]
    size, duration = np.abs(values), np.diff(times)
    power = mean_power(np.diff(values), duration)
    power[(np.diff(size) < 0) | (duration > span)] = np.nan
    power[_jumps(times, size, np.abs(power), span)] = np.nan
    return times, power


def _glitches(times: np.ndarray, size: np.ndarray, reach: int) -> np.ndarray:
    """The readings between a fall and the leap that it matches: before it in a bump, after it in a dip."""
    false, rise, duration = np.zeros(len(size), bool), np.diff(size), np.diff(times)
    if not (rise < 0).any():
        return false
    around = sliding_window_view(np.pad(np.maximum(rise, 0) / duration, 4, "reflect"), 9)
    excess = rise - duration * np.sort(around)[:, 3]  # below the median, as half of them may be leaps
    for top, bottom in np.flatnonzero(np.diff(rise < 0, prepend=False, append=False)).reshape(-1, 2).tolist():
        if false[top] or false[bottom]:
            continue
        first = max(times.searchsorted(times[bottom] - reach), top - _LONGEST_GLITCH)
        last = min(times.searchsorted(times[top] + reach, "right") - 1, bottom + _LONGEST_GLITCH)
        earlier, later = np.arange(top - 1, first - 1, -1), np.arange(bottom, last)
        depth = -excess[top:bottom].sum()
        bump_then_dip = abs(excess[earlier].max(initial=0) + excess[later].max(initial=0) - depth) < depth / 20
        may_be_reset = size[bottom] < size[top] / 2 and not bump_then_dip
        bump, back = _best_match(rise[earlier], excess[earlier] / depth, size[earlier] <= size[bottom], may_be_reset)
        dip, ahead = _best_match(rise[later], excess[later] / depth, size[later + 1] >= size[top], may_be_reset)
        if dip > bump or (dip and size[bottom] == 0):
            false[top + 1 : later[ahead] + 1], excess[later[ahead]] = True, 0
        elif bump:
            false[earlier[back] + 1 : bottom], excess[earlier[back]] = True, 0
    return false


def _best_match(rises: np.ndarray, leaps: np.ndarray, is_level: np.ndarray, may_be_reset: bool) -> tuple[float, int]:
    """How well the best of the leaps on one side of a fall matches it, or 0, and its place.

    The nearest come first. `leaps` are what the rises have over the usual, as shares of the fall.
    `is_level` marks those beyond which the fall is made up for. After a reset a counter creeps back, so a
    fall that may be one needs a clearer leap.
    """
    scores = np.minimum(leaps, 1 / np.maximum(leaps, 1))
    if is_level.any():
        # Up to here the readings belie the fall. They may have leapt in stages, or leapt further and stuck.
        nearest = is_level.argmax()
        leap, in_stages = leaps[nearest], leaps[max(nearest - 3, 0) : nearest + 1].sum()
        if in_stages > 0.9 or not may_be_reset:
            leap = max(leap, in_stages)
        if leap > 1 and rises[:nearest].any():  # not stuck, so it may be a peak of the load
            leap = max(1 / leap, leap / 4)
        scores[nearest] = max(scores[nearest], leap)
    scores[(scores < 0.5) | ~is_level if may_be_reset else scores < 0.25] = 0
    scores /= 20 + np.arange(len(scores))
    return (scores.max(), int(scores.argmax())) if len(scores) else (0, 0)


def _jumps(times: np.ndarray, size: np.ndarray, power: np.ndarray, span: int) -> list[int]:
    """Rises that no load explains: a new meter, the end of a long dip, or a bump that has not ended yet."""
    power = np.nan_to_num(power)
    beside = np.pad(power, 1)
    jumps = []
    for row in np.flatnonzero(power > _SURGE * np.maximum(beside[:-2], beside[2:])).tolist():
        first, end = np.searchsorted(times, [times[row] - span, times[row + 1] + span + 1])
        before, after = power[first:row], power[row + 1 : end - 1]
        usual = max(before.max(initial=0), after.max(initial=0))
        large = size[row + 1] > 1.01 * size[row]
        unexplained = large and power[row] > _JUMP * usual > 0
        waiting = len(after) < (_WITNESSES if large else 1) and times[end - 1] - times[row + 1] < span / 2
        stands_out = (usual > 0 or large) if len(before) else size[row] == 0 and row == len(power) - 1
        unconfirmed = waiting and stands_out and power[row] > _SURGE * usual
        beside_a_fall = large and (np.diff(size[max(row - 1, 0) : row + 3]) < 0).any()
        if unexplained or unconfirmed or beside_a_fall:
            jumps.append(row)
    return jumps
