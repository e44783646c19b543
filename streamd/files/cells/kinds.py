"""What kind of thing a cell, or a column, holds."""

from collections import Counter
from collections.abc import Iterable
from functools import lru_cache

from streamd.files.cells.numbers import is_empty, is_number
from streamd.files.cells.patterns import pattern_of
from streamd.files.cells.shapes import shape_of

DATED = ("date", "datetime")
MAX_COLUMNS = 4096


def kind_of(cell: str) -> str:
    """`empty`, `number`, `datetime`, `date`, `clock` or `text`."""
    return _kind_of_shape(shape_of(cell))


@lru_cache(maxsize=4096)
def _kind_of_shape(shape: str) -> str:
    if is_empty(shape):
        return "empty"
    if is_number(shape):
        return "number"
    if not (pattern := pattern_of(shape)):
        return "text"
    return "clock" if not pattern.has_date else "datetime" if pattern.has_clock else "date"


def usual_kind(cells: list[str]) -> str:
    counts = Counter(map(kind_of, cells))
    del counts["empty"]
    if counts["datetime"] > counts["date"] / 2:  # Spreadsheets leave the clock off at midnight.
        counts["datetime"] += counts.pop("date", 0)
    if 2 * sum("1899" in cell for cell in cells) > len(cells) and counts["datetime"]:  # Access dates a bare time so.
        return "clock"
    # Text weighs less: there are footers, and words such as 'Bad' in place of numbers.
    return max(counts, key=lambda kind: counts[kind] / (3 if kind == "text" else 1), default="empty")


def data_score(rows: Iterable[list[str]]) -> tuple[int, int]:
    """How many rows have a date and a number, and how many have two numbers."""
    kinds = [list(map(kind_of, row[:MAX_COLUMNS])) for row in rows]
    dated = sum("number" in row and any(kind in DATED for kind in row) for row in kinds)
    return dated, sum(row.count("number") >= 2 for row in kinds)
