"""Today's and tomorrow's peak: Haida's regression and the peak of the rolling forecast, weighted by their records.

It follows a pipeline's outcomes. Records are kept of what was said at each local midnight.
"""

from collections.abc import Callable
from math import isfinite
from typing import NamedTuple

import numpy as np

from streamd.engine.events.event import NO_EFFECT
from streamd.engine.feed import WeatherFeed
from streamd.engine.lowest import DayLow, Lows
from streamd.engine.peak_ahead import (
    BIAS,
    SAID,
    STRETCH,
    TODAY,
    USUAL_ERROR,
    WEIGHT,
    Days,
    add_rows,
    begin_day,
    look_ahead,
)
from streamd.engine.peak_history import MEAN, PeakHistory, mean_before
from streamd.engine.pipeline import Outcome, Pipeline
from streamd.kernels.binding import Bound
from streamd.kernels.compiler import kernel
from streamd.kernels.state import ColdArray, arrays
from streamd.timeline.types import Interval

DAYS, SOURCES = ("today", "tomorrow"), ("regression", "rolling", "published")
_SCORED_DAYS = 60
_LOW, _HIGH, _ACTUAL = 3, 4, 5
_NO_EFFECT = np.array(NO_EFFECT, float)[:, None].copy()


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
        self.history, self._lows = PeakHistory(pipeline.settings.peak_regression), Lows()
        self._days = days = Days(
            today=np.full(1, np.nan, TODAY),
            regression=self.history.state,
            tuning=np.array([[0.0, 0.0, np.nan, 1.0]] * 2),
            low_offsets=self._lows.offsets,
            humidity=pipeline.inputs.index("humidity") if "humidity" in pipeline.inputs else 0,
            day=pipeline.layout.day,
        )
        self._said = np.full((2, 2, 6), np.nan)
        """For today and tomorrow, and as said that many days before: each source, the band, and the outcome."""
        self._record, self._unit = np.full((_SCORED_DAYS, 2, 6), np.nan), np.ones(1)
        self.state = days, self._said, ColdArray(self._record), self._unit, self._lows.said
        self._begin_day, self._add_rows, self._look_ahead = (
            Bound(one, days) for one in (begin_day, add_rows, look_ahead)
        )

    def observe(self, outcome: Outcome, feed: WeatherFeed | None) -> None:
        self._follow_unit()
        block, row = outcome.block, 0
        while row < len(outcome.load):
            row, is_over = self._add_rows(block.calendar, outcome.load, outcome.normal, block.weather, row)
            if is_over:
                self._finish_day()
                self._begin_day(block.calendar[row:])
                today = self._date()
                for ahead, peak in enumerate(self.ahead(outcome, feed, row - 1)):
                    said = peak.regression, peak.rolling, peak.load, peak.q05, peak.q95
                    self._said[peak.date - today, ahead, :_ACTUAL] = said
                    if peak.lowest:
                        self._lows.said[peak.date - today, ahead] = peak.lowest[1:]

    def ahead(self, outcome: Outcome, feed: WeatherFeed | None, row: int = -1) -> list[DayPeak]:
        """As of the latest row that was observed. A day of which nothing can be said yet is left out."""
        pipeline, row, day = self._pipeline, row % len(outcome.load), self._days.day
        origin = outcome.first + row + 1
        calendar = pipeline.calendar.rows(origin, 2 * day + day // 8)
        fed, said = np.empty((1, len(pipeline.inputs), len(calendar))), np.empty((2, SAID))
        fed.fill(np.nan)
        if feed:
            feed.fill(origin, fed)
        effect = _NO_EFFECT if outcome.effect is NO_EFFECT else np.array(outcome.effect, float).reshape(2, -1)
        self._look_ahead(calendar, outcome.block.expected[row], fed[0], outcome.quantiles[row], effect, said)
        peaks = []
        for date, (step, load, low, high, regression, rolling, when, *least) in enumerate(said.tolist(), self._date()):
            if isfinite(load):
                lowest = DayLow(Interval(origin + int(when)), *least) if isfinite(when + rolling) else None
                peaks.append(DayPeak(date, Interval(origin + int(step)), load, low, high, regression, rolling, lowest))
        return peaks

    def accuracy(self, days: int) -> dict[tuple[str, str], tuple[float, float]]:
        """MAE and WAPE over the last days, by source and day."""
        return peak_errors(self._record[-days:])

    def copy_for(self, pipeline: Pipeline) -> "Peaks":
        twin = Peaks(pipeline, self._on_scored)
        for target, source in zip(arrays(twin.state), arrays(self.state), strict=True):
            target[...] = source
        return twin

    def _date(self) -> int:
        return int(self._days.today.item()[0])

    def _finish_day(self) -> None:
        date, kind, steps, hottest, coldest, humidity, loads, peak, _, lowest, _, normals, normal, slot = (
            self._days.today.item()
        )
        enough, mean = 0.9 * self._days.day, (hottest + coldest) / 2
        before = mean_before(self.history.days.item(-2, MEAN), self.history.days.item(-1, MEAN), mean)
        normal = normal if normals >= enough else np.nan
        self.history.add(np.array([date, normal, slot, kind, hottest, before, humidity / steps, mean]))
        self._said[0, :, _ACTUAL] = peak if loads >= enough else np.nan
        self._lows.finish_day(lowest if loads >= enough else np.nan)
        self._record[:-1], self._record[-1] = self._record[1:], self._said[0]
        if self._on_scored:
            self._on_scored(int(date), self._said[0].copy())
        self._said[0], self._said[1] = self._said[1], np.nan
        _tune(self._record, self._days.tuning)

    def _follow_unit(self) -> None:
        if (factor := self._pipeline.unit / self._unit.item()) != 1:
            self._unit[0], today = self._pipeline.unit, self._days.today
            self.history.rescale(factor)
            self._days.tuning[:, [BIAS, USUAL_ERROR]] *= factor
            for array in (
                self._said,
                self._record,
                self._lows.said,
                today["peak"],
                today["normal_peak"],
                today["lowest"],
            ):
                array *= factor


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
        own[WEIGHT], own[BIAS] = (weight, bias) if rolled else (tuning[0, WEIGHT], tuning[0, BIAS])
        own[USUAL_ERROR] = missed / published if published >= 3 else np.nan
        latest = entries[len(entries) - 1]
        if not np.isnan(latest[_LOW] + latest[_ACTUAL]):
            outside = not latest[_LOW] <= latest[_ACTUAL] <= latest[_HIGH]
            own[STRETCH] = min(max(own[STRETCH] * (1 + 0.1 * (outside - 0.1)), 0.3), 5.0)
