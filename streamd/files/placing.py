"""Clock times to the starts of intervals in UTC."""

from dataclasses import replace

import numpy as np

from streamd.files.clock import Clock
from streamd.files.problems import AmbiguousError, Log, option
from streamd.files.zones import HOUR_MS, NONE, localize

_RUN = 12
"""This many equal steps in a row are a resolution, and not a few gaps."""


def usual_step(times: np.ndarray) -> int:
    """The commonest distance between neighbours, in milliseconds. Jitter of under a second is rounded away."""
    steps = np.diff(np.sort(times, kind="stable"))
    steps = (steps[steps > 0] + 500) // 1000
    lengths, counts = np.unique(steps, return_counts=True)
    return max(int(lengths[counts.argmax()]), 1) * 1000 if len(steps) else HOUR_MS


def interval_starts(clock: Clock, lines: np.ndarray, log: Log) -> tuple[np.ndarray, np.ndarray]:
    """The times, and a mask of the rows at clock times that do not exist."""
    if clock.dates_only:
        return clock.wall, np.zeros(len(lines), bool)
    times, missing = to_utc(clock, lines, log)
    if not clock.ends:
        return times, missing
    log.note("times are interval ends, and were moved to the starts")
    # The hour before the clocks go forward ends at 03:00 in some files and at 02:00 in others: see which fits.
    shifted = to_utc(replace(clock, wall=clock.wall - _lengths(clock.wall)), lines, log)
    if (clock.offset == NONE).any() and _faults(*shifted) < _faults(times, missing):
        return shifted
    return times - _lengths(times), missing


def to_utc(clock: Clock, lines: np.ndarray, log: Log) -> tuple[np.ndarray, np.ndarray]:
    times, missing = clock.wall - clock.offset, np.zeros(len(lines), bool)
    local = clock.offset == NONE
    if not local.any():
        return times, missing
    if not clock.timezone:
        text = f"clock times with no time zone; name it with {option('timezone', 'Europe/Paris', 'UTC')}, or the like"
        raise log.error(text, lines[local][0], AmbiguousError)
    log.note(f"clock times are in {clock.timezone}")
    if clock.elapsed is not None and (counted := local & (clock.elapsed != NONE)).any():
        midnights, index = np.unique((clock.wall - clock.elapsed)[counted], return_inverse=True)
        times[counted] = localize(midnights, clock.timezone)[0][index] + clock.elapsed[counted]
        local &= ~counted
    if local.any():
        times[local], missing[local] = localize(clock.wall[local], clock.timezone)
    return times, missing


def _faults(times: np.ndarray, missing: np.ndarray) -> int:
    """Rows that are lost, and places where the spacing changes."""
    steps = np.diff(np.sort(times[~missing], kind="stable"))
    return int(2 * missing.sum() + 2 * (steps == 0).sum() + np.count_nonzero(np.diff(steps)))


def _lengths(ends: np.ndarray) -> np.ndarray | int:
    """How long each interval is. Operators change resolution, as from 30 minutes to 5, within one file."""
    usual = usual_step(ends)
    ordered = np.sort(ends, kind="stable")
    steps = np.diff(ordered)
    starts = np.flatnonzero(np.diff(steps, prepend=-1))
    starts = starts[(np.diff(starts, append=len(steps)) >= _RUN) & (steps[starts] > 0) & (steps[starts] <= HOUR_MS)]
    if len(set(steps[starts].tolist())) < 2:
        return usual
    return steps[starts][np.maximum(np.searchsorted(ordered[starts], ends) - 1, 0)]
