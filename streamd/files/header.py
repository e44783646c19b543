"""Find the header among title rows and units rows, and see what kind of cell each column holds."""

import re
from collections import Counter
from dataclasses import dataclass

from streamd.files import names
from streamd.files.patterns import kind_of
from streamd.files.problems import AmbiguousError, LimitError, Log, listed, option, quoted
from streamd.files.shapes import shape_of
from streamd.files.sheet import Block
from streamd.files.source import MAX_COLUMNS

HEAD_ROWS = 120
"""The data must start within this many rows."""

_DATED = {"date", "datetime"}
_SAMPLE_ROWS = 150
_ANNOTATIONS = ("#group", "#datatype", "#default")  # InfluxDB's rows above the header


@dataclass
class Header:
    names: list[str]
    kinds: list[str]
    """What most cells of each column are: see `kind_of`."""
    sample: list[list[str]]
    """Some cells of each column."""
    line: int | None
    skip: int
    """The number of rows above the data."""

    def columns(self, *kinds: str) -> list[int]:
        return [column for column, kind in enumerate(self.kinds) if kind in kinds]

    def matches(self, wanted: str) -> list[int]:
        """The columns of a name: exactly, in any case, without its unit, by number, or by a part."""
        plain = names.words(wanted)
        for fits in (
            lambda _, name: name == wanted.strip(),
            lambda _, name: name.casefold() == wanted.strip().casefold(),
            lambda _, name: re.split(r" ?[(\[]", name)[0].casefold() == wanted.strip().casefold(),
            lambda _, name: plain and names.words(name) == plain,
            lambda _, name: plain and names.without_unit(name) == plain,
            lambda column, _: wanted.strip() == str(column + 1),
            lambda _, name: plain and f" {plain} " in f" {names.words(name)} ",
            lambda _, name: plain and plain in names.words(name),
        ):
            if found := [column for column, name in enumerate(self.names) if fits(column, name)]:
                return found
        return []

    def find(self, wanted: str, key: str, log: Log) -> int:
        """The column that an option names."""
        if found := self.matches(wanted):
            return self.only(found, f"{quoted(wanted)} fits several columns", key, log)
        raise log.error(
            f"no column {quoted(wanted)} for {_option(key)}; the columns are {listed(self.names, 30)}", self.line
        )

    def only(self, found: list[int], problem: str, key: str, log: Log) -> int:
        if len(found) == 1:
            return found[0]
        choices = listed([self.names[column] for column in found])
        text = f"{problem}: {choices}; choose one, by name or number, with {_option(key)}"
        raise log.error(text, self.line, AmbiguousError)


def _option(key: str) -> str:
    return option(key, {"where": "COLUMN=VALUE", "inputs": "NAME=COLUMN"}.get(key, "COLUMN"))


def _kinds(row: list[str]) -> list[str]:
    return [kind_of(shape_of(cell)) for cell in row[:MAX_COLUMNS]]


def _is_dated(kinds: list[str]) -> bool:
    return "number" in kinds and not _DATED.isdisjoint(kinds)


def data_score(rows: list[list[str]]) -> tuple[int, int]:
    """How many rows have a date and a number, and how many have two numbers."""
    kinds = list(map(_kinds, rows))
    return sum(map(_is_dated, kinds)), sum(row.count("number") >= 2 for row in kinds)


def _names_time(row: list[str]) -> bool:
    return any(
        kind == "text" and (cell in names.TIME or cell in names.YEAR)
        for cell, kind in zip(row, _kinds(row), strict=False)
    )


def _first_data_row(rows: list[list[str]], kinds: list[list[str]]) -> int | None:
    dated, numeric = data_score(rows)
    if dated * 2 > numeric or not numeric:
        # A title row may hold a date too, but seldom in the data's column with nothing but data below it.
        places = [next((at for at, kind in enumerate(row) if kind in _DATED), None) for row in kinds]
        usual = Counter(place for place in places if place is not None).most_common(1)
        found = [n for n, place in enumerate(places) if usual and place == usual[0][0]]
        if not found:
            return None
        width = Counter(len(rows[n]) for n in found).most_common(1)[0][0]
        headers = [
            n
            for n in range(found[len(found) // 2])
            if places[n] is None
            and _names_time(rows[n])
            and len(rows[n]) >= width - 1
            and kinds[n].count("empty") * 2 <= width
        ]
        # A header that comes again, where two exports were joined, is not the first one's replacement.
        top = next((n for n in headers if rows[n] == rows[headers[-1]]), -1)
        above = sum(n < top and _is_dated(kinds[n]) for n in found)
        return next(n for n in found if n > top or above > 3)
    return next((n for n, row in enumerate(kinds) if row.count("number") >= 2 and not _names_time(rows[n])), None)


def find_header(block: Block, named: list[str], log: Log) -> Header:
    """`named` are the names that the options give to columns."""
    rows, lines = block
    head = rows[:HEAD_ROWS]
    if any(len(row) > MAX_COLUMNS for row in head):
        raise log.error(f"has more than the limit of {MAX_COLUMNS:,} columns", kind=LimitError)
    kinds = list(map(_kinds, head))
    first = _first_data_row(head, kinds)
    if first is None:
        shown = next((f"; it starts with {quoted(' '.join(row))}" for row in head if any(row)), "")
        raise log.error(f"has no row with a time and a number in its first {HEAD_ROWS} lines{shown}")

    body = [row for row in rows[first:] if any(row)]
    body = body[:: len(body) // _SAMPLE_ROWS | 1]
    filled = Counter(sum(map(bool, row)) for row in body).most_common(1)[0][0]
    above = [n for n in range(first) if sum(map(bool, head[n])) >= max(1, filled // 2 + (filled > 2))]
    above = [n for n in above if len(head[n]) > 1 and head[n][0] not in _ANNOTATIONS][-4:]
    # Of the rows that are wide enough, a units row or a title has fewer of the usual names than the header.
    scores = {
        n: (_known_names(head[n]) + sum(name in head[n] for name in named), sum(map(bool, head[n])), -n) for n in above
    }
    top = max(above, key=scores.__getitem__, default=None)
    if top is None:
        width = Counter(map(len, body)).most_common(1)[0][0]
        titles = [f"column {column + 1}" for column in range(width)]
    else:
        titles = [_clean(cell) for cell in head[top]]
        for n in (n for n in range(top + 1, first) if "number" not in kinds[n] and len(head[n]) > 1):
            units = [_clean(cell).strip("[]()") for cell in head[n]] + [""] * len(titles)
            titles = [
                f"{title} [{unit}]" if title and unit else title or unit
                for title, unit in zip(titles, units, strict=False)
            ]
        titles = [title or f"unnamed {column + 1}" for column, title in enumerate(titles)]
    log.skip("above the data", lines[[n for n in range(first) if n != top]])

    sample = [[row[column] for row in body if column < len(row)] for column in range(len(titles))]
    return Header(titles, list(map(_column_kind, sample)), sample, None if top is None else int(lines[top]), first)


def _known_names(row: list[str]) -> int:
    vocabularies = (names.TIME, names.LOAD, names.TEMPERATURE)
    return sum(any(cell in vocabulary for cell in row if len(cell) < 80) for vocabulary in vocabularies)


def _clean(cell: str) -> str:
    return re.sub(r"\s+", " ", cell.replace("\ufeff", "").replace("\u200b", "")).strip(" #\"'")


def _column_kind(cells: list[str]) -> str:
    counts = Counter(map(kind_of, map(shape_of, cells)))
    del counts["empty"]
    if not counts:
        return "empty"
    if counts["datetime"] > counts["date"] / 2:  # Spreadsheets leave the clock off at midnight.
        counts["datetime"] += counts.pop("date", 0)
    # Text weighs less: there are footers, and words such as 'Bad' in place of numbers.
    return max(counts, key=lambda kind: counts[kind] / (3 if kind == "text" else 1))
