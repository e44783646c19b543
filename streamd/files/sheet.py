"""Rows of text, whatever the format of the file."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from streamd.files.plain import PlainBlock

BLOCK_ROWS = 2048

Block = tuple[list[list[str]], np.ndarray]
"""Rows of cells, and the line on which each starts."""


@dataclass
class Sheet:
    blocks: Iterator[Block | PlainBlock]
    """The first is always a `Block`."""
    separator: str = ""
