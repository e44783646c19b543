"""Local clock times to UTC, through both clock changes."""

import re
from datetime import datetime, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np

MINUTE_MS, HOUR_MS, DAY_MS = 60_000, 3_600_000, 86_400_000
NONE = -(2**31) + 1
"""No day, clock time or offset."""

_HOURS = {
    **{"Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2},
    **{"EET": 2, "EEST": 3, "MSK": 3, "SAST": 2, "JST": 9, "KST": 9, "HKT": 8, "SGT": 8, "NZST": 12, "NZDT": 13},
    **{"AWST": 8, "ACST": 9.5, "ACDT": 10.5, "AEST": 10, "AEDT": 11, "HST": -10, "AKST": -9, "AKDT": -8},
    **{"EST": -5, "EDT": -4, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7, "ADT": -3},
}
_NEED_A_ZONE = frozenset(["CST", "IST", "AST", "NST", "NDT", "ET", "CT", "MT", "PT", "EPT", "CPT", "MPT", "PPT"])
_OFFSET = re.compile(r"(?:UTC|GMT)?\s*([-+])\s*(0?\d|1[0-4])(?::?([0-5]\d))?")


def is_zone_name(word: str) -> bool:
    return word.upper() in _HOURS or word in _NEED_A_ZONE


@lru_cache(maxsize=256)
def zone_offset(label: str, timezone: str | None) -> int:
    """Milliseconds ahead of UTC for a label such as `EDT` or `+01:00`, or NONE if it takes a zone to tell."""
    label = label.strip().upper()
    if match := _OFFSET.fullmatch(label):
        return int(match[1] + "1") * (int(match[2]) * HOUR_MS + int(match[3] or 0) * MINUTE_MS)
    for month in (1, 7) if timezone else ():
        moment = datetime(2020, month, 15, tzinfo=ZoneInfo(str(timezone)))
        if moment.tzname() == label:
            return _offset(moment)
    return int(_HOURS[label] * HOUR_MS) if label in _HOURS else NONE


def _offset(moment: datetime) -> int:
    return (moment.utcoffset() or timedelta()) // timedelta(milliseconds=1)


def _offsets(wall: np.ndarray, zone: ZoneInfo, fold: int) -> np.ndarray:
    moments = wall.astype("datetime64[ms]").tolist()
    return np.array([_offset(moment.replace(tzinfo=zone, fold=fold)) for moment in moments], np.int64)


def localize(wall: np.ndarray, timezone: str) -> tuple[np.ndarray, np.ndarray]:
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
