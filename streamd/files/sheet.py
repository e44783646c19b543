"""Rows of text, whatever the format of the file."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from streamd.files.plain import PlainBlock

BLOCK_ROWS = 2048

Block = tuple[list[list[str]], np.ndarray]
"""Rows of cells, and the line on which each starts."""
NumberedRow = tuple[int, list[str]]


@dataclass
class Sheet:
    blocks: Iterator[Block | PlainBlock]
    """The first is always a `Block`."""
    separator: str = ""

    @classmethod
    def of(cls, rows: Iterable[NumberedRow]) -> "Sheet":
        return cls(_blocks(iter(rows)))

    def rows(self) -> Iterator[NumberedRow]:
        for block in self.blocks:
            rows, lines = (block.rows(), block.lines) if isinstance(block, PlainBlock) else block
            yield from zip(lines.tolist(), rows, strict=True)


def _blocks(rows: Iterator[NumberedRow]) -> Iterator[Block]:
    while block := list(islice(rows, BLOCK_ROWS)):
        yield [row for _, row in block], np.array([line for line, _ in block], np.int32)
