"""What is wrong with a history: gaps, a stuck meter, spikes and level shifts. It looks both ways in time."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal import find_peaks

from streamd.files import History
from streamd.offline.analysis.clock_signs import clock_signs
from streamd.offline.analysis.series import Series, robust_spread, runs
from streamd.timeline.duration import HOUR

_STUCK_HOURS, _RECURRENT = 6, 8
_HABIT = 0.1  # flat for more of the time than this, a site is idle or its meter coarse, not stuck
_OUTLIER_SPREADS, _OUTLIER_SHARE = 8, 0.3
_SHIFT_DAYS, _SHIFT_SPREADS, _SHIFT_SHARE = 14, 4, 0.08


@dataclass(frozen=True)
class Span:
    start: str
    hours: float


@dataclass(frozen=True)
class Outlier:
    time: str
    load: float
    expected: float


@dataclass(frozen=True)
class Shift:
    date: str
    change: float
    """As a share of the mean absolute load."""


@dataclass(frozen=True)
class Health:
    first: str
    last: str
    days: float
    file_step_seconds: int
    missing: float
    """The share of intervals with no load, as is the next of those with no temperature."""
    missing_temperature: float
    lowest: float | None
    mean: float | None
    highest: float | None
    gaps: list[Span]
    """Longest first, as are `stuck`."""
    stuck: list[Span]
    outliers: list[Outlier]
    level_shifts: list[Shift]
    clock_signs: list[str]
    doubt: str
    """Why the values may not be load."""


def check_health(series: Series, history: History) -> tuple[Health, Series]:
    """Also gives the series without its stuck spans and outliers."""

    def spans(stretches: list[tuple[int, int]]) -> list[Span]:
        found = [Span(series.time(start), (end - start) * series.step / HOUR) for start, end in stretches]
        return sorted(found, key=lambda span: -span.hours)

    stuck, load = _stuck(series, history.interval), series.load.copy()
    for start, end in stuck:
        load[start:end] = np.nan
    spikes, usual = _outliers(replace(series, load=load))
    outliers = [Outlier(series.time(at), float(load[at]), float(usual[at])) for at in spikes]
    load[spikes] = np.nan
    clean, inside = replace(series, load=load), np.flatnonzero(series.expected)
    known = series.load[np.isfinite(series.load)]
    lowest, mean, highest = (float(summary(known)) if len(known) else None for summary in (np.min, np.mean, np.max))
    health = Health(
        first=series.time(inside[0]),
        last=series.time(inside[-1]),
        days=int(inside[-1] + 1 - inside[0]) / series.day,
        file_step_seconds=history.interval,
        missing=float(np.isnan(series.load[inside]).mean()),
        missing_temperature=float(np.isnan(series.temperature[inside]).mean()),
        lowest=lowest,
        mean=mean,
        highest=highest,
        gaps=spans(runs(np.isnan(series.load) & series.expected)),
        stuck=spans(stuck),
        outliers=sorted(outliers, key=lambda one: -abs(one.load - one.expected)),
        level_shifts=_level_shifts(clean),
        clock_signs=clock_signs(clean, history),
        doubt=history.doubt,
    )
    return health, clean


def _stuck(series: Series, file_step: int) -> list[tuple[int, int]]:
    shortest = series.steps(max(_STUCK_HOURS, 3 * file_step / HOUR))
    repeats = np.isclose(series.load[1:], series.load[:-1], rtol=1e-12, atol=0)
    flat = [(start, end + 1) for start, end in runs(repeats) if end + 1 - start >= shortest]
    if len(flat) >= _RECURRENT:  # a coarse meter repeats itself on quiet nights
        usual = np.median([end - start for start, end in flat])
        flat = [(start, end) for start, end in flat if end - start > 2 * usual]
    habit = _HABIT * np.isfinite(series.load).sum()
    if sum(end - start for start, end in flat) <= habit:
        return flat
    long = [(start, end) for start, end in flat if end - start > 4 * series.day]  # longer than any weekend
    return long if sum(end - start for start, end in long) < 5 * habit else []


def _outliers(series: Series) -> tuple[np.ndarray, np.ndarray]:
    """Far from the median of the neighbouring hours, once the usual shape of the day is allowed for."""
    if not np.isfinite(series.load).any():
        return np.zeros(0, int), series.load
    reach = series.steps(2)
    around = np.nanmedian(
        sliding_window_view(np.pad(series.load, reach, constant_values=np.nan), 2 * reach + 1), axis=1
    )
    usual = around + np.resize(np.nanmedian(series.by_day(series.load - around), axis=0), len(around))
    miss = series.by_day(np.abs(series.load - usual))
    # A bump that comes on one day in twenty is a habit of that hour.
    habit = np.nanquantile(miss, 0.95, axis=0, method="lower")
    swing = np.ptp(np.nanquantile(series.load, [0.02, 0.98]))
    least = max(_OUTLIER_SPREADS * robust_spread(series.load - usual), _OUTLIER_SHARE * swing)
    return np.flatnonzero(miss > np.maximum(least, 3 * habit)), usual


def _level_shifts(series: Series) -> list[Shift]:
    """Steps between one fortnight's median and the next that weekdays and temperature do not explain."""
    level, calendar = series.daily_means(series.load), series.calendar
    columns = [np.eye(7)[calendar["weekday"]]]
    if series.has_temperature:
        hinges = [series.daily_means(np.maximum(series.temperature - knot, 0)) for knot in (-70, 5, 13, 19, 25)]
        columns += [np.roll(hinge, days) for hinge in hinges for days in (0, 1)]
    design = np.column_stack(columns)
    level[calendar["holiday"] | calendar["year_end"]] = np.nan
    # Fitted to changes from day to day, which a shift spoils only once.
    changes, inputs = np.diff(level), np.diff(design, axis=0)
    known = np.isfinite(changes + inputs.sum(axis=1))
    if known.sum() < 3 * _SHIFT_DAYS:
        return []
    left = level - design @ np.linalg.lstsq(inputs[known], changes[known], rcond=1e-8)[0]
    days = np.flatnonzero(np.isfinite(left))
    windows = sliding_window_view(left[days], _SHIFT_DAYS)
    medians, means = np.median(windows, axis=1), windows.mean(axis=1)
    steps, sharp = medians[_SHIFT_DAYS:] - medians[:-_SHIFT_DAYS], means[_SHIFT_DAYS:] - means[:-_SHIFT_DAYS]
    size = np.nanmean(np.abs(series.load)) or 1.0
    least = max(_SHIFT_SPREADS * robust_spread(steps), _SHIFT_SHARE * size)
    peaks = find_peaks(np.abs(sharp), distance=_SHIFT_DAYS)[0]  # medians resist odd days, but means place the step
    return [
        Shift(str(series.dates[days[at + _SHIFT_DAYS]]), float(steps[at] / size))
        for at in peaks
        if abs(steps[at]) > least
    ]
