"""Which columns make up the time."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field

from streamd.config.history import FileOptions
from streamd.files import names
from streamd.files.header import Header
from streamd.files.patterns import kind_of, pattern_of
from streamd.files.problems import Log, listed, option
from streamd.files.shapes import shape_of
from streamd.files.zones import is_zone_name

_NUMERIC_TIME = re.compile(r"\s*(\d{5}|(19|20)\d{4}|\d{8,19})([.,]\d+)?\s*")
_SLOT = re.compile(r"(?:h|he|hr|hour|hour ending|p|sp|hh|period|interval|q|stunde|hora|value|kwh)? ?0*(\d{1,4})(?: h)?")
_OFFSET = re.compile(r"\s*((UTC|GMT)[-+]\d\d?(:?\d\d)?|[-+]\d\d:\d\d)\s*")


@dataclass
class TimeColumns:
    date: list[int]
    """One column of dates, perhaps with clock times; or year, month and perhaps day."""
    within_day: list[int] = field(default_factory=list)
    """Clock times; or numbered periods; or hours, then minutes or numbered parts of the hour."""
    zone: int | None = None
    slots: dict[int, str] = field(default_factory=dict)
    """For one row a day: each interval's column, with its clock time or number."""

    @property
    def used(self) -> list[int]:
        return [*self.date, *self.within_day, *([] if self.zone is None else [self.zone])]


def choose_time(header: Header, options: FileOptions, log: Log, taken: set[int]) -> TimeColumns:
    """`taken` are the columns that have another use."""
    given = _given(header, options.time_column, log) if options.time_column else []
    free = [column for column in range(len(header.names)) if column not in taken]
    parts = _date_parts(header, given or free)
    if given:
        date = parts or [max(given, key=lambda column: header.kinds[column] in ("date", "datetime"))]
    elif dated := [column for column in header.columns("date", "datetime") if column in free]:
        date = [_best(header, dated, options, log)]
    else:
        date = parts or [_numeric(header, free, options, log)]
    time = TimeColumns(date, [column for column in given if column not in date])
    free = [column for column in free if column not in date]

    if len(time.within_day) > 2:
        raise log.error(f"too many columns for {option('time_column', 'DATE+TIME')}", header.line)
    if len(given) == 1 and (header.kinds[date[0]] == "clock" or _is_ordinal(header, date[0])):
        dated = [column for column in header.columns("date", "datetime") if column in free]
        if day := [_best(header, dated, options, log)] if dated else _date_parts(header, free):
            time = TimeColumns(day, date)
    if not time.within_day and (len(date) > 1 or not _has_clock(header, date[0])):
        time.slots = {} if options.load_columns else _slots(header, free)
        time.within_day = [] if time.slots else _within_day(header, free, options, log)
    time.zone = next((column for column in free if _is_zone(header, column)), None)
    return time


def _given(header: Header, wanted: str, log: Log) -> list[int]:
    parts = [part for part in re.split(r"[+,]", wanted) if part.strip()]
    if len(parts) > 1 and not any(names.words(wanted) in names.words(name) for name in header.names):
        return [header.find(part, "time_column", log) for part in parts]
    return [header.find(wanted, "time_column", log)]


def _date_parts(header: Header, columns: list[int]) -> list[int]:
    parts = []
    for vocabulary in (names.YEAR, names.MONTH, names.DAY):
        found = [column for column in columns if vocabulary.is_all_of(header.names[column])]
        if not found or header.kinds[found[0]] not in ("number", "text"):
            break
        parts.append(found[0])
    return parts if len(parts) > 1 else []


def _has_clock(header: Header, column: int) -> bool:
    """Exports from databases write a date with 00:00:00 or the time of the export, and the hour in another column."""
    if header.kinds[column] != "clock" and any(
        _tells_apart(header, clock, column) for clock in header.columns("clock")
    ):
        return False
    if header.kinds[column] == "number":
        return any(len(cell.strip()) not in (5, 6, 8) for cell in header.sample[column])
    cells = [cell for cell in header.sample[column] if kind_of(shape_of(cell)) == "datetime"]
    return header.kinds[column] == "datetime" and not all(
        re.search(r"[ T](0?0:00(:00)?(\.0+)?(Z|[-+]\d\d:?\d\d)?|12:00(:00)? AM)\s*$", cell) for cell in cells
    )


def _tells_apart(header: Header, clock: int, column: int) -> bool:
    pairs = set(zip(header.sample[column], header.sample[clock], strict=False))
    return header.names[clock] not in names.OF_A_PEAK and len(pairs) > 1.3 * len(set(header.sample[column]))


def _states_zone(header: Header, column: int) -> bool:
    patterns = filter(None, map(pattern_of, map(shape_of, header.sample[column][:5])))
    return bool(names.UTC.search(header.names[column])) or any(pattern.sign or pattern.zone for pattern in patterns)


def _best(header: Header, columns: list[int], options: FileOptions, log: Log) -> int:
    """Of several columns that tell the same time, the one that leaves the least to assume."""
    title = header.names
    at_end = options.stamp == "end" or options.kind == "counter"  # A register is read when its interval ends.
    wanted, unwanted = (names.END, names.START) if at_end else (names.START, names.END)
    one_day = all(len(set(header.sample[column])) <= 2 for column in columns)  # Its last row ends on the next.
    preferences: list[Callable[[int], bool]] = [
        lambda column: title[column] not in names.NOT_THE_TIME,
        lambda column: len(set(header.sample[column])) > 1 or (one_day and not _has_clock(header, column)),
        lambda column: _has_clock(header, column),
        lambda column: title[column] not in unwanted,
        lambda column: _states_zone(header, column),
        lambda column: title[column] in wanted,
        lambda column: "" in names.UTC.findall(title[column]),  # UTC itself, not UTC+2.
        lambda column: header.kinds[column] == "date",
    ]
    for prefer in preferences:
        columns = list(filter(prefer, columns)) or columns
    if all(header.sample[column] == header.sample[columns[0]] for column in columns):
        return columns[0]
    return header.only(columns, "several columns could be the time", "time_column", log)


def _numeric(header: Header, free: list[int], options: FileOptions, log: Log) -> int:
    """Epoch, Excel and compact times look like any number, so the column must be named as a time, or be first."""
    found = [
        column
        for column in header.columns("number")
        if column in free
        and 2 * sum(bool(_NUMERIC_TIME.fullmatch(cell)) for cell in header.sample[column]) > len(header.sample[column])
    ]
    found = [column for column in found if header.names[column] in names.TIME] or [
        column for column in found if column == 0
    ]
    if not found:
        text = f"none of the columns {listed(header.names)} holds dates that can be read"
        raise log.error(f"{text}; name the time with {option('time_column', 'COLUMN')}", header.line)
    return _best(header, found, options, log)


def _is_ordinal(header: Header, column: int) -> bool:
    name = header.names[column]
    cells = [cell for cell in header.sample[column] if cell.strip()]
    whole = sum(bool(re.fullmatch(r"\s*(HE? ?)?\d{1,4}([.,]\d+|[ABab*])?\s*", cell)) for cell in cells)
    named = any(name in words for words in (names.HOUR, names.PERIOD, names.START))
    named = named and name not in names.LOAD and name not in names.POWER
    return named and whole * 2 > len(cells)


def _within_day(header: Header, free: list[int], options: FileOptions, log: Log) -> list[int]:
    free = [column for column in free if header.names[column] not in names.OF_A_PEAK]
    if clocks := [column for column in header.columns("clock") if column in free and not _is_zone(header, column)]:
        return [_best(header, clocks, options, log)]
    ordinals = [column for column in free if _is_ordinal(header, column)]
    if any(header.names[column] in names.START for column in ordinals):
        ordinals = [column for column in ordinals if header.names[column] not in names.END] or ordinals
    hours = [column for column in ordinals if header.names[column] in names.HOUR]
    if not hours:
        return ordinals and [header.only(ordinals, "several columns could number the periods", "time_column", log)]
    minutes = [column for column in free if names.MINUTE.is_all_of(header.names[column])]
    parts = [column for column in ordinals if column not in hours and len(set(header.sample[column])) > 1]
    return [hours[0], *(minutes or parts)[:1]]


def _is_zone(header: Header, column: int) -> bool:
    cells = [cell.strip() for cell in header.sample[column] if cell.strip()]
    name = names.words(header.names[column])
    named = bool(re.search(r"time ?zone|\btz\b|offset|zeitzone|^zone$|^column", name))
    # WEST is a zone of the clock in Lisbon and of the grid in New York.
    labels = [cell for cell in cells if _OFFSET.fullmatch(cell) or (is_zone_name(cell) and (named or len(cell) > 2))]
    return len(labels) > 0.9 * len(cells) and ("time" in name or set(labels) != {"WEST"})


def _slots(header: Header, free: list[int]) -> dict[int, str]:
    """The columns of a table with one row a day."""
    bare = {column: re.sub(r"\s*[(\[].*|\s*k?wh?$", "", header.names[column], flags=re.I) for column in free}
    clocks = {column: name for column, name in bare.items() if kind_of(shape_of(name)) == "clock"}
    if len(clocks) >= 4:
        return clocks
    if header.line is None:
        return {}
    numbered = {column: match[1] for column, name in bare.items() if (match := _SLOT.fullmatch(names.words(name)))}
    numbers = sorted(set(map(int, numbered.values())))
    return numbered if len(numbers) >= 23 and numbers[0] <= 1 and numbers[-1] - numbers[0] < len(numbers) else {}
