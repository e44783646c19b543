"""The fast path, with no Python object for a cell: for lines of equal width, and no quotes that matter."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from streamd.files.shapes import MAX_CELL


@dataclass(frozen=True)
class PlainBlock:
    text: str
    separator: str
    data: np.ndarray
    bounds: np.ndarray
    """The position of the separator or line end before each cell, and of the one after the last."""
    width: int
    lines: np.ndarray

    def rows(self) -> list[list[str]]:
        return [line.split(self.separator) for line in self.text[:-1].split("\n")]

    def cells(self, column: int) -> np.ndarray:
        """The same as `as_cells` makes of a column of `rows()`."""
        starts = self.bounds[column : -1 : self.width] + 1
        lengths = self.bounds[column + 1 :: self.width] - starts
        size = max(int(lengths.max()), 1)
        matrix = sliding_window_view(self.data, size)[starts]
        if lengths.min() < size:
            matrix *= np.arange(size) < lengths[:, None]
        return matrix.view(f"S{size}").ravel()


def plain_block(text: str, separator: str, first_line: int) -> PlainBlock | None:
    """None if these lines need the full CSV rules."""
    if not text.isascii() or separator == " " or not text.endswith("\n"):
        return None
    data = np.frombuffer(text.encode() + bytes(MAX_CELL), np.uint8)
    line_ends = data == ord("\n")
    bounds = np.r_[-1, np.flatnonzero(line_ends | (data == ord(separator)))]
    count, width = np.count_nonzero(line_ends), text.count(separator, 0, text.index("\n")) + 1
    if len(bounds) != count * width + 1 or not line_ends[bounds[width::width]].all() or (data[bounds + 1] == 32).any():
        return None
    if np.diff(bounds).max() > MAX_CELL:
        return None
    if '"' in text:
        wrapped = (data[bounds[:-1] + 1] == ord('"')) & (data[bounds[1:] - 1] == ord('"')) & (np.diff(bounds) > 2)
        needless = 2 * np.count_nonzero(wrapped) == text.count('"')
        return plain_block(text.encode().translate(None, b'"').decode(), separator, first_line) if needless else None
    return PlainBlock(text, separator, data, bounds, width, np.arange(first_line, first_line + count, dtype=np.int32))
