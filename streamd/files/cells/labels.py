"""Columns with few different texts, held as a code for each row."""

from collections.abc import Callable
from dataclasses import dataclass
from unicodedata import normalize

import numpy as np


class Codes(dict[bytes, int]):
    """Numbers each text, in the order in which they come."""

    def __missing__(self, text: bytes) -> int:
        return self.setdefault(text, len(self))

    def of(self, texts: list[bytes] | np.ndarray) -> np.ndarray:
        texts = texts if isinstance(texts, list) else texts.tolist()
        return np.fromiter(map(self.__getitem__, texts), np.int32, len(texts))


def each_distinct(cells: np.ndarray, read: Callable[[str], float]) -> np.ndarray:
    """`read` of each cell, called once for each different text."""
    codes = (known := Codes()).of(cells)
    return np.array([read(text.decode(errors="replace")) for text in known])[codes]


def groups_of(*codes: np.ndarray) -> list[np.ndarray]:
    """The rows that share all their codes."""
    order = np.lexsort(codes[::-1])
    return np.split(order, np.flatnonzero(np.diff([column[order] for column in codes]).any(axis=0)) + 1)


def fold(text: str) -> str:
    return normalize("NFKC", text).strip().casefold()


def spelling(text: str) -> str:
    """The same for texts that differ only as typing does."""
    return fold(text).rstrip(".")


@dataclass(frozen=True)
class Labels:
    name: str
    texts: list[str]
    codes: np.ndarray
    """Each row's position in `texts`."""

    @classmethod
    def of(cls, name: str, known: Codes, codes: np.ndarray) -> "Labels":
        stripped = Codes()
        codes = stripped.of([text.decode().strip().encode() for text in known])[codes]
        return cls(name, [text.decode() for text in stripped], codes)

    def take(self, rows: np.ndarray | slice) -> "Labels":
        return Labels(self.name, self.texts, self.codes[rows])

    def folded(self) -> "Labels":
        """With one code for each `spelling`."""
        firsts: dict[str, int] = {}
        codes = [firsts.setdefault(spelling(text), code) for code, text in enumerate(self.texts)]
        return Labels(self.name, self.texts, np.array(codes, np.int32)[self.codes])

    def present(self) -> list[str]:
        """Without the empty text."""
        return [self.texts[code] for code in np.flatnonzero(np.bincount(self.codes)) if self.texts[code]]
