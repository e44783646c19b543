"""Signs that a history's times were read in the wrong zone, or from the wrong end of their intervals."""

import numpy as np
from scipy.signal import find_peaks

from streamd.files import History
from streamd.offline.analysis.series import Series
from streamd.timeline.duration import DAY, HOUR
from streamd.timeline.grid import utc_offset

_FORTNIGHT = 14
_CLOCK_CHANGE_MONTHS = (3, 4, 9, 10, 11)


def clock_signs(series: Series, history: History) -> list[str]:
    signs = [_stamp_sign(history, series.timezone), _jump_sign(series), _phase_sign(series)]
    return [sign for sign in signs if sign]


def _stamp_sign(history: History, timezone: str) -> str | None:
    """Whole days of end stamps run from one step past midnight to midnight."""
    if not 0 < history.times[0] < history.times[-1] < 4e12:  # a stray stamp
        return None
    first, last = (int(time) // 1000 for time in history.times[[0, -1]])
    if first % DAY == 0:  # whole days of UTC
        return None
    first, last = (time + utc_offset(timezone, time) for time in (first, last))
    if first % DAY == history.interval and last % DAY == 0:
        return "The rows run from one step past midnight to midnight, as the ends of intervals do. Try --stamp end."
    if (first + history.interval) % DAY == 0 and (last + 2 * history.interval) % DAY == 0:
        return "The rows start and end one step before whole days do. Try --stamp start."
    return None


def _jump_sign(series: Series) -> str | None:
    """People keep the local clock. On another one, their day jumps by an hour when the clocks change.

    Daylight and time switches do not follow the clocks. They are the same on days off, so those are subtracted.
    """
    hour, days = series.steps(1), series.by_day(series.load)
    ramps, off = np.roll(days, -hour, axis=1) - days, series.calendar["off"]
    whole = np.isfinite(ramps).all(axis=1)

    def working_pattern(first: int, end: int) -> np.ndarray:
        span = slice(max(first, 0), end)
        working, resting = ramps[span][(whole & ~off)[span]], ramps[span][(whole & off)[span]]
        enough = len(working) >= 5 and len(resting) >= 2
        return working.mean(axis=0) - resting.mean(axis=0) if enough else np.full(series.day, np.nan)

    sundays = [day for day in np.flatnonzero(series.calendar["weekday"] == 6).tolist() if day >= _FORTNIGHT // 2]
    evidence, directions = np.zeros((2, len(sundays)))
    for number, day in enumerate(sundays):
        before, after = working_pattern(day - _FORTNIGHT, day), working_pattern(day, day + _FORTNIGHT)
        if np.isfinite(before + after).all():
            earlier, same, later = (np.sum((np.roll(before, by) - after) ** 2) for by in (-hour, 0, hour))
            if min(earlier, later) < 0.15 * (before @ before + after @ after):  # it is one pattern, and not noise
                evidence[number], directions[number] = same / (min(earlier, later) + 1e-300), later < earlier
    jumps = [
        f"{'later' if directions[at] else 'earlier'} about {series.dates[sundays[at]]}"
        for at in find_peaks(np.pad(evidence, 1), height=1.5, distance=4)[0] - 1
        if series.dates[sundays[at]].item().month in _CLOCK_CHANGE_MONTHS
    ]
    if not jumps:
        return None
    return (
        f"The daily pattern moves an hour {', '.join(jumps[:4])}. If the clocks changed then, --timezone is not the "
        "site's zone, or the file's times are not in the zone that they were read in."
    )


def _phase_sign(series: Series) -> str | None:
    if np.isfinite(series.daily_means(series.load)).sum() < 7:
        return None
    if series.has_temperature:
        profile = np.nanmean(series.by_day(series.temperature), axis=0)
        if np.ptp(profile) > 1:
            warmest = np.argmax(profile) * series.step / HOUR
            return None if 11 <= warmest <= 18 else f"The day is warmest at {warmest:.0f}:00: check --timezone."
    profile = np.nanmean(series.by_day(series.load), axis=0)
    if (
        8 <= (lowest := np.argmin(profile) * series.step / HOUR) <= 21
        and np.ptp(profile) > 0.1 * np.abs(profile).mean()
    ):
        return f"Load is lowest at {lowest:.0f}:00. Unless the site has solar or night work, check --timezone."
    return None
