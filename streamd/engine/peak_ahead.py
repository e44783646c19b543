"""What can be said now of today's and tomorrow's peak and lowest load."""

from typing import NamedTuple

import numpy as np

from streamd.engine.lowest import lowest_ahead
from streamd.engine.peak_history import MEAN, Regression, mean_before, predict, usual_slot
from streamd.kernels.compiler import kernel

TODAY = np.dtype(
    [
        (name, float)
        for name in (
            *("date", "kind", "steps", "hottest", "coldest", "humidity"),
            *("loads", "peak", "slot", "lowest", "lowest_slot"),
            *("normal_loads", "normal_peak", "normal_slot"),
        )
    ]
)
"""The local day so far. `humidity` is a sum, and a slot is the step of the day at which a load came."""
WEIGHT, BIAS, USUAL_ERROR, STRETCH = range(4)
STEP, LOAD, LOW, HIGH, REGRESSION, ROLLING, LOWEST = range(7)
SAID = LOWEST + 4
"""The columns of what is said of a day. Steps count from the origin. From `LOWEST` on it is as in a `DayLow`."""
_FACTOR, _ADD = range(2)


class Days(NamedTuple):
    today: np.ndarray
    regression: Regression
    tuning: np.ndarray
    """For each day ahead: the regression's weight, the rolling peak's bias, the usual error, the band's stretch."""
    low_offsets: np.ndarray
    humidity: int
    """Its place among the inputs, or 0."""
    day: int


@kernel
def kind_of(when: np.void) -> int:
    return when["rest_day"] if when["holiday"] else when["like"]


@kernel
def begin_day(days: Days, calendar: np.ndarray) -> None:
    today = days.today[0]
    today.date, today.kind = calendar[0].wall // days.day, kind_of(calendar[0])
    today.peak = today.normal_peak = today.hottest = -np.inf
    today.lowest = today.coldest = np.inf
    today.slot = today.normal_slot = today.lowest_slot = today.loads = today.normal_loads = 0
    today.humidity = today.steps = 0


@kernel
def add_rows(
    days: Days, calendar: np.ndarray, load: np.ndarray, normal: np.ndarray, weather: np.ndarray, row: int
) -> tuple[int, bool]:
    """From `row` to the end of its day or of the block. Returns that end, and whether it is the day's."""
    today, day = days.today[0], days.day
    if not calendar[row].wall // day <= today.date:  # the first row ever, or one after a gap that was skipped
        begin_day(days, calendar[row:])
    while row < len(load) and calendar[row].wall // day <= today.date:
        if load[row] > today.peak:
            today.peak, today.slot = load[row], calendar[row].slot
        if load[row] < today.lowest:
            today.lowest, today.lowest_slot = load[row], calendar[row].slot
        if normal[row] > today.normal_peak:
            today.normal_peak, today.normal_slot = normal[row], calendar[row].slot
        today.hottest, today.coldest = max(today.hottest, weather[row, 0]), min(today.coldest, weather[row, 0])
        today.humidity += weather[row, days.humidity] if days.humidity else 0.0
        today.normal_loads += not np.isnan(normal[row])
        today.loads += not np.isnan(load[row])
        today.steps += 1
        row += 1
    return row, calendar[row].wall // day > today.date


@kernel
def look_ahead(
    days: Days,
    calendar: np.ndarray,
    expected: np.ndarray,
    fed: np.ndarray,
    quantiles: np.ndarray,
    effect: np.ndarray,
    out: np.ndarray,
) -> None:
    """`effect` has the events' factor and amount for each step, or one for all. `out` is (2, `SAID`)."""
    today, horizon, end = days.today[0], expected.shape[1], 0
    earlier, yesterday = days.regression.days[-2, MEAN], days.regression.days[-1, MEAN]
    for number in range(2):
        start, said = end, out[number]
        end, hottest, coldest, humidity = _weather_of(days, number, start, calendar, expected, fed)
        kind, mean = kind_of(calendar[min(start, len(calendar) - 1)]), (hottest + coldest) / 2
        peak = predict(days.regression, kind, hottest, mean_before(earlier, yesterday, mean), humidity)
        step = start + usual_slot(days.regression, kind) - (0 if number else calendar[0].slot)
        is_covered = start < horizon and end <= horizon + days.day // 24  # a day of 25 hours counts too
        said[:] = np.nan
        said[REGRESSION], said[STEP] = _with_events(peak, step, effect, start, end, is_covered)
        so_far = today.peak if number == 0 and today.loads else -np.inf
        if is_covered:
            _from_both(days, number, quantiles, effect, start, min(end, horizon), so_far, said)
            least, when = (np.inf, 0.0) if number else (today.lowest, today.lowest_slot - calendar[0].slot)
            lowest_ahead(days.low_offsets[number], quantiles, start, min(end, horizon), least, when, said[LOWEST:])
        else:
            _from_regression(days.tuning[number], end, so_far, said)
        if so_far > -np.inf:
            if not said[LOAD] > so_far:
                said[STEP], said[LOAD] = today.slot - calendar[0].slot, so_far
            said[LOW] = said[LOW] if said[LOW] > so_far else so_far
        said[LOW], said[HIGH] = min(said[LOW], said[LOAD]), said[HIGH] if said[HIGH] > said[LOAD] else said[LOAD]
        earlier, yesterday = yesterday, mean


@kernel
def _weather_of(
    days: Days, number: int, step: int, calendar: np.ndarray, expected: np.ndarray, fed: np.ndarray
) -> tuple[int, float, float, float]:
    """Where the day from `step` ends, and its weather. Beyond the horizon that is the feed's, or the day before's."""
    today, day = days.today[0], days.day
    hottest, coldest = (today.hottest, today.coldest) if number == 0 else (-np.inf, np.inf)
    damp, steps = (today.humidity, today.steps) if number == 0 else (0.0, 0.0)
    while step < len(calendar) and calendar[step].wall // day <= today.date + number:
        for i in range(len(fed)):
            if step < expected.shape[1]:
                fed[i, step] = expected[i, step]
            elif np.isnan(fed[i, step]):
                fed[i, step] = fed[i, step - day if step >= day else step - 1]
        hottest, coldest = max(hottest, fed[0, step]), min(coldest, fed[0, step])
        damp, steps = damp + (fed[days.humidity, step] if days.humidity else 0.0), steps + 1
        step += 1
    return step, hottest, coldest, damp / max(steps, 1.0)


@kernel
def _with_events(
    peak: float, step: int, effect: np.ndarray, start: int, end: int, is_covered: bool
) -> tuple[float, int]:
    """The regression's peak, which is of the normal load, and its step, as events change them.

    If they change within the day, the rolling forecast knows better. Where that does not reach, the rest of the
    day is taken to lie a little under the peak.
    """
    if effect.shape[1] == 1:
        return effect[_FACTOR, 0] * peak + effect[_ADD, 0], step
    changes = False
    for h in range(start, end):
        changes |= effect[_FACTOR, h] != effect[_FACTOR, start] or effect[_ADD, h] != effect[_ADD, start]
    if start == end or np.isnan(peak) or (is_covered and changes):
        return np.nan, step
    if not start <= step < end:
        return effect[_FACTOR, start] * peak + effect[_ADD, start], step
    highest, when = effect[_FACTOR, step] * peak + effect[_ADD, step], step
    for h in range(start, end):
        load = effect[_FACTOR, h] * (peak - 0.15 * abs(peak)) + effect[_ADD, h]
        if h != step and load > highest:
            highest, when = load, h
    return highest, when


@kernel
def _from_both(
    days: Days,
    number: int,
    quantiles: np.ndarray,
    effect: np.ndarray,
    start: int,
    end: int,
    so_far: float,
    said: np.ndarray,
) -> None:
    """The rolling forecast's peak, drawn towards the regression's."""
    tuning, step, upper = days.tuning[number], start, -np.inf
    for h in range(start, end):
        step, upper = h if quantiles[2, h] > quantiles[2, step] else step, max(upper, quantiles[4, h])
    low, middle, high = quantiles[0, step], quantiles[2, step], quantiles[4, step]
    distance = min((step + 1) / (days.day / 2), 1.0)  # the rolling forecast improves as the peak draws near
    load = middle - distance * tuning[BIAS] * effect[_FACTOR, min(step, effect.shape[1] - 1)]
    if not np.isnan(said[REGRESSION]) and middle > so_far:
        load += distance * tuning[WEIGHT] * (said[REGRESSION] - load)
    said[STEP], said[LOAD], said[ROLLING] = step, load, max(middle, so_far)
    said[LOW] = load - tuning[STRETCH] * (middle - low)
    said[HIGH] = max(load + tuning[STRETCH] * (high - middle), upper if load < so_far else min(upper, so_far))


@kernel
def _from_regression(tuning: np.ndarray, end: int, so_far: float, said: np.ndarray) -> None:
    load = said[REGRESSION] if said[STEP] >= 0 else so_far
    width = tuning[STRETCH] * 2.1 * (abs(load) / 10 if np.isnan(tuning[USUAL_ERROR]) else tuning[USUAL_ERROR])
    said[STEP], said[LOAD], said[LOW], said[HIGH] = min(max(said[STEP], 0), end - 1), load, load - width, load + width
