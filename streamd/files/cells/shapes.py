"""Cells grouped by shape, which is a cell's text with each digit turned to 0.

A million cells have a handful of shapes. So a pattern is matched once for each shape, and the digits are then read
from fixed positions with array arithmetic: any format is read at the speed of one.
"""

from collections.abc import Iterator, Sequence
from unicodedata import normalize

import numpy as np

from streamd.files.cells.labels import Codes, groups_of

MAX_CELL = 96
"""Bytes kept of a time or a number. Anything this long is neither."""

_BLOCK = 1 << 16
_BYTES = bytes.maketrans(b"123456789", b"0" * 9)
_TEXT = str.maketrans("123456789", "0" * 9)


def shape_of(text: str) -> str:
    return normalize("NFKC", text[:MAX_CELL]).translate(_TEXT)


def as_cells(texts: list[bytes] | np.ndarray) -> np.ndarray:
    """UTF-8 as an array no wider than it needs to be. Full-width digits and special spaces become plain."""
    cells = texts if isinstance(texts, np.ndarray) else _narrow(texts)
    if cells.tobytes().isascii():
        return cells
    return _narrow([normalize("NFKC", text.decode()[:MAX_CELL]).encode() for text in texts])


def _narrow(texts: list[bytes]) -> np.ndarray:
    return np.array(texts, f"S{min(max(map(len, texts), default=0), MAX_CELL) or 1}")


def by_shape(cells: np.ndarray) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    """Yield a shape, the rows that have it, and their bytes as a matrix. A shape may come more than once."""
    for start in range(0, len(cells), _BLOCK):
        block = np.ascontiguousarray(cells[start : start + _BLOCK])
        matrix = block.view(np.uint8).reshape(len(block), -1)
        shapes = np.frombuffer(block.tobytes().translate(_BYTES), block.dtype)
        runs = np.flatnonzero(np.r_[True, shapes[1:] != shapes[:-1]])
        codes = Codes().of(shapes[runs]).astype(np.uint16)  # numpy sorts 16 bits in linear time.
        for rows in groups_of(np.repeat(codes, np.diff(np.r_[runs, len(block)]))):
            shape = shapes[rows[0]]
            yield shape.decode(errors="replace") if len(shape) < MAX_CELL else "?", rows + start, matrix.take(rows, 0)


def byte_span(shape: str, span: tuple[int, int]) -> range:
    return range(len(shape[: span[0]].encode()), len(shape[: span[1]].encode()))


def digits(matrix: np.ndarray, positions: Sequence[int]) -> np.ndarray:
    """The whole number that stands at these positions in each row."""
    number = np.zeros(len(matrix), np.int64)
    for position in positions:
        number *= 10
        number += matrix[:, position] - ord("0")
    return number
