"""Find the header among title rows and units rows, and see what kind of cell each column holds."""

import re
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from streamd.files.cells import names
from streamd.files.cells.kinds import DATED, MAX_COLUMNS, data_score, kind_of, usual_kind
from streamd.files.formats.sheet import HEAD_ROWS, Sheet
from streamd.files.problems import AmbiguousError, HistoryError, Log, listed, option, quoted

_SAMPLE_ROWS = 150
_ANNOTATIONS = ("#group", "#datatype", "#default")  # InfluxDB's rows above the header


@dataclass(frozen=True, eq=False)
class Column:
    place: int
    name: str
    kind: str
    """What most of its cells are: see `kind_of`."""
    sample: list[str]


def of_kind(columns: Iterable[Column], *kinds: str) -> list[Column]:
    return [column for column in columns if column.kind in kinds]


def without(columns: Iterable[Column], *taken: Column | None) -> list[Column]:
    return [column for column in columns if column not in taken]


def preferred(columns: list[Column], *preferences: Callable[[Column], bool]) -> list[Column]:
    """Each preference in turn narrows the choice, unless no column meets it."""
    for prefer in preferences:
        columns = list(filter(prefer, columns)) or columns
    return columns


@dataclass
class Header:
    log: Log
    columns: list[Column]
    line: int | None
    skip: int
    """The number of rows above the data."""

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    def matches(self, wanted: str) -> list[Column]:
        """The columns of a name: exactly, in any case, without its unit, by number, or by a part."""
        wanted, plain = wanted.strip(), names.words(wanted)
        for fits in (
            lambda column: column.name == wanted,
            lambda column: column.name.casefold() == wanted.casefold(),
            lambda column: re.split(r" ?[(\[]", column.name)[0].casefold() == wanted.casefold(),
            lambda column: plain and names.words(column.name) == plain,
            lambda column: plain and names.without_unit(column.name) == plain,
            lambda column: wanted == str(column.place + 1),
            lambda column: plain and f" {plain} " in f" {names.words(column.name)} ",
            lambda column: plain and plain in names.words(column.name),
        ):
            if found := list(filter(fits, self.columns)):
                return found
        return []

    def find(self, wanted: str, key: str) -> Column:
        """The column that an option names."""
        if found := self.matches(wanted):
            return self.only(found, f"{quoted(wanted)} fits several columns", key)
        raise self.error(f"no column {quoted(wanted)} for {option(key)}; the columns are {listed(self.names, 30)}")

    def only(self, found: list[Column], problem: str, key: str) -> Column:
        if len(found) == 1:
            return found[0]
        choices = listed([column.name for column in found])
        raise self.error(f"{problem}: {choices}; choose one, by name or number, with {option(key)}", AmbiguousError)

    def error(self, text: str, kind: type[HistoryError] = HistoryError) -> HistoryError:
        return self.log.error(text, self.line, kind)


def find_header(sheet: Sheet, named: list[str]) -> Header:
    """`named` are the names that the options give to columns."""
    head, log = sheet.head, sheet.log
    if any(len(row) > MAX_COLUMNS for row in head):
        raise log.too_many(f"{MAX_COLUMNS:,} columns")
    if (first := _first_data_row(head)) is None:
        shown = next((f"; it starts with {quoted(' '.join(row))}" for row in head if any(row)), "")
        raise log.error(f"has no row with a time and a number in its first {HEAD_ROWS} lines{shown}")
    body = [row for _, row in sheet.first[first:] if any(row)]
    body = body[:: len(body) // _SAMPLE_ROWS | 1]
    top = _header_row(head[:first], _commonest(map(_filled, body)), named)
    titles = [f"column {n + 1}" for n in range(_commonest(map(len, body)))] if top is None else _titles(head[top:first])
    log.skip("above the data", [line for n, (line, _) in enumerate(sheet.first[:first]) if n != top])
    samples = ([row[place] for row in body if place < len(row)] for place in range(len(titles)))
    columns = [Column(place, titles[place], usual_kind(sample), sample) for place, sample in enumerate(samples)]
    return Header(log, columns, None if top is None else sheet.first[top][0], first)


def _first_data_row(rows: list[list[str]]) -> int | None:
    kinds, (dated, numeric) = [list(map(kind_of, row)) for row in rows], data_score(rows)
    if numeric and dated * 2 <= numeric:
        return next((n for n, row in enumerate(kinds) if row.count("number") >= 2 and not _names_time(rows[n])), None)
    # A title row may hold a date too, but seldom in the data's column with nothing but data below it.
    places = {n: place for n, row in enumerate(kinds) for place in [at for at, k in enumerate(row) if k in DATED][:1]}
    if not places:
        return None
    usual = _commonest(places.values())
    found = [n for n, place in places.items() if place == usual]
    width = _commonest(len(rows[n]) for n in found)
    headers = [
        n
        for n in range(found[len(found) // 2])
        if n not in places
        and _names_time(rows[n])
        and len(rows[n]) >= width - 1
        and kinds[n].count("empty") * 2 <= width
    ]
    # A header that comes again, where two exports were joined, is not the first one's replacement.
    top = next((n for n in headers if rows[n] == rows[headers[-1]]), -1)
    above = sum(n < top and "number" in kinds[n] for n in found)
    return next(n for n in found if n > top or above > 3)


def _header_row(rows: list[list[str]], filled: int, named: list[str]) -> int | None:
    """Of the rows that are wide enough, a units row or a title has fewer of the usual names than the header."""

    def score(n: int) -> tuple[int, int]:
        short = [cell for cell in rows[n] if len(cell) < 80]
        usual = sum(any(cell in words for cell in short) for words in (names.TIME, names.LOAD, names.TEMPERATURE))
        return usual + sum(name in rows[n] for name in named), _filled(rows[n])

    least = max(1, filled // 2 + (filled > 2))
    wide = [n for n, row in enumerate(rows) if _filled(row) >= least and len(row) > 1 and row[0] not in _ANNOTATIONS]
    return max(wide[-4:], key=score, default=None)


def _titles(rows: list[list[str]]) -> list[str]:
    """From the header, and any rows of units below it."""
    titles = list(map(_clean, rows[0]))
    for row in rows[1:]:
        if len(row) > 1 and "number" not in map(kind_of, row):
            for place, cell in enumerate(row[: len(titles)]):
                if unit := _clean(cell).strip("[]()"):
                    titles[place] = f"{titles[place]} [{unit}]" if titles[place] else unit
    return [title or f"unnamed {place + 1}" for place, title in enumerate(titles)]


def _names_time(row: list[str]) -> bool:
    return any(kind_of(cell) == "text" and (cell in names.TIME or cell in names.YEAR) for cell in row)


def _clean(cell: str) -> str:
    return re.sub(r"\s+", " ", cell.replace("\ufeff", "").replace("\u200b", "")).strip(" #\"'")


def _filled(row: list[str]) -> int:
    return sum(map(bool, row))


def _commonest(numbers: Iterable[int]) -> int:
    return Counter(numbers).most_common(1)[0][0]
