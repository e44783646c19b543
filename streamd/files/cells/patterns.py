"""Where the fields of a date and a clock time lie in a cell of a given shape."""

import re
from dataclasses import dataclass, field
from functools import lru_cache

from streamd.files.cells import names
from streamd.files.cells.numbers import is_number
from streamd.files.cells.shapes import byte_span
from streamd.files.cells.zones import is_zone_name

_NAME = r"(?<![^\W\d_])(?P<name>[^\W\d_]{3,10})"
_YEAR = r"(?P<year>0000|00(?!:00(?!:)))"
_ORDINAL = r"(?:st|nd|rd|th|er)?"
_DATES = [
    re.compile(rf"(?<!0){pattern}", re.IGNORECASE)
    for pattern in (
        r"(?P<year>0000) ?[-/._年년 ] ?(?P<month>00?) ?[-/._月월 ] ?(?P<day>00?)(?!0)[日일]?",
        rf"(?<!:)(?P<first>00?)(?P<mark>[-/. ]) ?(?P<second>00?)(?P=mark) ?{_YEAR}(?!0)",
        rf"(?P<year>0000)[-/. ]{_NAME}[-/. ]+(?P<day>00?)(?![0:])",
        rf"(?<!:)(?P<day>00?){_ORDINAL}[-/. ]*(?:de |of )?{_NAME}[-/., ]*(?:de )?{_YEAR}(?!0)",
        rf"{_NAME}[-/. ]*(?P<day>00?){_ORDINAL}[-/, ]+{_YEAR}(?![0:])",
        rf"{_NAME} +(?P<day>00?)(?= 00:.* 0000$)",
        r"^\s*(?P<year>0000)(?P<month>00)(?P<day>00)(?=[T _:-]+0)",
        r"^\s*(?P<year>0000) ?[-/M年] ?(?P<month>00?)月?\s*$",
        r"^\s*(?P<month>00?)[-/](?P<year>0000)\s*$",
        rf"^\s*{_NAME}[-/., ]*(?P<year>0000|00)\s*$",
        rf"^\s*(?P<year>0000)[-/ ]{_NAME}\s*$",
    )
]
_HALF = r"(?:\s*(?P<half>[ap])\.? ?m\b\.?)"
_OFFSET = r"(?:\s*(?:utc|gmt)?(?P<sign>[-+\u2212])(?P<zone_hour>00?)(?::?(?P<zone_minute>00))?(?![0:]))?"
_SECONDS = r"(?P<seconds>00)(?:[.,](?P<fraction>0{1,3})0*)?"
_CLOCK = re.compile(
    rf"(?<!0)(?P<hour>00?)[AB]?[:h時时](?P<minute>00)分?(?::?{_SECONDS}秒?)?(?!0){_HALF}?{_OFFSET}", re.IGNORECASE
)
_HOUR_OF_HALF = re.compile(rf"(?<!0)(?P<hour>00?){_HALF}", re.IGNORECASE)
# Beside a date, 00.30, 0030 and a bare hour can only be clock times.
_LOOSE_CLOCK = re.compile(
    rf"(?<!0)(?P<hour>00?)(?:[.-]?(?P<minute>00)(?:[.-]?{_SECONDS})?)?(?!0){_OFFSET}", re.IGNORECASE
)
_NOISE = frozenset(["t", "h", "a", "b", "at", "to", "bis", "um", "uhr", "kl", "klo", "he", "hrs", "dst", "時", "时"])


@dataclass
class Pattern:
    spans: dict[str, range] = field(default_factory=dict)
    """The byte positions of each numeric field."""
    month: int | None = None
    """A month given by name."""
    mark: str = ""
    """What stands between the fields of a date whose order is open."""
    half: str = ""
    """`a` or `p` on a twelve-hour clock."""
    sign: int = 0
    """Of the offset from UTC; 0 if there is none."""
    zone: str = ""
    is_range: bool = False
    may_be_range: bool = False
    """`00:00-01:00` is a range or an offset; only the values can tell."""

    @property
    def has_date(self) -> bool:
        return "year" in self.spans

    @property
    def has_clock(self) -> bool:
        return "hour" in self.spans


def _blank(text: str, start: int, end: int) -> str:
    return text[:start] + " " * (end - start) + text[end:]


def _find_date(text: str) -> re.Match[str] | None:
    matches = (match for pattern in _DATES for match in pattern.finditer(text))
    valid = (match for match in matches if "name" not in match.re.groupindex or names.month_number(match["name"]))
    return min(valid, key=lambda match: match.start(), default=None)


@lru_cache(maxsize=4096)
def pattern_of(shape: str) -> Pattern | None:
    """None unless all of the shape is accounted for. Of a range, the start is kept."""
    if "0" not in shape or is_number(shape):
        return None
    found, fields = Pattern(), {}
    rest = re.sub(r"\s", " ", shape)
    rest = re.sub(r"\[\w+/[\w/]+\]", lambda match: " " * len(match[0]), rest)  # Java's zone after the offset.

    def take(match: re.Match[str]) -> None:
        for name, text in match.groupdict().items():
            if text and text[0] == "0":
                found.spans[name] = byte_span(shape, match.span(name))
            elif text:
                fields[name] = text.lower()

    if date := _find_date(rest):
        take(date)
        rest = _blank(rest, *date.span())
        if not found.has_date and (year := re.search(r"(?P<year>0000)$", rest)):  # Mon Jan 1 00:00:00 2024
            take(year)
            rest = _blank(rest, *year.span())
        elif end := _find_date(rest):
            found.is_range, rest = True, _blank(rest, *end.span())
    clock = _CLOCK.search(rest) or _HOUR_OF_HALF.search(rest) or (_LOOSE_CLOCK.search(rest) if date else None)
    if clock:
        take(clock)
        rest = _blank(rest, *clock.span())
        if end := clock.re.search(rest) or _CLOCK.search(rest):
            found.is_range, rest = True, _blank(rest, *end.span())
            if "half" not in fields and end.groupdict().get("half"):
                return None  # 11:00 - 12:00 PM does not say which 11:00.
    if "0" in rest or not (date or clock):
        return None
    for word in re.findall(r"[^\W\d_]+", rest):
        plain = names.words(word)
        if is_zone_name(word.removeprefix("T") if word == "TZ" else word):
            found.zone = found.zone or word.upper()
        elif plain not in _NOISE and not any(day.startswith(plain) for day in names.WEEKDAYS.split()):
            return None

    found.month = names.month_number(fields["name"]) if "name" in fields else None
    found.mark, found.half = fields.get("mark", ""), fields.get("half", "")
    found.sign = {"+": 1, "": 0}.get(fields.get("sign", ""), -1)
    found.may_be_range = found.sign < 0 and not found.is_range and not re.search("0T0", shape)
    return found
