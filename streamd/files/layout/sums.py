"""Sums of columns or of registers, as the options write them: A + B - C."""

import re
from collections.abc import Iterable
from fnmatch import fnmatchcase

import numpy as np

from streamd.files.cells.labels import Labels, fold
from streamd.files.problems import Log, listed, option, quoted


def terms_of(text: str, spaced: bool = True) -> list[tuple[int, str]]:
    """The signs and names in a sum.

    >>> terms_of("A+ - Low-tariff"), terms_of("-2+3", spaced=False)
    ([(1, 'A+'), (-1, 'Low-tariff')], [(-1, '2'), (1, '3')])
    """
    parts = re.split(r"(?:^|\s)([-+])\s|^([-+])" if spaced else r"([-+])()", text.strip())
    signs = ["+", *(one or other for one, other in zip(parts[1::3], parts[2::3], strict=True))]
    return [(int(sign + "1"), name.strip()) for sign, name in zip(signs, parts[::3], strict=True) if name.strip()]


def signs_of(labels: Labels, wanted: list[str], log: Log) -> np.ndarray:
    """For each text: 1 if its rows are added, -1 if they are subtracted, and 0 if they are not read."""
    texts, signs = list(map(fold, labels.texts)), np.zeros(len(labels.texts), int)
    for item in wanted:
        for sign, pattern in [(1, item.strip())] if fold(item) in texts else terms_of(item):
            plain = fold(pattern)
            glob = plain.replace("[", "[[]")
            if not any(found := [text == plain if plain in texts else fnmatchcase(text, glob) for text in texts]):
                has = f"{quoted(labels.name)} has {listed(labels.texts)}, and no {quoted(pattern)}"
                raise log.error(f"no row matches {option('where')}: {has}")
            signs[found] = sign
    return signs


def sum_text(terms: Iterable[tuple[str, int]]) -> str:
    return " ".join(f"{'+' if sign > 0 else '-'} {quoted(name)}" for name, sign in terms).removeprefix("+ ")
