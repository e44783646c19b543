"""Three kinds of whole number that must not be mixed up. `Grid` turns times into intervals and back."""

from typing import NewType, TypeAlias

Time = NewType("Time", int)
"""Milliseconds since 1970, UTC."""

Interval = NewType("Interval", int)
"""The number of an interval on a series' grid, counted from 1970."""

Seconds: TypeAlias = int
"""A length of time, as settings hold it."""

EARLIEST, LATEST = Time(-(2**62)), Time(2**62)


def after(time: Time, seconds: Seconds) -> Time:
    """
    >>> after(Time(5000), -2)
    3000
    """
    return Time(time + 1000 * seconds)


def seconds_between(start: Time, end: Time) -> Seconds:
    return (end - start) // 1000
