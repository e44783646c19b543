"""The zones and offsets that cells and headers state."""

import re
from datetime import datetime, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

from streamd.files.cells import names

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
_WINTER_AND_SUMMER = {
    r"CET\W+CEST": "Europe/Brussels",
    r"MEZ\W+MESZ": "Europe/Berlin",
    r"EET\W+EEST": "Europe/Helsinki",
    r"WET\W+WEST": "Europe/Lisbon",
}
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
            return offset_of(moment)
    return int(_HOURS[label] * HOUR_MS) if label in _HOURS else NONE


def offset_in(title: str) -> int:
    """That of a header like `Time (UTC+1)`, or NONE."""
    return zone_offset(stated[1] or "UTC", None) if (stated := names.UTC.search(title)) else NONE


def zone_in(title: str) -> str | None:
    """A header that names winter and summer time leaves no doubt. `CET` alone is written for both."""
    return next((zone for labels, zone in _WINTER_AND_SUMMER.items() if re.search(labels, title)), None)


def offset_of(moment: datetime) -> int:
    return (moment.utcoffset() or timedelta()) // timedelta(milliseconds=1)
