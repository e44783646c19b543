"""The site's calendar: local time of day, weekday, holidays and the user's special days, for each interval."""

import functools
from dataclasses import dataclass
from datetime import date, timedelta
from typing import TYPE_CHECKING

import numpy as np

from streamd.timeline.duration import DAY, HOUR, WEEK
from streamd.timeline.grid import Grid, utc_offset

if TYPE_CHECKING:
    from holidays import HolidayBase

ROW = np.dtype(
    [
        ("wall", np.int64),  # steps since 1970 on the local clock: it skips and repeats when the clocks change
        ("slot", np.int32),  # step of the local day
        ("hour", np.int32),
        ("weekday", np.int32),  # Monday is 0
        ("special", np.int32),  # one bit for each kind of special day
        ("like", np.int8),  # the weekday, but Wednesday for a weekend day that is worked to make up for a holiday
        ("rest_day", np.int8),  # the weekday that a holiday is most like: Sunday, or Friday where Sunday is worked
        ("weekend", np.bool_),
        ("holiday", np.bool_),
        ("off", np.bool_),  # weekend or holiday
        ("before_holiday", np.bool_),  # a working day, as are the next two
        ("after_holiday", np.bool_),
        ("bridge", np.bool_),  # between a holiday and another day off
        ("after_off", np.bool_),
        ("year_end", np.bool_),  # 24 December to 2 January
        ("day_sin", np.float64),  # the sun keeps no summer time, so these two follow UTC
        ("day_cos", np.float64),
        ("year_sin", np.float64),
        ("year_cos", np.float64),
    ],
    align=True,
)

_PAGE = 8 * WEEK
_YEAR = 365.2425 * DAY
_EPOCH = date(1970, 1, 1)
_WEDNESDAY, _FRIDAY, _SATURDAY, _SUNDAY = 2, 4, 5, 6

DateRange = tuple[date, date]


@dataclass(frozen=True)
class Calendar:
    grid: Grid
    timezone: str = "UTC"
    holidays: str | None = None
    special_days: tuple[tuple[DateRange, ...], ...] = ()
    """For each kind, ranges that include both ends."""

    def rows(self, first: int, count: int) -> np.ndarray:
        """`ROW`s for `count` intervals. Series with equal calendars share them: do not write to them."""
        size = _PAGE // self.grid.step
        page, start = divmod(first, size)
        if start + count <= size:
            return _page(self, page)[start : start + count]
        pages = [_page(self, page + k) for k in range(-(-(start + count) // size))]
        pages[0], pages[-1] = pages[0][start:], pages[-1][: (start + count - 1) % size + 1]
        return np.concatenate([part.view(np.uint8) for part in pages]).view(ROW)


@functools.cache
def public_holidays(code: str | None) -> "HolidayBase | None":
    """Of `CC` or `CC-SUBDIVISION`."""
    if code is None:
        return None
    import holidays

    country, _, subdivision = code.partition("-")
    return holidays.country_holidays(country, subdiv=subdivision or None)


def forget_pages() -> None:
    """Free the rows that have been worked out. They are quickly made again."""
    _page.cache_clear()


@functools.lru_cache(maxsize=128)
def _page(calendar: Calendar, page: int) -> np.ndarray:
    step = calendar.grid.step
    seconds = calendar.grid.start(np.arange(_PAGE // step) + page * (_PAGE // step)) // 1000
    local = seconds + _offsets(calendar.timezone, seconds)
    day = local // DAY
    rows = _days(calendar, int(day.min()), int(day.max()) + 1).take(day - day.min())
    rows["wall"], rows["slot"], rows["hour"] = local // step, local % DAY // step, local % DAY // HOUR
    for name, period in (("day", DAY), ("year", _YEAR)):
        angle = 2 * np.pi * (seconds % period) / period
        rows[f"{name}_sin"], rows[f"{name}_cos"] = np.sin(angle), np.cos(angle)
    return rows


def _offsets(timezone: str, seconds: np.ndarray) -> np.ndarray:
    """Halve the span until both ends agree: no zone changes its clocks and back within a week."""
    first, last = utc_offset(timezone, int(seconds[0])), utc_offset(timezone, int(seconds[-1]))
    if first == last and seconds[-1] - seconds[0] < WEEK:
        return np.full(len(seconds), first)
    middle = len(seconds) // 2
    return np.concatenate([_offsets(timezone, seconds[:middle]), _offsets(timezone, seconds[middle:])])


def _days(calendar: Calendar, first: int, end: int) -> np.ndarray:
    dates = [_EPOCH + timedelta(days=day) for day in range(first - 1, end + 1)]
    days = np.zeros(len(dates), ROW)
    days["weekday"] = [day.weekday() for day in dates]
    days["like"], days["rest_day"], days["weekend"] = days["weekday"], _SUNDAY, days["weekday"] >= _SATURDAY
    if (holidays := public_holidays(calendar.holidays)) is not None:
        days["holiday"] = [day in holidays for day in dates]  # first: it makes the library work out the year
        made_up = np.array([day in holidays.weekend_workdays for day in dates]) & ~days["holiday"]
        days["weekend"] = np.array([holidays.is_weekend(day) for day in dates]) & ~made_up
        days["like"][made_up] = _WEDNESDAY
        days["rest_day"] = [_rest_day(holidays, day) for day in dates]
    days["year_end"] = [not (1, 2) < (day.month, day.day) < (12, 24) for day in dates]
    for kind, ranges in enumerate(calendar.special_days):
        days["special"] |= np.array([any(low <= day <= high for low, high in ranges) for day in dates]) << kind
    days["off"] = days["weekend"] | days["holiday"]
    lost = days["holiday"] & ~days["weekend"]
    today, working = days[1:-1], ~days["off"][1:-1]
    today["before_holiday"] = working & lost[2:]
    today["after_holiday"] = working & lost[:-2]
    today["after_off"] = days["off"][:-2]
    today["bridge"] = working & days["off"][:-2] & days["off"][2:]
    return today


def _rest_day(holidays: "HolidayBase", day: date) -> int:
    weekend = (
        one for one in (_SUNDAY, _FRIDAY, _SATURDAY) if holidays.is_weekend(day + timedelta(one - day.weekday()))
    )
    return next(weekend, _SUNDAY)
