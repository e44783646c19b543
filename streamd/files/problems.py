"""What goes wrong in a file: the errors that stop the reading, and the log of what did not."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np

from streamd.errors import UserError

_PLACEHOLDERS = {"where": "COLUMN=VALUE", "inputs": "NAME=COLUMN", "encoding": "NAME", "sheet": "NAME", "interval": "D"}


class HistoryError(UserError):
    """A history file cannot be read."""


class AmbiguousError(HistoryError):
    """A file can be read in more than one way."""


class LimitError(HistoryError):
    """A file is past a stated limit."""


def option(key: str, *values: str) -> str:
    """An option, both as a flag and as a YAML key.

    >>> option("date_order", "dmy", "mdy")
    '--date-order dmy or --date-order mdy (date_order: in YAML)'
    """
    values = values or (_PLACEHOLDERS.get(key, "COLUMN"),)
    flag = "--input" if key == "inputs" else "--" + key.replace("_", "-")
    return " or ".join(f"{flag} {value}" for value in values) + f" ({key}: in YAML)"


def quoted(text: str | bytes) -> str:
    """A file's text, short and free of control characters, for a message."""
    text = text.decode(errors="replace") if isinstance(text, bytes) else text
    return repr(text if len(text) <= 70 else text[:67] + "...")


def listed(texts: list[str], most: int = 12) -> str:
    return ", ".join(map(quoted, texts[:most])) + (f" and {len(texts) - most} more" if len(texts) > most else "")


def line_ranges(lines: np.ndarray, most: int = 10) -> str:
    """
    >>> line_ranges(np.array([1, 2, 3, 9]))
    'lines 1-3, 9'
    """
    lines = np.sort(lines)
    breaks = np.flatnonzero(np.diff(lines) > 1)
    firsts, lasts = lines[np.r_[0, breaks + 1]], lines[np.r_[breaks, -1]]
    ranges = [str(a) if a == b else f"{a}-{b}" for a, b in zip(firsts[:most], lasts[:most], strict=True)]
    more = f" and more, up to {lines[-1]}" if len(firsts) > most else ""
    return f"line{'s' if lines[0] != lines[-1] else ''} {', '.join(ranges)}{more}"


@dataclass
class Log:
    """What there is to say of one file."""

    name: str
    notes: list[str] = field(default_factory=list)
    skips: dict[str, list[np.ndarray]] = field(default_factory=dict)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def skip(self, reason: str, lines: np.ndarray | list[int]) -> None:
        if len(lines):
            self.skips.setdefault(reason, []).append(np.asarray(lines))

    def error(self, text: str, line: int | None = None, kind: type[HistoryError] = HistoryError) -> HistoryError:
        return kind(f"{self.name}{f', line {line}' if line else ''}: {text}")

    def too_many(self, limit: str) -> HistoryError:
        return self.error(f"has more than the limit of {limit}", kind=LimitError)

    @contextmanager
    def blaming(self, text: str, *kinds: type[Exception]) -> Iterator[None]:
        """A library's errors, as a fault of the file."""
        try:
            yield
        except HistoryError:
            raise
        except kinds as error:
            raise self.error(f"{text}: {error}") from None

    def copy(self) -> "Log":
        return Log(self.name, list(self.notes), {reason: list(parts) for reason, parts in self.skips.items()})

    def lines(self) -> list[str]:
        skips = [
            f"skipped {len(lines):,} row{'s' if len(lines) > 1 else ''} {reason}: {line_ranges(lines)}"
            for reason, lines in ((reason, np.concatenate(parts)) for reason, parts in self.skips.items())
        ]
        return [f"{self.name}:", *(f"  {text}" for text in self.notes + skips)]
