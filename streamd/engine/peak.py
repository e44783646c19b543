"""Today's and tomorrow's peak: Haida's regression and the peak of the rolling forecast, weighted by their records.

It follows a pipeline's outcomes. Records are kept of what was said at each local midnight.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from streamd.engine.events.event import Effect
from streamd.engine.feed import WeatherFeed
from streamd.engine.lowest import DayLow, Lows
from streamd.engine.peak_history import MEAN, PeakHistory
from streamd.engine.pipeline import Outcome, Pipeline
from streamd.kernels.compiler import kernel
from streamd.timeline.types import Interval

DAYS, SOURCES = ("today", "tomorrow"), ("regression", "rolling", "published")
_SCORED_DAYS = 60
_PEAK, _SLOT, _LOADS, _HOTTEST, _COLDEST, _HUMIDITY, _STEPS, _DATE, _KIND, _NORMAL_PEAK, _NORMAL_SLOT, _NORMAL_LOADS = (
    range(12)
)
_LOWEST, _LOWEST_SLOT = 12, 13
_LOW, _HIGH, _ACTUAL = 3, 4, 5


class DayPeak(NamedTuple):
    date: int
    """Local days since 1970."""
    interval: Interval
    load: float
    q05: float
    q95: float
    regression: float
    rolling: float
    """NaN, as may be `regression`, where it has nothing to say."""
    lowest: DayLow | None
    """None unless the horizon reaches the end of the day."""


class Peaks:
    def __init__(self, pipeline: Pipeline, on_scored: Callable[[int, np.ndarray], None] | None = None) -> None:
        """`on_scored` is given each finished day's date and its entry of the record."""
        self._pipeline, self._on_scored = pipeline, on_scored
        self._humidity = pipeline.inputs.index("humidity") if "humidity" in pipeline.inputs else 0
        self.history = PeakHistory(pipeline.settings.peak_regression)
        self._today = np.full(14, np.nan)
        self._said = np.full((2, 2, 6), np.nan)
        """For today and tomorrow, and as said that many days before: each source, the band, and the outcome."""
        self._record = np.full((_SCORED_DAYS, 2, 6), np.nan)
        self._tuning = np.array([[0.0, 0.0, np.nan, 1.0]] * 2)
        """For each day ahead: the regression's weight, the rolling peak's bias, the usual error, the band's stretch."""
        self._unit, self._lows = np.ones(1), Lows()
        own = self._today, self._said, self._record, self._tuning, self._unit
        self.state = *own, *self._lows.state, *self.history.state

    def observe(self, outcome: Outcome, feed: WeatherFeed | None) -> None:
        self._follow_unit()
        block, day, row = outcome.block, self._pipeline.layout.day, 0
        while row < len(outcome.load):
            row = _add_rows(
                self._today, block.calendar, outcome.load, outcome.normal, block.weather, self._humidity, day, row
            )
            if block.calendar[row]["wall"] // day > self._today[_DATE]:
                self._finish_day(block.calendar[row])
                for ahead, peak in enumerate(self.ahead(outcome, feed, row - 1)):
                    said = peak.regression, peak.rolling, peak.load, peak.q05, peak.q95
                    self._said[peak.date - int(self._today[_DATE]), ahead, :_ACTUAL] = said
                    if peak.lowest:
                        self._lows.said[peak.date - int(self._today[_DATE]), ahead] = peak.lowest[1:]

    def ahead(self, outcome: Outcome, feed: WeatherFeed | None, row: int = -1) -> list[DayPeak]:
        """As of the latest row that was observed. A day of which nothing can be said yet is left out."""
        pipeline, today = self._pipeline, self._today.tolist()
        row %= len(outcome.load)
        day, origin, quantiles = pipeline.layout.day, outcome.first + row + 1, outcome.quantiles[row]
        calendar = pipeline.calendar.rows(origin, 2 * day + day // 8)
        ahead = np.full((1, len(pipeline.inputs), len(calendar)), np.nan)
        if feed:
            feed.fill(origin, ahead)
        days = np.empty((2, 7))
        _look_ahead(self._today, calendar, outcome.block.expected[row], ahead[0], quantiles, self._humidity, day, days)
        factor = outcome.effect.factor
        means, peaks, start = self.history.days[-2:, MEAN].tolist(), [], 0
        for number, (end, kind, hottest, coldest, humidity, highest, upper) in enumerate(days.tolist()):
            means.append((hottest + coldest) / 2)
            before = [mean for mean in means[-3:-1] if mean == mean] or means[-1:]
            regression = self.history.predict(int(kind), (hottest, sum(before) / len(before), humidity))
            usual_step = start + self.history.usual_slot(int(kind)) - (0 if number else int(calendar[0]["slot"]))
            regression, usual_step = _with_events(
                regression, usual_step, outcome.effect, range(start, int(end)), highest >= 0
            )
            weight, bias, usual_error, stretch = self._tuning[number].tolist()
            so_far = today[_PEAK] if number == 0 and today[_LOADS] else -np.inf
            if highest >= 0:
                step = int(highest)
                low, _, middle, _, high = quantiles[:, step].tolist()
                distance = min((step + 1) / (day / 2), 1.0)  # the rolling forecast improves as the peak draws near
                load = rolling = middle
                load -= distance * bias * (factor if isinstance(factor, float) else factor.item(step))
                if regression == regression and middle > so_far:
                    load += distance * weight * (regression - load)
                low, high = load - stretch * (middle - low), max(load + stretch * (high - middle), min(upper, so_far))
                high = max(high, upper) if load < so_far else high
            else:
                step = usual_step
                load, rolling = (regression if step >= 0 else so_far), np.nan
                width = stretch * 2.1 * (usual_error if usual_error == usual_error else abs(load) / 10)
                low, high, step = load - width, load + width, min(max(step, 0), int(end) - 1)
            if so_far >= load or (load != load and so_far > -np.inf):
                step = int(today[_SLOT] - calendar[0]["slot"])
            load = so_far if load != load else max(load, so_far)
            if np.isfinite(load):
                low, high = float(np.fmax(min(low, load), so_far)), float(np.fmax(high, load))
                rolling = max(rolling, so_far) if rolling == rolling else rolling
                least = np.inf if number else today[_LOWEST], origin + int(today[_LOWEST_SLOT] - calendar[0]["slot"])
                is_covered = highest >= 0 and rolling == rolling
                lowest = (
                    self._lows.ahead(number, origin, quantiles, range(start, int(end)), least) if is_covered else None
                )
                date, interval = int(today[_DATE]) + number, Interval(origin + step)
                peaks.append(DayPeak(date, interval, load, low, high, regression, rolling, lowest))
            start = int(end)
        return peaks

    def accuracy(self, days: int) -> dict[tuple[str, str], tuple[float, float]]:
        """MAE and WAPE over the last days, by source and day."""
        return peak_errors(self._record[-days:])

    def copy_for(self, pipeline: Pipeline) -> "Peaks":
        twin = Peaks(pipeline, self._on_scored)
        for target, source in zip(twin.state, self.state, strict=True):
            target[...] = source
        return twin

    def _finish_day(self, tomorrow: Any) -> None:
        peak, _, loads, hottest, coldest, humidity, steps, date, kind, normal, slot, normals = self._today[
            :_LOWEST
        ].tolist()
        day = self._pipeline.layout.day
        peak, mean = peak if loads >= 0.9 * day else np.nan, (hottest + coldest) / 2
        before = [value for value in self.history.days[-2:, MEAN].tolist() if value == value] or [mean]
        normal = normal if normals >= 0.9 * day else np.nan
        self.history.add(
            np.array([date, normal, slot, kind, hottest, sum(before) / len(before), humidity / steps, mean])
        )
        self._said[0, :, _ACTUAL] = peak
        self._lows.finish_day(np.nan if np.isnan(peak) else self._today[_LOWEST])
        self._record[:-1], self._record[-1] = self._record[1:], self._said[0]
        if self._on_scored:
            self._on_scored(int(date), self._said[0].copy())
        self._said[0], self._said[1] = self._said[1], np.nan
        _tune(self._record, self._tuning)
        _begin_day(self._today, tomorrow, day)

    def _follow_unit(self) -> None:
        if (factor := self._pipeline.unit / self._unit[0]) != 1:
            self._unit[0] = self._pipeline.unit
            self.history.rescale(factor)
            for array in (self._said, self._record, self._tuning[:, 1:3], self._lows.said):
                array *= factor
            self._today[[_PEAK, _NORMAL_PEAK, _LOWEST]] *= factor


def _with_events(peak: float, step: int, effect: Effect, steps: range, is_covered: bool) -> tuple[float, int]:
    """The regression's peak, which is of the normal load, and its step, as events change them.

    If they change within the day, the rolling forecast knows better. Where that does not reach, the rest of the
    day is taken to lie a little under the peak.
    """
    if not np.ndim(effect.factor):
        return effect.on(peak), step
    factor, add = (part[steps.start : steps.stop] for part in effect)
    if not len(factor) or np.isnan(peak) or (is_covered and (np.ptp(factor) or np.ptp(add))):
        return np.nan, step
    loads = factor * np.where(np.array(steps) == step, peak, peak - 0.15 * abs(peak)) + add
    if step not in steps:
        return factor.item(0) * peak + add.item(0), step
    return loads.max().item(), step if loads[step - steps.start] == loads.max() else steps[loads.argmax()]


def peak_errors(record: np.ndarray) -> dict[tuple[str, str], tuple[float, float]]:
    errors = abs(record[:, :, : len(SOURCES)] - record[:, :, _ACTUAL:])
    known = np.isfinite(errors)
    counts, totals = known.sum(axis=0), np.where(known, errors, 0).sum(axis=0)
    sizes = np.where(known, abs(record[:, :, _ACTUAL:]), 0).sum(axis=0)
    return {
        (source, day): (float(totals[d, s] / counts[d, s]), float(totals[d, s] / sizes[d, s]))
        for d, day in enumerate(DAYS)
        for s, source in enumerate(SOURCES)
        if sizes[d, s]
    }


def peak_coverage(record: np.ndarray) -> dict[str, float]:
    low, high, actual = (record[:, :, column] for column in (_LOW, _HIGH, _ACTUAL))
    known, inside = np.isfinite(low + actual).sum(axis=0), ((low <= actual) & (actual <= high)).sum(axis=0)
    return {day: float(inside[d] / known[d]) for d, day in enumerate(DAYS) if known[d]}


@kernel
def _begin_day(today: np.ndarray, when: np.void, day: int) -> None:
    today[_PEAK], today[_SLOT], today[_HOTTEST], today[_COLDEST] = -np.inf, 0, -np.inf, np.inf
    today[_NORMAL_PEAK], today[_NORMAL_SLOT], today[_NORMAL_LOADS] = -np.inf, 0, 0
    today[_LOWEST], today[_LOWEST_SLOT] = np.inf, 0
    today[_LOADS] = today[_HUMIDITY] = today[_STEPS] = 0
    today[_DATE], today[_KIND] = when["wall"] // day, when["rest_day"] if when["holiday"] else when["like"]


@kernel
def _add_rows(
    today: np.ndarray,
    calendar: np.ndarray,
    load: np.ndarray,
    normal: np.ndarray,
    weather: np.ndarray,
    humidity: int,
    day: int,
    row: int,
) -> int:
    """From `row` to the end of its day or of the block, which it returns."""
    if not calendar[row].wall // day <= today[_DATE]:  # the first row ever, or one after a gap that was skipped
        _begin_day(today, calendar[row], day)
    while row < len(load) and calendar[row].wall // day <= today[_DATE]:
        if load[row] > today[_PEAK]:
            today[_PEAK], today[_SLOT] = load[row], calendar[row].slot
        if load[row] < today[_LOWEST]:
            today[_LOWEST], today[_LOWEST_SLOT] = load[row], calendar[row].slot
        today[_HOTTEST], today[_COLDEST] = max(today[_HOTTEST], weather[row, 0]), min(today[_COLDEST], weather[row, 0])
        today[_HUMIDITY] += weather[row, humidity] if humidity else 0.0
        if normal[row] > today[_NORMAL_PEAK]:
            today[_NORMAL_PEAK], today[_NORMAL_SLOT] = normal[row], calendar[row].slot
        today[_NORMAL_LOADS] += not np.isnan(normal[row])
        today[_LOADS] += not np.isnan(load[row])
        today[_STEPS] += 1
        row += 1
    return row


@kernel
def _look_ahead(
    today: np.ndarray,
    calendar: np.ndarray,
    expected: np.ndarray,
    fed: np.ndarray,
    quantiles: np.ndarray,
    humidity: int,
    day: int,
    out: np.ndarray,
) -> None:
    """For each day: where it ends, its kind, its weather, and the step and the q95 of its peak if it is covered.

    Beyond the horizon the weather is the feed's, or else that of the day before.
    """
    horizon, step = expected.shape[1], 0
    for number in range(2):
        hottest, coldest = (today[_HOTTEST], today[_COLDEST]) if number == 0 else (-np.inf, np.inf)
        damp, steps = (today[_HUMIDITY], today[_STEPS]) if number == 0 else (0.0, 0.0)
        start, highest, upper = step, step, -np.inf
        while step < len(calendar) and calendar[step].wall // day <= today[_DATE] + number:
            for i in range(len(fed)):
                if step < horizon:
                    fed[i, step] = expected[i, step]
                elif np.isnan(fed[i, step]):
                    fed[i, step] = fed[i, step - day if step >= day else step - 1]
            hottest, coldest = max(hottest, fed[0, step]), min(coldest, fed[0, step])
            damp, steps = damp + (fed[humidity, step] if humidity else 0.0), steps + 1
            if step < horizon:
                highest = step if quantiles[2, step] > quantiles[2, highest] else highest
                upper = max(upper, quantiles[4, step])
            step += 1
        covered = start < horizon and step <= horizon + day // 24  # a day of 25 hours counts too
        row, when = out[number], calendar[min(start, len(calendar) - 1)]
        row[0], row[1], row[2], row[3] = step, when.rest_day if when.holiday else when.like, hottest, coldest
        row[4], row[5], row[6] = damp / max(steps, 1.0), highest if covered else -1, upper


@kernel
def _tune(record: np.ndarray, tuning: np.ndarray) -> None:
    """The regression's weight is that of least squares, since the two sources err together."""
    for ahead in range(2):
        entries, own = record[:, ahead], tuning[ahead]
        missed = published = biased = rolled = agreed = apart = 0.0
        for entry in entries:
            if not np.isnan(entry[2] + entry[_ACTUAL]):
                missed, published = missed + abs(entry[2] - entry[_ACTUAL]), published + 1
            if not np.isnan(entry[1] + entry[_ACTUAL]):
                biased, rolled = biased + entry[1] - entry[_ACTUAL], rolled + 1
        bias = biased / (rolled + 20)
        for entry in entries:
            gap, error = entry[0] - entry[1] + bias, entry[_ACTUAL] - entry[1] + bias
            if not np.isnan(gap + error):
                agreed, apart = agreed + gap * error, apart + gap * gap
        weight = min(max(agreed / apart, 0.0), 1.0) * rolled / (rolled + 20) if apart else 0.0
        own[0], own[1] = (weight, bias) if rolled else (tuning[0, 0], tuning[0, 1])
        own[2] = missed / published if published >= 3 else np.nan
        latest = entries[len(entries) - 1]
        if not np.isnan(latest[_LOW] + latest[_ACTUAL]):
            outside = not latest[_LOW] <= latest[_ACTUAL] <= latest[_HIGH]
            own[3] = min(max(own[3] * (1 + 0.1 * (outside - 0.1)), 0.3), 5.0)
