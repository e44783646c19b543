"""Numbers as spreadsheets write them: either decimal mark, thousands separators, signs and units."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from streamd.files.cells.shapes import by_shape, byte_span, digits, shape_of
from streamd.files.cells.units import scaled, to_smallest, unit_in
from streamd.files.problems import AmbiguousError, Log, line_ranges, option, quoted

_GAPS = "' \u2019"
_NUMBER = re.compile(
    rf"""[\s='"]*(?P<sign>[-+(\u2212\u2013])?\s?(?P<body>[.,]?0(?:[0.,{_GAPS}]*0)?[.,]?)(?P<exponent>[eE][-+]?0{{1,3}})?
    (?P<tail>[-)])?\s*(?P<unit>(?i:[kmg]?(?:wh?|var?h?))|[°o]\s?[CF]|[°CFK%])?[\s"]*""",
    re.VERBOSE,
)
_BODIES = {
    mark: re.compile(rf"(?:0*|0{{1,3}}(?:[{other}{_GAPS}]00)*(?:[{other}{_GAPS}]000)+)(?:[{mark}]0*)?")
    for mark, other in (".,", ",.")
}
_EMPTY = re.compile(r"""[\s"']*(|-+|\u2013|\u2014|\?|\.|#?n[/.]?[ade]\.?|nan|nat|null|none|missing)[\s"']*""", re.I)


@dataclass(frozen=True)
class _Form:
    marks: str
    """The decimal marks under which this shape is a number."""
    two_ways: bool
    positions: tuple[int, ...]
    """Where the body's and the exponent's bytes are."""
    negative: bool
    unit: str


@lru_cache(maxsize=4096)
def _form(shape: str) -> _Form | None:
    match = _NUMBER.fullmatch(shape)
    if not match or (match["sign"] == "(") != (match["tail"] == ")"):
        return None
    body = match["body"]
    marks = "".join(mark for mark, pattern in _BODIES.items() if pattern.fullmatch(body))
    span = byte_span(shape, (match.start("body"), max(match.end("body"), match.end("exponent"))))
    negative = match["sign"] not in (None, "+") or match["tail"] == "-"
    two_ways = len(marks) == 2 and ("." in body or "," in body)
    return _Form(marks, two_ways, tuple(span), negative, match["unit"] or "") if marks else None


def is_number(shape: str) -> bool:
    return _form(shape) is not None


def is_empty(shape: str) -> bool:
    return _EMPTY.fullmatch(shape) is not None


def evident_mark(texts: Iterable[str]) -> str | None:
    """The decimal mark that these cells prove, if they agree on one."""
    marks = {form.marks for form in map(_form, set(map(shape_of, texts))) if form and len(form.marks) == 1}
    return marks.pop() if len(marks) == 1 else None


@dataclass(frozen=True)
class Numbers:
    values: np.ndarray
    mark: str | None
    """The decimal mark, where the column proves it."""
    unit: str
    """A unit written beside the numbers."""


def parse_numbers(
    cells: np.ndarray, lines: np.ndarray, name: str, log: Log, given: str | None, likely: str | None, doubt_point: bool
) -> Numbers:
    """Read a column; what is not a number is NaN, and is reported.

    The decimal mark is the `given` one, or the one that the column proves, or the `likely` one. Without any, `1,234`
    is refused, and so is `1.234` if `doubt_point`.
    """
    groups, unreadable, doubtful = [], [], []
    votes: Counter[str] = Counter()
    units: Counter[str] = Counter()
    for shape, rows, matrix in by_shape(cells):
        if not (form := _form(shape)):
            unreadable += [] if is_empty(shape) else [rows]
            continue
        groups.append((form, shape.encode(), rows, matrix))
        units[form.unit] += len(rows) if form.unit else 0
        written = "," if "," in shape else "."
        if len(form.marks) == 1:
            votes[form.marks] += len(rows)
        elif form.two_ways and (matrix[:, form.positions[0]] == ord("0")).any():
            votes[written] += len(rows)  # 0,123 has no thousands.
        elif form.two_ways and (written == "," or doubt_point):
            doubtful.append(rows)

    # One mistyped cell must not turn a whole column of 1,234 by a thousand.
    proven = next((mark for mark, n in votes.most_common(1) if n > 1 or sum(map(len, doubtful)) < 50), None)
    mark = given or proven or likely
    if not mark and doubtful:
        row = min(rows[0] for rows in doubtful)
        text = f"{quoted(cells[row])} in {quoted(name)} may have a decimal mark or a thousands separator"
        raise log.error(
            f"{text}; name the decimal mark with {option('decimal', 'point', 'comma')}", lines[row], AmbiguousError
        )
    mark = mark or next(iter(votes), ".")
    by_count = [unit for unit, count in units.most_common() if count]
    bare = unit_in(name) if by_count and not all(form.unit for form, *_ in groups) else ""
    unit, factors = to_smallest([*by_count, bare])
    factors[""] = factors.get(bare) or (factors[by_count[0]] if by_count else 1)
    if len(set(factors.values())) > 1:
        log.note(f"the unit changes within {quoted(name)}, and all were converted to {unit}")

    values = np.full(len(cells), np.nan)
    for form, text_bytes, rows, matrix in groups:
        if mark not in form.marks or form.unit not in factors:
            unreadable.append(rows)
            continue
        kept = [position for position in form.positions if text_bytes[position] in b"0eE+-" + mark.encode()]
        values[rows] = scaled(_floats(matrix, text_bytes, kept, mark), factors[form.unit]) * (
            -1 if form.negative else 1
        )
    if (infinite := np.flatnonzero(np.isinf(values))).size:
        values[infinite] = np.nan
        unreadable.append(infinite)
    if unreadable:
        rows = np.concatenate(unreadable)
        example = f"{quoted(cells[rows.min()])} in {quoted(name)}"
        if len(rows) > max(3, np.isfinite(values).sum()) and given:
            raise log.error(
                f"{example} is not a number with {option('decimal', 'point' if mark == '.' else 'comma')}",
                lines[rows.min()],
            )
        log.note(f"left {len(rows):,} empty that are not numbers, such as {example}: {line_ranges(lines[rows])}")
    if mark == ",":
        log.note("numbers have a decimal comma")
    return Numbers(values, proven, unit)


def _floats(matrix: np.ndarray, shape: bytes, kept: list[int], mark: str) -> np.ndarray:
    whole, _, fraction = bytes(shape[position] for position in kept).partition(mark.encode())
    if len(whole + fraction) <= 15 and (whole + fraction).isdigit():
        # Both numbers are exact as doubles, so their quotient is the correctly rounded value.
        return digits(matrix, [position for position in kept if shape[position] == ord("0")]) / 10.0 ** len(fraction)
    plain = np.ascontiguousarray(matrix[:, kept])
    plain[plain == ord(",")] = ord(".")
    with np.errstate(over="ignore"):
        return plain.view(f"S{len(kept)}").ravel().astype(np.float64)
