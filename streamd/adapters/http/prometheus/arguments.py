"""A request's times and limit, from its address or its form, read as Prometheus reads them."""

import re
from datetime import datetime

import numpy as np
from flask import request
from werkzeug.exceptions import BadRequest

from streamd.timeline.clock import now

_MOST_STEPS = 11_000
_FARTHEST = 1e15  # seconds
_UNITS = {"y": 365 * 86400, "w": 7 * 86400, "d": 86400, "h": 3600, "m": 60, "s": 1, "ms": 0.001}
_DURATION = re.compile("".join(rf"(?:(\d{{1,15}}){unit})?" for unit in _UNITS), re.ASCII)


def text(key: str) -> str:
    return request.form.get(key) or request.args.get(key, "")


def instant() -> np.ndarray:
    return np.array([moment("time") if text("time") else now()])


def grid() -> np.ndarray:
    start, end, step = moment("start"), moment("end"), _step()
    if end < start:
        raise invalid("end", "end timestamp must not be before start time")
    if (end - start) // step > _MOST_STEPS:
        raise BadRequest(f"exceeded maximum resolution of {_MOST_STEPS:,} points per timeseries: raise `step`")
    return start + step * np.arange((end - start) // step + 1)


def moment(key: str) -> int:
    """Milliseconds, from seconds since 1970 or from RFC 3339."""
    try:
        if "T" in text(key) and (time := datetime.fromisoformat(text(key))).tzinfo:
            return round(1000 * time.timestamp())
        return _milliseconds(float(text(key)))
    except (ValueError, OverflowError):
        raise invalid(key, f"cannot parse {text(key)[:80]!r} to a valid timestamp") from None


def limit() -> int:
    """0 is none."""
    if not re.fullmatch(r"\d{0,18}", text("limit"), re.ASCII):
        raise invalid("limit", "it must be a whole number")
    return int(text("limit") or 0)


def invalid(key: str, why: object) -> BadRequest:
    return BadRequest(f'invalid parameter "{key}": {why}')


def _step() -> int:
    found = _DURATION.fullmatch(text("step"))
    try:
        parts = zip(found.groups("0"), _UNITS.values(), strict=True) if found else [(text("step"), 1)]
        step = _milliseconds(sum(float(count) * unit for count, unit in parts))
    except ValueError:
        step = 0
    if step <= 0:
        raise invalid("step", "it must be a positive number of seconds, or a duration such as 15m")
    return step


def _milliseconds(seconds: float) -> int:
    if not abs(seconds) < _FARTHEST:
        raise ValueError
    return round(1000 * seconds)
