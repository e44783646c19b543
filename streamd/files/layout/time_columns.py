"""Which columns make up the time."""

import re
from dataclasses import dataclass, field

from streamd.config.history import FileOptions
from streamd.files.cells import names
from streamd.files.cells.kinds import DATED, kind_of
from streamd.files.cells.patterns import pattern_of
from streamd.files.cells.shapes import shape_of
from streamd.files.cells.zones import is_zone_name
from streamd.files.layout.header import Column, Header, of_kind, preferred, without
from streamd.files.problems import listed, option

_NUMERIC_TIME = re.compile(r"\s*(\d{5}|(19|20)\d{4}|\d{8,19})([.,]\d+)?\s*")
_ORDINAL = re.compile(r"\s*(HE? ?)?\d{1,4}([.,]\d+|[ABab*])?\s*")
_MIDNIGHT = re.compile(r"[ T](0?0:00(:00)?(\.0+)?(Z|[-+]\d\d:?\d\d)?|12:00(:00)? AM)\s*$")
_SLOT = re.compile(r"(?:h|he|hr|hour|hour ending|p|sp|hh|period|interval|q|stunde|hora|value|kwh)? ?0*(\d{1,4})(?: h)?")
_OFFSET = re.compile(r"\s*((UTC|GMT)[-+]\d\d?(:?\d\d)?|[-+]\d\d:\d\d)\s*")


@dataclass
class TimeColumns:
    date: list[Column]
    """One column of dates, perhaps with clock times; or year, month and perhaps day."""
    within_day: list[Column]
    """Clock times; or numbered periods; or hours, then minutes or numbered parts of the hour."""
    zone: Column | None = None
    slots: dict[Column, str] = field(default_factory=dict)
    """For one row a day: each interval's column, with its clock time or number."""
    length: Column | None = None
    """Each row's end, or its duration in any unit."""

    @property
    def used(self) -> list[Column]:
        return [*self.date, *self.within_day, *filter(None, [self.zone])]


def choose_time(header: Header, free: list[Column], options: FileOptions) -> TimeColumns:
    """`free` are the columns that have no other use."""
    given = _given(header, options.time_column) if options.time_column else []
    if given:
        date = _date_parts(given) or (of_kind(given, *DATED) or given)[:1]
    else:
        date = _date(header, free, options) or [_best(header, _numeric(header, free), options)]
    time, free = TimeColumns(date, without(given, *date)), without(free, *date)
    if len(time.within_day) > 2:
        raise header.error(f"too many columns for {option('time_column', 'DATE+TIME')}")
    names_no_day = len(given) == 1 and (date[0].kind == "clock" or _is_ordinal(date[0]))
    if names_no_day and (day := _date(header, free, options)):
        time = TimeColumns(day, date)
    if not time.within_day and (len(date) > 1 or not _has_clock(header, date[0])):
        time.slots = {} if options.load_columns else _slots(header, free)
        time.within_day = [] if time.slots else _within_day(header, free, options)
    time.zone = next(filter(_is_zone, free), None)
    if not (time.slots or options.kind == "counter"):
        time.length = next(filter(_tells_length, without(free, *time.used)), None)
    return time


def _given(header: Header, wanted: str) -> list[Column]:
    parts = [part for part in re.split(r"[+,]", wanted) if part.strip()]
    is_joined = len(parts) > 1 and not any(names.words(wanted) in names.words(name) for name in header.names)
    return [header.find(part, "time_column") for part in (parts if is_joined else [wanted])]


def _date(header: Header, free: list[Column], options: FileOptions) -> list[Column]:
    return [_best(header, dated, options)] if (dated := of_kind(free, *DATED)) else _date_parts(free)


def _date_parts(columns: list[Column]) -> list[Column]:
    parts = []
    for vocabulary in (names.YEAR, names.MONTH, names.DAY):
        found = [column for column in columns if vocabulary.is_all_of(column.name)]
        if not found or found[0].kind not in ("number", "text"):
            break
        parts.append(found[0])
    return parts if len(parts) > 1 else []


def _has_clock(header: Header, column: Column) -> bool:
    """Exports from databases write a date with 00:00:00 or the time of the export, and the hour in another column."""
    if column.kind != "clock" and any(_tells_apart(clock, column) for clock in of_kind(header.columns, "clock")):
        return False
    if column.kind == "number":
        return any(len(cell.strip()) not in (5, 6, 8) for cell in column.sample)
    cells = [cell for cell in column.sample if kind_of(cell) == "datetime"]
    return column.kind == "datetime" and not all(map(_MIDNIGHT.search, cells))


def _tells_apart(clock: Column, column: Column) -> bool:
    pairs = set(zip(column.sample, clock.sample, strict=False))
    return clock.name not in names.OF_A_PEAK and len(pairs) > 1.3 * len(set(column.sample))


def _states_zone(column: Column) -> bool:
    patterns = filter(None, map(pattern_of, map(shape_of, column.sample[:5])))
    return bool(names.UTC.search(column.name)) or any(pattern.sign or pattern.zone for pattern in patterns)


def _best(header: Header, columns: list[Column], options: FileOptions) -> Column:
    """Of several columns that tell the same time, the one that leaves the least to assume."""
    at_end = options.stamp == "end" or options.kind == "counter"  # A register is read when its interval ends.
    wanted, unwanted = (names.END, names.START) if at_end else (names.START, names.END)
    one_day = all(len(set(column.sample)) <= 2 for column in columns)  # Its last row ends on the next.
    best = preferred(
        columns,
        lambda column: column.name not in names.NOT_THE_TIME,
        lambda column: len(set(column.sample)) > 1 or (one_day and not _has_clock(header, column)),
        lambda column: _has_clock(header, column),
        lambda column: column.name not in unwanted,
        _states_zone,
        lambda column: column.name in wanted,
        lambda column: "" in names.UTC.findall(column.name),  # UTC itself, not UTC+2.
        lambda column: column.kind == "date",
    )
    if all(column.sample == best[0].sample for column in best):
        return best[0]
    return header.only(best, "several columns could be the time", "time_column")


def _mostly(pattern: re.Pattern[str], cells: list[str]) -> bool:
    return 2 * sum(bool(pattern.fullmatch(cell)) for cell in cells) > len(cells)


def _numeric(header: Header, free: list[Column]) -> list[Column]:
    """Epoch, Excel and compact times look like any number, so the column must be named as a time, or be first."""
    found = [column for column in of_kind(free, "number") if _mostly(_NUMERIC_TIME, column.sample)]
    if found := [one for one in found if one.name in names.TIME] or [one for one in found if one.place == 0]:
        return found
    text = f"none of the columns {listed(header.names)} holds dates that can be read"
    raise header.error(f"{text}; name the time with {option('time_column')}")


def _is_ordinal(column: Column) -> bool:
    named = any(column.name in words for words in (names.HOUR, names.PERIOD, names.START))
    is_value = column.name in names.LOAD or column.name in names.POWER
    return named and not is_value and _mostly(_ORDINAL, list(filter(str.strip, column.sample)))


def _within_day(header: Header, free: list[Column], options: FileOptions) -> list[Column]:
    free = [column for column in free if column.name not in names.OF_A_PEAK]
    if clocks := [column for column in of_kind(free, "clock") if not _is_zone(column)]:
        return [_best(header, clocks, options)]
    ordinals = list(filter(_is_ordinal, free))
    if any(column.name in names.START for column in ordinals):
        ordinals = preferred(ordinals, lambda column: column.name not in names.END)
    if not (hours := [column for column in ordinals if column.name in names.HOUR]):
        return ordinals and [header.only(ordinals, "several columns could number the periods", "time_column")]
    minutes = [column for column in free if names.MINUTE.is_all_of(column.name)]
    parts = [column for column in without(ordinals, *hours) if len(set(column.sample)) > 1]
    return [hours[0], *(minutes or parts)[:1]]


def _tells_length(column: Column) -> bool:
    if column.kind == "number":
        return names.DURATION.is_all_of(column.name)
    return column.kind in ("datetime", "clock") and names.names_an_end(column.name) and len(set(column.sample)) > 2


def _is_zone(column: Column) -> bool:
    cells, name = [cell.strip() for cell in column.sample if cell.strip()], names.words(column.name)
    named = bool(re.search(r"time ?zone|\btz\b|offset|zeitzone|^zone$|^column", name))
    # WEST is a zone of the clock in Lisbon and of the grid in New York.
    labels = [cell for cell in cells if _OFFSET.fullmatch(cell) or (is_zone_name(cell) and (named or len(cell) > 2))]
    return len(labels) > 0.9 * len(cells) and ("time" in name or set(labels) != {"WEST"})


def _slots(header: Header, free: list[Column]) -> dict[Column, str]:
    """The columns of a table with one row a day."""
    bare = {column: re.sub(r"\s*[(\[].*|\s*k?wh?$", "", column.name, flags=re.I) for column in free}
    clocks = {column: name for column, name in bare.items() if kind_of(name) == "clock"}
    if len(clocks) >= 4:
        return clocks
    if header.line is None:
        return {}
    numbered = {column: match[1] for column, name in bare.items() if (match := _SLOT.fullmatch(names.words(name)))}
    numbers = sorted(set(map(int, numbered.values())))
    return numbered if len(numbers) >= 23 and numbers[0] <= 1 and numbers[-1] - numbers[0] < len(numbers) else {}
