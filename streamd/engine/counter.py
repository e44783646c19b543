"""A cumulative energy register as power. Times are milliseconds."""

import numpy as np

from streamd.engine.readings import mean_power

_LONGEST_GLITCH = 200  # readings
_JUMP = 200  # times the power before and after it
_SURGE = 20  # the same, for a rise that no later reading has confirmed yet
_WITNESSES = 3  # readings that confirm a rise of over 1% of the counter


def counter_power(times: np.ndarray, values: np.ndarray, span: int) -> tuple[np.ndarray, np.ndarray]:
    """The times of the readings that are believed, and the mean power from each to the next.

    It is NaN across a reset, a rollover, a jump, or a silence longer than `span`. A reading bears on no time
    further than two spans from it.

    >>> counter_power(3_600_000 * np.arange(5), np.array([70.0, 72, 0, 76, 79]), 7_200_000)[1]
    array([2., 2., 3.])
    """
    known = np.isfinite(values)
    times, values = times[known], values[known]
    sound = _without_glitches(times, np.abs(values), 2 * span)
    times, values = times[sound], values[sound]
    size, duration = np.abs(values), np.diff(times)
    power = mean_power(np.diff(values), duration)
    power[(np.diff(size) < 0) | (duration > span)] = np.nan
    power[_jumps(times, size, np.abs(power), span)] = np.nan
    return times, power


def _without_glitches(times: np.ndarray, size: np.ndarray, reach: int) -> np.ndarray:
    """A counter falls at a reset, at the start of a dip, or at the end of a bump. The last two are left out."""
    sound, last_reset = np.ones(len(size), bool), -1
    for fall in (np.flatnonzero(np.diff(size) < 0) + 1).tolist():
        if not sound[fall]:
            continue
        if fall == last_reset + 1:  # it runs backwards
            last_reset = fall
            continue
        earlier = np.arange(fall, max(fall - _LONGEST_GLITCH, -1), -1)
        earlier = earlier[sound[earlier] & (times[earlier] >= times[fall] - reach)]
        later = np.arange(fall - 1, min(fall + _LONGEST_GLITCH, len(size)))
        later = later[times[later] <= times[fall - 1] + reach]
        # Backwards in time and upside down, a bump is a dip.
        bump, dip = _dip(earlier, -size[earlier]), _dip(later, size[later])
        if len(bump) and not (0 < len(dip) < len(bump) or (len(dip) and size[fall] == 0)):
            sound[bump] = False
        elif len(dip):
            sound[dip] = False
        else:
            last_reset = fall
    return sound


def _dip(rows: np.ndarray, size: np.ndarray) -> np.ndarray:
    """The rows before `size` is back at its first value, if it leaps back. After a reset it creeps."""
    back = np.flatnonzero(size[1:] >= size[0])
    if len(back) and back[0] and np.diff(size[: back[0] + 2]).max() >= (size[0] - size[1]) / 2:
        return rows[1 : back[0] + 1]
    return rows[:0]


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
