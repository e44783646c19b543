"""What the formats share: refusals, text, numbers and timestamps."""

import codecs
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta, tzinfo
from enum import StrEnum
from typing import Any

ABSENT: Any = object()
"""What a getter returns for a field that is not there. A null is there, and invalid."""

Getter = Callable[[Any], Any]

EARLIEST = 978_307_200_000
"""2001-01-01. A clock that reads less has not been set."""
CLOCK_SLACK = 300_000
"""How many milliseconds a sender's clock may run ahead of ours."""

_EPOCH, _MILLISECOND = datetime(1970, 1, 1, tzinfo=UTC), timedelta(milliseconds=1)


class Cause(StrEnum):
    MALFORMED = "malformed"
    INVALID = "invalid"
    UNTIMED = "untimed"
    FUTURE = "future"
    SLOW_CLOCK = "slow_clock"
    UNSET_CLOCK = "unset_clock"
    TOO_LARGE = "too_large"
    TOO_DEEP = "too_deep"
    TOO_MANY = "too_many"
    BAD_QUALITY = "bad_quality"
    UNKNOWN_ALIAS = "unknown_alias"
    LOST = "lost"
    SERIES_LIMIT = "series_limit"


class PayloadError(ValueError):
    """A message, or one value in it, that cannot be used."""

    def __init__(self, cause: Cause, detail: str, stamp: int | None = None) -> None:
        super().__init__(detail)
        self.cause, self.detail, self.stamp = cause, detail, stamp


@dataclass(slots=True)
class Decoded:
    """A payload, decoded once for all the series that read it."""

    records: list[Any]
    problems: Sequence[PayloadError] = ()
    """The parts that could not be decoded."""
    indexes: dict[Any, Any] = field(default_factory=dict)
    """Records by the values that series pick them by, so that many series cost one pass."""


def key_getter(key: str) -> Getter:
    return lambda record: record.get(key, ABSENT)


def shown(value: Any) -> str:
    """A sender's value, short and printable enough for a log line."""
    if isinstance(value, list | dict):
        return "a list" if isinstance(value, list) else "an object"
    if value is None or isinstance(value, bool):
        return {None: "null", True: "true", False: "false"}[value]
    text = repr(value[:80] if isinstance(value, str) else value)
    return text if len(text) <= 70 else text[:67] + "..."


def check_batch(count: int, limit: int, things: str) -> None:
    if count > limit:
        raise PayloadError(Cause.TOO_MANY, f"{count} {things} in one message; limits.batch is {limit}")


def to_text(payload: bytes) -> str:
    """UTF-8, or what Windows tools and small devices send in its place. C firmware may add the string's final NUL."""
    encoding = "utf-8-sig"
    if payload.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif len(payload) >= 4 and payload[1] == payload[3] == 0 and payload[0] and payload[2]:
        encoding = "utf-16-le"
    try:
        return payload.decode(encoding).rstrip("\0")
    except UnicodeDecodeError:
        return payload.decode("cp1252", "replace").rstrip("\0")


def to_number(value: Any) -> float:
    """NaN for all but a number, or the text of one."""
    kind = type(value)
    if kind is float:
        return value
    try:
        return float(value) if kind is int or (kind is str and "_" not in value) else math.nan
    except (ValueError, OverflowError):
        return math.nan


def to_times(value: Any, zone: tzinfo) -> tuple[int, int]:
    """Milliseconds from ISO 8601, from a DSMR stamp, or from epoch seconds to nanoseconds.

    The two results differ only for a local time that comes twice, when the clocks go back.
    """
    if type(value) is str:
        text = value.strip()
        if len(text) == 13 and text[-1] in "WSws" and text[:-1].isdigit():
            time = _dsmr_time(text, zone)
            return time, time
        if text[4:5] == "-" or text[8:9] == "T":
            try:
                moment = datetime.fromisoformat(text.upper())
            except ValueError:
                raise _not_a_time(value) from None
            if moment.tzinfo:
                time = (moment - _EPOCH) // _MILLISECOND
                return time, time
            first = (moment.replace(tzinfo=zone) - _EPOCH) // _MILLISECOND
            return first, max(first, (moment.replace(tzinfo=zone, fold=1) - _EPOCH) // _MILLISECOND)
    number = to_number(value)
    if not abs(number) < 1e20:
        raise _not_a_time(value)
    # From 2001 to 5000 the ranges of the four units do not overlap.
    time = round(
        number * 1e3 if number < 1e11 else number if number < 1e14 else number / (1e3 if number < 1e17 else 1e6)
    )
    return time, time


def _dsmr_time(text: str, zone: tzinfo) -> int:
    """`YYMMDDhhmmss`, then W for the zone's winter time or S for its summer time."""
    try:
        clock = datetime.strptime(text[:-1], "%y%m%d%H%M%S")
    except ValueError:
        raise _not_a_time(text) from None
    winter = min(zone.utcoffset(datetime(clock.year, month, 1)) or timedelta() for month in (1, 7))
    return (clock.replace(tzinfo=UTC) - winter - timedelta(hours=text[-1] in "Ss") - _EPOCH) // _MILLISECOND


def _not_a_time(value: Any) -> PayloadError:
    return PayloadError(Cause.INVALID, f"the time is {shown(value)}, neither ISO 8601 nor a time since 1970")


def check_clock(time: int, arrival: int, written: Any) -> None:
    if time < EARLIEST:
        raise PayloadError(Cause.UNSET_CLOCK, f"the time {shown(written)} is before 2001: is the sender's clock set?")
    if time > arrival + CLOCK_SLACK:
        ahead = (time - arrival) // 60_000
        advice = "check the sender's clock and `timezone`, or set `clock_offset`"
        raise PayloadError(Cause.FUTURE, f"the time {shown(written)} is {ahead} minutes ahead: {advice}", time)
