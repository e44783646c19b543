"""Cells grouped by shape, which is a cell's text with each digit turned to 0.

A million cells have a handful of shapes. So a pattern is matched once for each shape, and the digits are then read
from fixed positions with array arithmetic: any format is read at the speed of one.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import count
from unicodedata import normalize

import numpy as np

MAX_CELL = 96
"""Bytes kept of a time or a number. Anything this long is neither."""

_BLOCK = 1 << 16
_BYTES = bytes.maketrans(b"123456789", b"0" * 9)
_TEXT = str.maketrans("123456789", "0" * 9)


def shape_of(text: str) -> str:
    return normalize("NFKC", text[:MAX_CELL]).translate(_TEXT)


def as_cells(texts: Sequence[str]) -> np.ndarray:
    """Texts as an array of UTF-8, no wider than it needs to be. Full-width digits and special spaces become plain."""
    try:
        cells = np.array(texts, dtype=f"S{MAX_CELL}")
    except UnicodeEncodeError:
        cells = np.array(
            [normalize("NFKC", text[:MAX_CELL]).encode(errors="replace") for text in texts], dtype=f"S{MAX_CELL}"
        )
    return cells.astype(f"S{np.char.str_len(cells).max(initial=1)}")


def by_shape(cells: np.ndarray) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    """Yield a shape, the rows that have it, and their bytes as a matrix. A shape may come more than once."""
    for start in range(0, len(cells), _BLOCK):
        block = np.ascontiguousarray(cells[start : start + _BLOCK])
        matrix = block.view(np.uint8).reshape(len(block), -1)
        shapes = np.frombuffer(block.tobytes().translate(_BYTES), block.dtype)
        runs = np.flatnonzero(np.r_[True, shapes[1:] != shapes[:-1]])
        known, codes = _distinct(shapes[runs])
        codes = np.repeat(codes, np.diff(np.r_[runs, len(block)]))
        groups = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
        for shape, rows in zip(known, groups, strict=True):
            yield shape.decode(errors="replace") if len(shape) < MAX_CELL else "?", rows + start, matrix.take(rows, 0)


def _distinct(shapes: np.ndarray) -> tuple[list[bytes], np.ndarray]:
    """The different shapes, and each cell's place among them: 16 bits, which numpy sorts in linear time."""
    known: dict[bytes, int] = defaultdict(count().__next__)
    codes = np.fromiter(map(known.__getitem__, shapes.tolist()), np.uint16, len(shapes))
    return list(known), codes


def byte_span(shape: str, span: tuple[int, int]) -> range:
    return range(len(shape[: span[0]].encode()), len(shape[: span[1]].encode()))


def digits(matrix: np.ndarray, positions: Sequence[int]) -> np.ndarray:
    """The whole number that stands at these positions in each row."""
    number = np.zeros(len(matrix), np.int64)
    for position in positions:
        number *= 10
        number += matrix[:, position] - ord("0")
    return number
