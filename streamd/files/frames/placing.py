"""Clock times to the starts of intervals in UTC, through both clock changes."""

from zoneinfo import ZoneInfo

import numpy as np

from streamd.files.cells.stamps import Stamps
from streamd.files.cells.zones import DAY_MS, MINUTE_MS, NONE, offset_of
from streamd.files.frames.spacing import lengths_before
from streamd.files.problems import AmbiguousError, Log, option


def interval_starts(stamps: Stamps, lines: np.ndarray, interval: int | None, log: Log) -> tuple[np.ndarray, np.ndarray]:
    """The times, and a mask of the rows at clock times that do not exist."""
    wall = stamps.wall
    if stamps.dates_only:
        return wall, np.zeros(len(lines), bool)
    times, missing = to_utc(stamps, wall, lines, log)
    if not stamps.are_ends:
        return times, missing
    log.note("times are interval ends, and were moved to the starts")
    # The hour before the clocks go forward ends at 03:00 in some files and at 02:00 in others: see which fits.
    shifted = to_utc(stamps, wall - lengths_before(wall, interval), lines, log)
    if (stamps.offset == NONE).any() and _faults(*shifted) < _faults(times, missing):
        return shifted
    return times - lengths_before(times, interval), missing


def to_utc(stamps: Stamps, wall: np.ndarray, lines: np.ndarray, log: Log) -> tuple[np.ndarray, np.ndarray]:
    times, missing = wall - stamps.offset, np.zeros(len(lines), bool)
    local = stamps.offset == NONE
    if not local.any():
        return times, missing
    if not stamps.timezone:
        text = f"clock times with no time zone; name it with {option('timezone', 'Europe/Paris', 'UTC')}, or the like"
        raise log.error(text, lines[local][0], AmbiguousError)
    log.note(f"clock times are in {stamps.timezone}")
    if stamps.elapsed is not None and (counted := local & (stamps.elapsed != NONE)).any():
        midnights, index = np.unique((wall - stamps.elapsed)[counted], return_inverse=True)
        times[counted] = _localize(midnights, stamps.timezone)[0][index] + stamps.elapsed[counted]
        local &= ~counted
    if local.any():
        times[local], missing[local] = _localize(wall[local], stamps.timezone)
    return times, missing


def _faults(times: np.ndarray, missing: np.ndarray) -> int:
    """Rows that are lost, and places where the spacing changes."""
    steps = np.diff(np.sort(times[~missing], kind="stable"))
    return int(2 * missing.sum() + 2 * (steps == 0).sum() + np.count_nonzero(np.diff(steps)))


def _offsets(wall: np.ndarray, zone: ZoneInfo, fold: int) -> np.ndarray:
    moments = wall.astype("datetime64[ms]").tolist()
    return np.array([offset_of(moment.replace(tzinfo=zone, fold=fold)) for moment in moments], np.int64)


def _localize(wall: np.ndarray, timezone: str) -> tuple[np.ndarray, np.ndarray]:
    """UTC for clock times in the file's order, and a mask of those that the clocks jumped over.

    A time in the repeated hour is placed by the order of the rows, which may be newest first.
    """
    zone = ZoneInfo(timezone)
    day = wall // DAY_MS
    first = day.min()
    day -= first
    present = np.flatnonzero(np.bincount(day))
    midnights = (present + first) * DAY_MS
    at_start, at_end = _offsets(midnights, zone, 0), _offsets(midnights + DAY_MS - 1, zone, 1)
    usual, changes = np.zeros(present[-1] + 1, np.int64), np.zeros(present[-1] + 1, bool)
    usual[present], changes[present] = at_start, at_start != at_end

    times, missing = wall - usual[day], np.zeros(len(wall), bool)
    rows = np.flatnonzero(changes[day])
    minutes, index = np.unique(wall[rows] // MINUTE_MS * MINUTE_MS, return_inverse=True)
    before, after = _offsets(minutes, zone, 0)[index], _offsets(minutes, zone, 1)[index]
    times[rows] = wall[rows] - before
    missing[rows] = before < after

    twice, shift = rows[before > after], (before - after)[before > after]
    if len(twice) and np.sign(np.diff(wall)).sum() < 0:
        twice, shift = twice[::-1], shift[::-1]
    for change in set(day[twice].tolist()):
        same_day = day[twice] == change
        times[twice[same_day]] += shift[same_day] * _second_pass(wall[twice[same_day]])
    return times, missing


def _second_pass(wall: np.ndarray) -> np.ndarray:
    """Which rows of one repeated hour, oldest first, come after the clocks went back."""
    back = np.flatnonzero(np.diff(wall) < 0)
    if len(back) == 1:
        return np.arange(len(wall)) > back[0]
    order = np.argsort(wall, kind="stable")
    _, starts, counts = np.unique(wall[order], return_index=True, return_counts=True)
    later = np.empty(len(wall), bool)
    later[order] = 2 * (np.arange(len(wall)) - np.repeat(starts, counts)) >= np.repeat(counts, counts)
    return later
