"""A table's time columns, put together into one clock time a row."""

import re
from dataclasses import dataclass, replace

import numpy as np

from streamd.config.history import FileOptions
from streamd.files import names
from streamd.files.periods import read_periods, whole_numbers
from streamd.files.stamps import day_number, parse_stamps
from streamd.files.table import Table
from streamd.files.zones import DAY_MS, HOUR_MS, NONE, zone_offset


@dataclass(frozen=True)
class Clock:
    """The times of a file as it writes them, before zones and stamps are applied."""

    valid: np.ndarray
    wall: np.ndarray
    """What the clock showed, as milliseconds since 1970."""
    offset: np.ndarray
    """Milliseconds ahead of UTC, or NONE."""
    timezone: str | None
    """For the rows with no offset."""
    elapsed: np.ndarray | None = None
    """Rows whose time of day is time elapsed since midnight, as numbered periods are; NONE in the others."""
    ends: bool = False
    dates_only: bool = False
    order: str | None = None

    def take(self, rows: np.ndarray) -> "Clock":
        elapsed = None if self.elapsed is None else self.elapsed[rows]
        return replace(self, valid=self.valid[rows], wall=self.wall[rows], offset=self.offset[rows], elapsed=elapsed)


def read_clock(table: Table, options: FileOptions, filled: np.ndarray) -> Clock:
    """`filled` marks the rows that have a value."""
    time, cells, log, lines = table.time, table.cells, table.log, table.lines
    title = " ".join(table.header.names[column] for column in time.date + time.within_day)
    if len(time.date) == 1:
        stamps = parse_stamps(cells[time.date[0]], lines, log, options.date_order, options.timezone)
        day, clock, offset, is_start, order = stamps.day, stamps.clock, stamps.offset, stamps.is_range, stamps.order
    else:
        year, month = whole_numbers(cells[time.date[0]]), _months(cells[time.date[1]])
        day = day_number(year, month, whole_numbers(cells[time.date[2]]) if len(time.date) > 2 else np.ones_like(year))
        clock, offset, is_start, order = np.full(len(day), NONE), np.full(len(day), NONE), False, None

    elapsed, last_is_midnight = None, False
    if time.within_day:
        # Merged cells give the date on the day's first row only.
        given = cells[time.date[-1]] != b""
        day = day[np.maximum.accumulate(np.where(given, np.arange(len(day)), 0))]
        offset = np.full(len(day), NONE)
        if table.header.kinds[time.within_day[0]] == "clock":
            stamps = parse_stamps(cells[time.within_day[0]], lines, log, None, options.timezone)
            clock, offset, is_start = stamps.clock, stamps.offset, stamps.is_range
            clock = clock if is_start else _closing_midnights(day, clock)
        else:
            clock, elapsed, is_start = read_periods(table, day, filled)
        day = np.where(clock == NONE, NONE, day)
        last_is_midnight = bool(time.slots) and DAY_MS in clock and 0 not in clock
    valid = day != NONE
    clock = np.where(clock == NONE, 0, clock)

    if time.zone is not None:
        labels, index = np.unique(cells[time.zone], return_inverse=True)
        stated = np.array([zone_offset(label.decode(errors="replace"), options.timezone) for label in labels])
        offset = np.where(offset == NONE, stated[index], offset)
    dates_only = (
        not time.within_day
        and not clock[valid].any()
        and bool((offset[valid] == NONE).all() or not offset[valid].any())
    )
    offset = with_stated_offset(offset, title)

    ends = options.stamp == "end"
    if "stamp" not in options.model_fields_set:
        ends = last_is_midnight or any(names.names_an_end(table.header.names[n]) for n in time.date + time.within_day)
    wall = day.astype(np.int64) * DAY_MS + clock
    are_open = not (is_start or dates_only or options.kind == "counter")  # A counter's readings are instants.
    like_ends = DAY_MS in clock or "settlementdate" in names.words(title) or _ends_whole_days(wall[valid])
    if like_ends and are_open and not ends and "stamp" not in options.model_fields_set:
        log.note("times are taken as interval starts, but look like ends: if so, give --stamp end (stamp: in YAML)")
    ends = ends and are_open
    return Clock(valid, wall, offset, _stated_zone(title) or options.timezone, elapsed, ends, dates_only, order)


def _ends_whole_days(wall: np.ndarray) -> bool:
    """From one step past midnight to midnight."""
    if not len(wall) or wall.max() % DAY_MS:
        return False
    first = np.unique(wall)[:2]
    return len(first) == 2 and bool(first[0] % DAY_MS == first[1] - first[0])


def with_stated_offset(offset: np.ndarray, title: str) -> np.ndarray:
    """Fill in the offset of a header like `Time (UTC+1)`."""
    stated = names.UTC.search(title)
    return np.where(offset == NONE, zone_offset(stated[1] or "UTC", None), offset) if stated else offset


def _stated_zone(title: str) -> str | None:
    """A header that names winter and summer time leaves no doubt. `CET` alone is written for both."""
    zones = {
        "CET/CEST": "Europe/Brussels",
        "MEZ/MESZ": "Europe/Berlin",
        "EET/EEST": "Europe/Helsinki",
        "WET/WEST": "Europe/Lisbon",
    }
    return next((zone for label, zone in zones.items() if re.search(label.replace("/", r"\W+"), title)), None)


def _months(cells: np.ndarray) -> np.ndarray:
    labels, index = np.unique(cells, return_inverse=True)
    named = np.array([names.month_number(label.decode(errors="replace")) or 0 for label in labels])
    return np.where(named > 0, named, whole_numbers(labels))[index]


def _closing_midnights(day: np.ndarray, clock: np.ndarray) -> np.ndarray:
    """Some meters end each day's rows with 00:00 under the same date, and mean 24:00."""
    midnights = np.flatnonzero(clock[1:] == 0) + 1
    closing = (day[midnights] == day[midnights - 1]) & (clock[midnights - 1] >= 23 * HOUR_MS)
    return np.where(clock == 0, DAY_MS, clock) if len(midnights) and clock[0] != 0 and closing.mean() > 0.9 else clock
