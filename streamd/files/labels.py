"""Columns that name things: which rows are wanted, and whether the rest are one series."""

import re
from dataclasses import dataclass
from fnmatch import fnmatchcase
from unicodedata import normalize

import numpy as np

from streamd.files import names
from streamd.files.problems import AmbiguousError, Log, listed, option, quoted
from streamd.files.spacing import is_even, off_beat, usual_step
from streamd.files.units import measure_of

_MOST_PARTS = 10_000


@dataclass(frozen=True)
class Labels:
    name: str
    texts: list[str]
    codes: np.ndarray
    """Each row's position in `texts`."""

    def take(self, rows: np.ndarray | slice) -> "Labels":
        return Labels(self.name, self.texts, self.codes[rows])

    def folded(self) -> "Labels":
        """With one spelling for texts that differ only as typing does."""
        firsts: dict[str, int] = {}
        codes = [firsts.setdefault(fold(text).rstrip("."), code) for code, text in enumerate(self.texts)]
        return Labels(self.name, self.texts, np.array(codes, np.int32)[self.codes])

    def present(self) -> list[str]:
        """Without the empty text."""
        return [self.texts[code] for code in np.flatnonzero(np.bincount(self.codes)) if self.texts[code]]

    def groups(self) -> dict[str, np.ndarray]:
        """The rows of each text."""
        order = np.argsort(self.codes, kind="stable")
        groups = np.split(order, np.flatnonzero(np.diff(self.codes[order])) + 1)
        return {self.texts[self.codes[rows[0]]]: rows for rows in groups}


def fold(text: str) -> str:
    return normalize("NFKC", text).strip().casefold()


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
                raise log.error(f"no row matches {option('where', 'COLUMN=VALUE')}: {has}")
            signs[found] = sign
    return signs


def check_one_series(times: np.ndarray, labels: list[Labels], lines: np.ndarray, log: Log) -> None:
    """Series with clocks of their own share no time, so only their names and their beats give them away."""
    for column in map(Labels.folded, labels):
        texts = column.present()
        if not 2 <= len(texts) <= min(len(times) // 2, _MOST_PARTS) or column.name in names.STATUS:
            continue
        if names.UNIT.is_all_of(column.name) and len(set(map(measure_of, texts))) == 1:
            continue
        groups = [rows for text, rows in column.groups().items() if text]
        spans = np.array(sorted((times[rows].min(), times[rows].max()) for rows in groups))
        if not (spans[1:, 0] < spans[:-1, 1]).any() and not names.UNIT.is_all_of(column.name):
            if column.name in names.SOURCE:
                log.note(f"{quoted(column.name)} has {listed(texts, 4)}, one after the other: they are read as one")
        elif _are_series(times, column, groups):
            text = f"holds several series; {choice_of([column])}"
            raise log.error(text, lines[sorted(rows[0] for rows in groups)[1]], AmbiguousError)


def _are_series(times: np.ndarray, column: Labels, groups: list[np.ndarray]) -> bool:
    """Tariffs and weekdays overlap in time as well, but they take turns on one beat."""
    is_register, distinct = column.name in names.REGISTER, np.unique(times)
    if (column.name in names.SOURCE and not is_register) or names.UNIT.is_all_of(column.name):
        return True
    is_named = is_register or names.words(column.name) in ("id", "name")
    if is_named and len(times) - len(distinct) >= max(2, min(map(len, groups)) // 2):
        return True
    if is_even(distinct):
        return False
    if len(times) >= 6 * len(groups) and all(is_even(np.sort(times[rows])) for rows in groups):
        return True
    in_blocks = np.count_nonzero(np.diff(column.codes)) < len(groups)
    return bool(is_named or in_blocks) and off_beat(np.diff(distinct), usual_step(distinct)) > 0.25


def parting(times: np.ndarray, labels: list[Labels]) -> list[Labels]:
    """The one or two columns that tell rows of the same time apart, if there are any."""
    moments = np.unique(times, return_inverse=True)[1]
    repeats = len(times) - moments.max() - 1
    chosen: list[Labels] = []
    while labels and len(chosen) < 2:
        joined = [np.unique(moments * len(column.texts) + column.codes, return_inverse=True)[1] for column in labels]
        best = max(
            range(len(labels)),
            key=lambda n: (joined[n].max(), not names.UNIT.is_all_of(labels[n].name), -len(labels[n].texts)),
        )
        chosen, moments = [*chosen, labels[best]], joined[best]
        if len(times) - moments.max() - 1 <= repeats // 10:
            return chosen
    return []


def choice_of(columns: list[Labels]) -> str:
    has = "; ".join(f"{quoted(column.name)} has {listed(column.present(), 8)}" for column in columns)
    return f"choose one with {option('where', 'COLUMN=VALUE')}, or add and subtract as in 'COLUMN=A + B - C': {has}"
