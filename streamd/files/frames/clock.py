"""A table's time columns, put together into one clock time a row."""

import numpy as np

from streamd.config.history import FileOptions
from streamd.files.cells import names
from streamd.files.cells.labels import each_distinct
from streamd.files.cells.stamps import Stamps, day_number, parse_stamps
from streamd.files.cells.zones import DAY_MS, HOUR_MS, NONE, offset_in, zone_in, zone_offset
from streamd.files.frames.periods import read_periods, whole_number
from streamd.files.layout.table import Table
from streamd.files.problems import Log


def read_clock(table: Table, options: FileOptions, filled: np.ndarray) -> Stamps:
    """`filled` marks the rows that have a value."""
    time, title = table.time, " ".join(column.name for column in table.time.date + table.time.within_day)
    stamps = _dates(table, options)
    if time.within_day:
        _add_times_of_day(table, stamps, options, filled)
    stamps.clock[stamps.clock == NONE] = 0
    if time.zone:
        stamps.assume_offset(each_distinct(table.cells[time.zone], lambda text: zone_offset(text, options.timezone)))
    valid = stamps.valid
    if not time.within_day and not stamps.clock[valid].any():
        stamps.dates_only = bool((stamps.offset[valid] == NONE).all() or not stamps.offset[valid].any())
    stamps.assume_offset(offset_in(title))
    stamps.timezone = zone_in(title) or options.timezone
    if not (stamps.are_starts or stamps.dates_only or options.kind == "counter"):  # A counter's readings are instants.
        is_given = "stamp" in options.model_fields_set
        stamps.are_ends = options.stamp == "end" if is_given else _are_ends(table, stamps, title)
    return stamps


def stated_lengths(table: Table, stamps: Stamps, options: FileOptions) -> np.ndarray | None:
    """How long the file says that each row lasts, in some unit. NaN where it does not."""
    if not (column := table.time.length) or stamps.are_ends or stamps.dates_only:
        return None
    if column.kind == "number":
        lengths = each_distinct(table.cells[column], lambda text: float(text) if text.strip().isdecimal() else 0.0)
    else:
        order = stamps.order or options.date_order or "dmy"  # Only its clock is used.
        ends = parse_stamps(table.cells[column], table.lines, Log(""), order, options.timezone).clock
        lengths = np.where(ends == NONE, 0, (ends - stamps.clock) % DAY_MS)
    return np.where((lengths > 0) & np.isfinite(lengths), lengths, np.nan)


def _dates(table: Table, options: FileOptions) -> Stamps:
    cells = [table.cells[column] for column in table.time.date]
    if len(cells) == 1:
        return parse_stamps(cells[0], table.lines, table.log, options.date_order, options.timezone)
    year = each_distinct(cells[0], whole_number)
    month = each_distinct(cells[1], lambda text: names.month_number(text) or whole_number(text))
    day = day_number(year, month, each_distinct(cells[2], whole_number) if len(cells) > 2 else np.ones_like(year))
    return Stamps(day, np.full(len(day), NONE), np.full(len(day), NONE))


def _add_times_of_day(table: Table, stamps: Stamps, options: FileOptions, filled: np.ndarray) -> None:
    column, given = table.time.within_day[0], table.cells[table.time.date[-1]] != b""
    # Merged cells give the date on the day's first row only.
    day = stamps.day[np.maximum.accumulate(np.where(given, np.arange(len(given)), 0))]
    if column.kind == "clock":
        own = parse_stamps(table.cells[column], table.lines, table.log, None, options.timezone)
        stamps.clock = own.clock if own.are_starts else _closing_midnights(day, own.clock)
        stamps.offset, stamps.are_starts = own.offset, own.are_starts
    else:
        stamps.clock, stamps.elapsed, stamps.are_starts = read_periods(table, day, filled)
        stamps.offset[:] = NONE
    stamps.day = np.where(stamps.clock == NONE, NONE, day)


def _are_ends(table: Table, stamps: Stamps, title: str) -> bool:
    """The header has to say so. A shape that suggests it only gets a note."""
    if table.time.slots and DAY_MS in stamps.clock and 0 not in stamps.clock[stamps.valid]:
        return True
    if any(names.names_an_end(column.name) for column in table.time.date + table.time.within_day):
        return True
    if DAY_MS in stamps.clock or "settlementdate" in names.words(title) or _ends_whole_days(stamps.wall[stamps.valid]):
        table.log.note(
            "times are taken as interval starts, but look like ends: if so, give --stamp end (stamp: in YAML)"
        )
    return False


def _ends_whole_days(wall: np.ndarray) -> bool:
    """From one step past midnight to midnight."""
    if not len(wall) or wall.max() % DAY_MS:
        return False
    first = np.unique(wall)[:2]
    return len(first) == 2 and bool(first[0] % DAY_MS == first[1] - first[0])


def _closing_midnights(day: np.ndarray, clock: np.ndarray) -> np.ndarray:
    """Some meters end each day's rows with 00:00 under the same date, and mean 24:00."""
    midnights = np.flatnonzero(clock[1:] == 0) + 1
    closing = (day[midnights] == day[midnights - 1]) & (clock[midnights - 1] >= 23 * HOUR_MS)
    return np.where(clock == 0, DAY_MS, clock) if len(midnights) and clock[0] != 0 and closing.mean() > 0.9 else clock
