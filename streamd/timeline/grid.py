"""The even grid in UTC on which a series lives. An interval is named by its start, and numbered from 1970."""

import functools
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from streamd.timeline.duration import DAY, HOUR
from streamd.timeline.types import Time

_REFERENCE = datetime(2025, 1, 15, tzinfo=UTC)  # any fixed date: the grid must not depend on when it is made


@dataclass(frozen=True)
class Grid:
    step: int
    """Seconds."""
    shift: int = 0
    """Seconds by which intervals start late, so that they start on the local hour."""

    @classmethod
    def for_zone(cls, step: int, timezone: str) -> "Grid":
        return cls(step, -utc_offset(timezone, int(_REFERENCE.timestamp())) % HOUR % step)

    @property
    def per_day(self) -> int:
        return DAY // self.step

    def index(self, milliseconds: Any) -> Any:
        """The interval that holds a time, or each of an array of times."""
        return (milliseconds - 1000 * self.shift) // (1000 * self.step)

    def ceiling(self, milliseconds: Any) -> Any:
        """The first interval that starts at or after a time."""
        return self.index(milliseconds - 1) + 1

    def start(self, index: Any) -> Any:
        """Milliseconds at the start of an interval, or of each of an array."""
        return (index * self.step + self.shift) * 1000


def time_of(moment: datetime, timezone: str) -> Time:
    """One with no offset is in `timezone`."""
    return Time(round(1000 * (moment if moment.tzinfo else moment.replace(tzinfo=ZoneInfo(timezone))).timestamp()))


def utc_offset(timezone: str, seconds: int) -> int:
    offset = datetime.fromtimestamp(seconds, ZoneInfo(timezone)).utcoffset()
    return int(offset.total_seconds()) if offset else 0


@functools.lru_cache(maxsize=4096)
def iso(milliseconds: int) -> str:
    """
    >>> iso(1772359200000)
    '2026-03-01T10:00:00Z'
    """
    return f"{np.datetime64(int(milliseconds) // 1000, 's')}Z"
