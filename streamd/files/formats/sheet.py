"""Rows of text, whatever the format of the file."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from itertools import chain, compress, islice

import numpy as np

from streamd.files.problems import Log

HEAD_ROWS = 120
"""The data must start within this many rows."""
BLOCK_ROWS = 2048

Row = tuple[int, list[str]]
"""The line on which it starts, and its cells."""
Block = tuple[np.ndarray, Mapping[int, list[bytes] | np.ndarray]]
"""The lines of some rows, and their cells in UTF-8, by the place of the column."""


class Sheet:
    separator = ""

    def __init__(self, rows: Iterable[Row], log: Log) -> None:
        self.log, self.rest = log, iter(rows)
        self.first = list(islice(self.rest, BLOCK_ROWS))
        if not self.first:
            raise log.error("is empty")
        self.head = [cells for _, cells in self.first[:HEAD_ROWS]]

    def blocks(self, skip: int, width: int, places: Collection[int]) -> Iterator[Block]:
        """Some of the `width` columns, in all but the first `skip` rows."""
        return self._blocks_of(chain(self.first[skip:], self.rest), width, places)

    def _blocks_of(self, rows: Iterator[Row], width: int, places: Collection[int]) -> Iterator[Block]:
        while block := list(islice(rows, BLOCK_ROWS)):
            lines, cells = np.array([line for line, _ in block], np.int32), [row for _, row in block]
            if set(map(len, cells)) != {width}:
                lines, cells = self._evened(lines, cells, width)
            yield lines, {place: [row[place].encode(errors="replace") for row in cells] for place in places}

    def _evened(self, lines: np.ndarray, rows: list[list[str]], width: int) -> tuple[np.ndarray, list[list[str]]]:
        """Pad short rows, and skip those with more cells than the header: their columns cannot be trusted."""
        long = np.array([any(map(str.strip, row[width:])) for row in rows])
        if long.sum() > max(2, len(rows) // 5) or (long.all() and len(rows) > 1):
            text = f"rows have more cells than the header's {width}; if numbers or text hold the separator, quote them"
            raise self.log.error(text, lines[long][0])
        self.log.skip("with more cells than the header", lines[long])
        return lines[~long], [row + [""] * (width - len(row)) for row in compress(rows, ~long)]
