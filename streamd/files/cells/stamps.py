"""A column of dates, clock times or both, as numbers."""

import re
from dataclasses import dataclass, replace

import numpy as np

from streamd.files.cells.patterns import Pattern, pattern_of
from streamd.files.cells.shapes import by_shape, byte_span, digits
from streamd.files.cells.zones import DAY_MS, HOUR_MS, MINUTE_MS, NONE, zone_offset
from streamd.files.problems import AmbiguousError, Log, option, quoted

_BARE_NUMBER = re.compile(r"\s*(0+)(?:[.,](0{1,9})0*)?\s*")
_COMPACT = {"year": (0, 4), "month": (4, 6), "day": (6, 8), "hour": (8, 10), "minute": (10, 12), "seconds": (12, 14)}
_EXCEL_1970 = 25_569


@dataclass
class Stamps:
    """Times as a file writes them. An array has NONE where a cell does not give that part."""

    day: np.ndarray
    """Days since 1970."""
    clock: np.ndarray
    """Milliseconds since midnight."""
    offset: np.ndarray
    """Milliseconds ahead of UTC."""
    elapsed: np.ndarray | None = None
    """`clock` again, in rows where it runs on through a clock change, as numbered periods do."""
    timezone: str | None = None
    """For the rows with no offset."""
    order: str | None = None
    """The order of day and month, where that was open."""
    are_starts: bool = False
    """Whatever the options say, as those of ranges are."""
    are_ends: bool = False
    dates_only: bool = False

    @property
    def valid(self) -> np.ndarray:
        return self.day != NONE

    @property
    def wall(self) -> np.ndarray:
        """What the clock showed, as milliseconds since 1970."""
        return self.day.astype(np.int64) * DAY_MS + np.maximum(self.clock, 0)

    def assume_offset(self, offset: np.ndarray | int) -> None:
        np.copyto(self.offset, offset, where=self.offset == NONE)

    def take(self, rows: np.ndarray | slice) -> "Stamps":
        elapsed = None if self.elapsed is None else self.elapsed[rows]
        return replace(self, day=self.day[rows], clock=self.clock[rows], offset=self.offset[rows], elapsed=elapsed)


def day_number(year: np.ndarray, month: np.ndarray, day: np.ndarray) -> np.ndarray:
    """Days since 1970, or NONE for a date that the calendar lacks."""
    valid = (year >= 1800) & (year <= 2200) & (month >= 1) & (month <= 12) & (day >= 1)
    firsts = np.arange("1800-01", "2201-02", dtype="datetime64[M]").astype("datetime64[D]").astype(np.int32)
    months = np.where(valid, (year - 1800) * 12 + month - 1, 0)
    days = firsts[months] + day - 1
    return np.where(valid & (days < firsts[months + 1]), days, NONE)


def _full_year(year: np.ndarray) -> np.ndarray:
    return np.where(year >= 100, year, np.where(year < 50, year + 2000, year + 1900))


def _clock(fields: dict[str, np.ndarray], pattern: Pattern) -> np.ndarray:
    hour, minute, second = fields["hour"], fields.get("minute", 0), fields.get("seconds", 0)
    valid = (hour <= (12 if pattern.half else 24)) & (minute < 60) & (second <= 60)
    if pattern.half:
        hour = hour % 12 + (12 if pattern.half == "p" else 0)
    clock = hour * HOUR_MS + minute * MINUTE_MS + second * 1000
    if "fraction" in fields:
        clock += fields["fraction"] * 10 ** (3 - len(pattern.spans["fraction"]))
    return np.where(valid & (clock <= DAY_MS), clock, NONE)


def _compact(shape: str, matrix: np.ndarray) -> Pattern | None:
    """20240131, 2024013123 and so on. As epoch times they would lie in the 1970s or after 2030."""
    match = _BARE_NUMBER.fullmatch(shape)
    if not match or match[2] or len(match[1]) not in (6, 8, 10, 12, 14):
        return None
    at = byte_span(shape, match.span(1))
    if not 1900 <= np.median(digits(matrix, at[:4])) < 2100:
        return None
    return Pattern({name: at[start:end] for name, (start, end) in _COMPACT.items() if end <= len(at)})


def _read_bare_number(shape: str, rows: np.ndarray, matrix: np.ndarray, stamps: Stamps) -> None:
    """Excel's days since 1900, or epoch seconds to nanoseconds, told apart by their number of digits."""
    if not (match := _BARE_NUMBER.fullmatch(shape)):
        return
    at, places = byte_span(shape, match.span(1)), len(match[2] or "")
    fraction = digits(matrix, byte_span(shape, match.span(2))) / 10**places if places else np.zeros(len(rows))
    if len(at) == 5:
        seconds = fraction * 86_400
        minutes = np.round(seconds / 60) * 60
        rounded = np.abs(seconds - minutes) <= 86_400 / 10**places  # Few places cannot hit the minute exactly.
        stamps.day[rows] = digits(matrix, at) - _EXCEL_1970
        stamps.clock[rows] = np.where(rounded, minutes, np.round(seconds)) * 1000
    elif len(at) in (9, 10, 12, 13, 15, 16, 18, 19):
        if len(at) <= 10:
            time = digits(matrix, at) * 1000 + np.round(fraction * 1000).astype(np.int64)
        else:
            time = digits(matrix, at[: 12 + len(at) % 3])
        stamps.day[rows], stamps.clock[rows] = np.divmod(time, DAY_MS)
        stamps.offset[rows] = 0


def parse_stamps(cells: np.ndarray, lines: np.ndarray, log: Log, order: str | None, timezone: str | None) -> Stamps:
    day, clock, offset = (np.full(len(cells), NONE, np.int32) for _ in range(3))
    stamps = Stamps(day, clock, offset)
    open_rows, readings, marks, dashed = [], [], set(), []
    for shape, rows, matrix in by_shape(cells):
        pattern = pattern_of(shape) or _compact(shape, matrix)
        if not pattern:
            _read_bare_number(shape, rows, matrix, stamps)
            continue
        fields = {name: digits(matrix, span) for name, span in pattern.spans.items()}
        if pattern.has_clock:
            clock[rows] = _clock(fields, pattern)
        if pattern.sign:
            ahead = fields["zone_hour"] * HOUR_MS + fields.get("zone_minute", 0) * MINUTE_MS
            offset[rows] = pattern.sign * ahead
            dashed += [rows] if pattern.may_be_range else []
        elif pattern.zone:
            offset[rows] = zone_offset(pattern.zone, timezone)
        stamps.are_starts |= pattern.is_range
        sound = (clock[rows] != NONE) | (not pattern.has_clock)
        if "first" in fields:
            first, second, year = fields["first"], fields["second"], fields["year"]
            year_first = _full_year(first) * (len(pattern.spans["year"]) == len(pattern.spans["first"]) == 2)
            year = _full_year(year) * sound
            days = [day_number(year, second, first), day_number(year, first, second)]
            readings.append(np.array([*days, day_number(year_first * sound, second, fields["year"])], np.int32))
            open_rows.append(rows)
            marks.add(pattern.mark)
        elif pattern.has_date:
            month = fields.get("month", np.full(len(rows), pattern.month or 0))
            year = _full_year(fields["year"]) if len(pattern.spans["year"]) == 2 else fields["year"]
            day[rows] = day_number(year * sound, month, fields.get("day", np.ones(len(rows), int)))

    if dashed:
        rows = np.concatenate(dashed)
        length = (-offset[rows].astype(np.int64) - clock[rows]) % DAY_MS
        if np.mean((length > 0) & (length <= HOUR_MS)) > 0.6:
            offset[rows], stamps.are_starts = NONE, True
    day[(offset != NONE) & (np.abs(offset) > 15 * HOUR_MS)] = NONE
    if open_rows:
        rows = np.concatenate(open_rows)
        candidates = dict(zip(("dmy", "mdy", "ymd"), np.concatenate(readings, axis=1), strict=True))
        stamps.order = order or _date_order(candidates, marks == {"."}, cells[rows], lines[rows], log)
        day[rows] = candidates[stamps.order or "dmy"]
        if stamps.order:
            log.note(f"dates are read as {stamps.order}")
    return stamps


def _date_order(
    candidates: dict[str, np.ndarray], dotted: bool, cells: np.ndarray, lines: np.ndarray, log: Log
) -> str | None:
    """The one order in which the dates are valid, or None if it makes no difference."""
    valid = {order: days != NONE for order, days in candidates.items()}
    most = max(map(np.sum, valid.values()))
    if not most:
        return None
    # With two-digit years, reading the day as the year scatters a month over decades.
    spans = {order: np.ptp(days[valid[order]]) + 1 for order, days in candidates.items() if valid[order].sum() == most}
    year_last = min((span for order, span in spans.items() if order != "ymd"), default=np.inf)
    rival = {"dmy": spans.get("ymd", np.inf), "mdy": spans.get("ymd", np.inf), "ymd": year_last}
    orders = [order for order, span in spans.items() if span < 10 * rival[order]]
    if dotted and "dmy" in orders:
        return "dmy"  # No country writes the month first with dots.
    best = orders[0]
    for other in orders[1:]:
        if (differ := np.flatnonzero((candidates[best] != candidates[other]) & valid[best] & valid[other])).size:
            row = differ[np.argmin(lines[differ])]
            text = f"the order of day and month in {quoted(cells[row])} is ambiguous, and no other date settles it"
            raise log.error(f"{text}; say which with {option('date_order', *orders)}", lines[row], AmbiguousError)
    other = {"dmy": "mdy", "mdy": "dmy"}.get(best, best)
    if len(against := np.flatnonzero(valid[other] & ~valid[best])) * 20 > np.sum(valid[best] & ~valid[other]):
        text = f"some dates have the day first and some the month, such as {quoted(cells[against[0]])}"
        raise log.error(
            f"{text}; mend them, or choose with {option('date_order', 'dmy', 'mdy')}", lines[against[0]], AmbiguousError
        )
    return best if len(orders) == 1 else None
