"""Times of day given as numbers: hours 1 to 24, settlement periods, HHMM and Excel's fractions of a day."""

import re

import numpy as np

from streamd.files.cells import names
from streamd.files.cells.labels import each_distinct
from streamd.files.cells.zones import DAY_MS, HOUR_MS, MINUTE_MS, NONE
from streamd.files.layout.header import Column
from streamd.files.layout.table import Table
from streamd.files.problems import AmbiguousError, option, quoted

_NUMBER = re.compile(r"\s*(?:HE? ?)?([0-9]{1,4})(?:[.,]([0-9]+))?[ABab*]?\s*")
_PERIODS_A_DAY = (24, 48, 96, 144, 288, 1440)


def _number(text: str) -> float:
    return float(f"{match[1]}.{match[2] or 0}") if (match := _NUMBER.fullmatch(text)) else -1.0


def whole_number(text: str) -> int:
    """-1 unless it is a small whole number."""
    return int(number) if (number := _number(text)).is_integer() else -1


def read_periods(table: Table, day: np.ndarray, filled: np.ndarray) -> tuple[np.ndarray, np.ndarray | None, bool]:
    """The time of day, `Stamps.elapsed`, and whether the numbering itself fixes these as starts.

    Periods counted from 1 are intervals, not instants: the first starts at midnight, whatever the stamp option says.
    """
    column, *finer = table.time.within_day
    name, numbers = column.name, each_distinct(table.cells[column], _number)
    valid = (numbers >= 0) & (day != NONE)
    if not valid.any():
        return np.full(len(day), NONE), None, False
    top, whole = numbers[valid].max(), not (numbers[valid] % 1).any()
    if not whole or (top > 300 and (numbers[valid] % 100 < 60).all()):
        return np.where(valid, _clock_times(numbers, valid, whole), NONE), None, False

    number, first = numbers.astype(np.int64), int(numbers[valid].min() > 0)
    if finer and finer[0].name in names.MINUTE and top < 24:
        first = 0  # Hours beside minutes are those of the clock.
    days, index = np.unique(day, return_inverse=True)
    last = np.zeros(len(days), np.int64)
    np.maximum.at(last, index[valid & filled], number[valid & filled] + 1 - first)
    count = _periods_a_day(table, name, last, top + 1 - first)
    if first and top < 24 and name in names.HOUR and not names.names_an_end(name):
        text = f"{quoted(name)} has neither 0 nor 24, so its hours may count from 0 or from 1; give a whole day"
        raise table.header.error(text, AmbiguousError)
    step = DAY_MS // count
    table.log.note(f"{quoted(name)} numbers {count} periods a day; {first} starts at midnight")
    valid &= (number - first < count + count // 24) & (filled | (number - first < count))
    clock = (number - first) * step

    # A day whose count is off by an hour runs on through the clock change. Otherwise the numbers are clock times.
    runs_on = last[index] != count
    spare = (number - first == 24) & (np.roll(number, 1) <= 3) & (np.roll(day, 1) == day) & (count == 24)
    if spare.any():  # 1, 2, 25, 3: the repeated hour has a spare number.
        clock[spare] = np.roll(clock, 1)[spare]
        runs_on &= ~np.isin(day, day[spare])
    if finer:
        within = _within_hour(table, finer[0])
        valid &= within >= 0
        clock = clock + within
    clock = np.where(valid, clock, NONE)
    return clock, np.where(runs_on, clock, NONE), bool(first) or bool(table.time.slots)


def _periods_a_day(table: Table, name: str, last: np.ndarray, top: float) -> int:
    if name in names.HOUR and top <= 25:
        return 24
    for longest in (last.max(), np.median(last), top):
        for count in _PERIODS_A_DAY:
            if abs(longest - count) <= count // 24:
                return count
    text = f"{quoted(name)} counts up to {top:.0f}, which does not show how long a period is; give a whole day"
    raise table.header.error(text, AmbiguousError)


def _clock_times(numbers: np.ndarray, valid: np.ndarray, whole: bool) -> np.ndarray:
    """0130, 0.0625, 1.30 and 1.5 are all half past one."""
    hundredths = np.round(numbers if whole else numbers * 100)
    if not whole and numbers[valid].max() <= 1:
        clock = np.round(numbers * 1440) * MINUTE_MS
    elif whole or (set(np.unique(hundredths[valid] % 100)) & {10, 15, 30, 45} and (hundredths[valid] % 100 < 60).all()):
        clock = hundredths // 100 * HOUR_MS + hundredths % 100 * MINUTE_MS
    else:
        clock = np.round(numbers * 60) * MINUTE_MS
    return np.where(clock <= DAY_MS, clock, NONE).astype(np.int64)


def _within_hour(table: Table, column: Column) -> np.ndarray:
    """Minutes, or parts of the hour numbered from 1; negative where neither."""
    number = each_distinct(table.cells[column], whole_number)
    if column.name in names.MINUTE:
        return np.where(number <= 60, number, -1) * MINUTE_MS
    parts = int(number.max())
    if parts not in (1, 2, 4, 6, 12):
        text = f"{quoted(column.name)} does not divide the hour evenly; name the time's columns with"
        raise table.header.error(f"{text} {option('time_column', 'DATE+PERIOD')}", AmbiguousError)
    return (number - 1) * (HOUR_MS // parts)
