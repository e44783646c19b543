"""Durations as people write them: `15m`, `1h30m`, `7d`. Inside streamd they are whole seconds."""

import functools
import re
from datetime import timedelta

MINUTE, HOUR, DAY, WEEK = 60, 3600, 86_400, 604_800

_UNITS = {"s": 1, "m": MINUTE, "min": MINUTE, "h": HOUR, "d": DAY, "w": WEEK}
_PART = r"(\d{1,9}(?:\.\d+)?)\s*(min|[smhdw])\s*"


def parse_duration(value: object) -> int:
    """
    >>> parse_duration("1h30m")
    5400
    """
    if isinstance(value, timedelta):
        seconds = value.total_seconds()
    elif isinstance(value, str) and re.fullmatch(f"(?:{_PART})+", text := value.strip().lower()):
        seconds = sum(float(number) * _UNITS[unit] for number, unit in re.findall(_PART, text))
    else:
        raise ValueError(f"{value!r} is not a duration: write a number and a unit, such as 30s, 15m, 1h or 7d")
    if seconds < 0 or abs(seconds - round(seconds)) > 1e-6:
        raise ValueError(f"{value!r} is not a whole number of seconds")
    return round(seconds)


def parse_offset(value: object) -> int:
    """
    >>> parse_offset("-6m"), parse_offset("+1h")
    (-360, 3600)
    """
    if isinstance(value, str) and value.strip().startswith(("+", "-")):
        return int(value.strip()[0] + "1") * parse_duration(value.strip()[1:])
    return parse_duration(value)


def roughly(seconds: int) -> str:
    """For a sentence.

    >>> roughly(42), roughly(3590), roughly(11_000), roughly(400_000)
    ('42s', '1h', '3h3m', '5d')
    """
    if seconds < MINUTE or seconds >= 3 * DAY:
        return f"{seconds}s" if seconds < MINUTE else f"{round(seconds / DAY)}d"
    hours, minutes = divmod(round(seconds / MINUTE), 60)
    return f"{hours}h" * bool(hours) + f"{minutes}m" * bool(minutes)


@functools.lru_cache(maxsize=1024)
def format_duration(seconds: int) -> str:
    """The largest unit up to hours that divides it, as in the `lead` label of the metrics.

    >>> format_duration(86400), format_duration(5400)
    ('24h', '90m')
    """
    unit = "h" if seconds % HOUR == 0 else "m" if seconds % MINUTE == 0 else "s"
    return f"{seconds // _UNITS[unit]}{unit}"
