"""Clock times to the starts of intervals in UTC."""

from dataclasses import replace

import numpy as np

from streamd.files.clock import Clock
from streamd.files.problems import AmbiguousError, Log, option
from streamd.files.spacing import lengths_before
from streamd.files.zones import NONE, localize


def interval_starts(clock: Clock, lines: np.ndarray, interval: int | None, log: Log) -> tuple[np.ndarray, np.ndarray]:
    """The times, and a mask of the rows at clock times that do not exist."""
    if clock.dates_only:
        return clock.wall, np.zeros(len(lines), bool)
    times, missing = to_utc(clock, lines, log)
    if not clock.ends:
        return times, missing
    log.note("times are interval ends, and were moved to the starts")
    # The hour before the clocks go forward ends at 03:00 in some files and at 02:00 in others: see which fits.
    shifted = to_utc(replace(clock, wall=clock.wall - lengths_before(clock.wall, interval)), lines, log)
    if (clock.offset == NONE).any() and _faults(*shifted) < _faults(times, missing):
        return shifted
    return times - lengths_before(times, interval), missing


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
