"""Quantiles around the published forecast, calibrated online on the errors that it really made.

An error is divided by its expected size, the spread: a running mean for its lead, times factors for the hour, the
kind of day, the source of the weather, the doubt that sun and wind bring, and how restless the errors have just been.
Each quantile of that ratio is then tracked: it moves out when the load passes it, and creeps back otherwise.
"""

from typing import Any, NamedTuple

import numpy as np

from streamd.kernels import lanes
from streamd.kernels.compiler import kernel
from streamd.kernels.pending import Pending, new_pending, recall, remember
from streamd.kernels.state import Cold
from streamd.timeline.layout import Layout

LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)

_POINT, _SPREAD, _CALM, _FED, _DOUBT = range(5)
_LARGEST_RATIO = 6.0
_MEAN_TO_DEVIATION = 1.25  # of a normal distribution
_SETTLING_HOURS = 48
# Rates of learning, for each hour of data.
_LEVEL_RATE, _HOUR_RATE, _DAY_RATE, _SOURCE_RATE = 0.002, 0.03, 0.04, 0.005
_UNREST_RATES, _WIDTH_RATE, _TAIL_RATE, _GAP_RATE = (0.15, 0.015), 0.01, 0.2, 0.004


class Bands(NamedTuple):
    """The last axis of most arrays is the tracked lead, padded to whole lanes."""

    pending: Pending
    lane: np.ndarray
    hours: np.ndarray
    """Of errors seen."""
    level: np.ndarray
    by_hour: np.ndarray
    by_day: np.ndarray
    """(kind of day, hour)."""
    by_source: np.ndarray
    """With a weather feed, against without."""
    fed_share: np.ndarray
    unrest: np.ndarray
    """Recent errors over their calm spread: of the last hours at one step, and of the last days at every lead."""
    missing: np.ndarray
    """Steps since the last load. Each lengthens every lead by one."""
    response: np.ndarray
    """Of each lead to the first of those."""
    widths: np.ndarray
    """From the median to q05, q25, q75 and q95, in spreads."""
    tails: np.ndarray
    """Stretches q05 and q95 for each hour, so that the band is as reliable at the peak as at night."""
    surprises: Cold
    """A ring of the day-ahead errors, in calm spreads."""
    day_ahead: int
    hours_per_step: float
    issued: np.ndarray


def new_bands(layout: Layout, has_doubts: bool = False) -> Bands:
    leads, count = layout.tracked.steps, lanes.padded(len(layout.tracked.steps))
    ahead = np.resize(layout.hours_ahead[leads - 1], count)
    return Bands(
        pending=new_pending(_DOUBT + has_doubts, leads, width=count),
        lane=layout.tracked.lane,
        hours=np.zeros(count),
        level=np.zeros(count),
        by_hour=np.ones((24, count)),
        by_day=np.ones((3, 24)),
        by_source=1 / (1 + 0.5 * np.minimum(ahead / 12, 1)),  # until both have been seen, a feed is taken to help
        fed_share=np.zeros(count),
        unrest=np.ones(2),
        missing=np.zeros(1, np.int64),
        response=0.1 + 0.25 * np.exp(-ahead / 8),
        widths=np.repeat([[2.2], [0.75], [0.75], [2.2]], count, axis=1),
        tails=np.ones(24),
        surprises=np.full(4 * layout.week, np.nan),
        day_ahead=int(layout.tracked.lane[min(layout.day, layout.horizon) - 1]),
        hours_per_step=24 / layout.day,
        issued=np.zeros((5, layout.horizon)),
    )


def rescale_bands(bands: Bands, factor: float) -> None:
    bands.level[:] *= factor
    bands.pending.ring[..., :_FED] *= factor


def day_ahead(bands: Bands, time: int) -> float:
    """What was forecast for a row that is about to be learned, a day before or as long as the horizon allows."""
    ring, leads, _ = bands.pending
    return ring.item((time - leads.item(bands.day_ahead)) % len(ring), bands.day_ahead, _POINT)


@kernel
def run_bands(
    bands: Bands,
    first: int,
    calendar: np.ndarray,
    load: np.ndarray,
    points: np.ndarray,
    feed: np.ndarray,
    doubts: np.ndarray,
    bounds: np.ndarray,
    learn: bool,
    out: np.ndarray,
) -> None:
    """`out` is (rows, levels, horizon)."""
    issued, widths = bands.issued, bands.widths
    for row in range(len(out)):
        time, floor = first + row, bounds[row, 0]
        if learn:
            _learn(bands, time, calendar[row], load[row])
        horizon, missing, day = points.shape[1], bands.missing[0], 24 / bands.hours_per_step
        for h in range(horizon):
            k, when, point = np.uint64(bands.lane[min(h + missing, horizon - 1)]), calendar[row + 1 + h], points[row, h]
            hour, fed, doubt = np.uint64(when.hour), False, doubts[row, h] if len(doubts) else 1.0
            for i in range(feed.shape[1]):
                fed |= not np.isnan(feed[row, i, h])
            guess = bounds[row, 1] / 15 / (1 + bands.hours[k]) ** 2  # a fifth of the peak, until errors are known
            calm = max(bands.level[k], guess if bands.hours[k] < _SETTLING_HOURS else 0.0)
            calm *= bands.by_hour[hour, k] * bands.by_day[_kind(when), hour] * (bands.by_source[k] if fed else 1.0)
            calm, issued[_DOUBT, h] = calm * doubt, doubt
            if h + missing >= horizon and horizon < day:  # errors grow about as the root of the lead, up to a day
                calm *= np.sqrt(min(h + 1 + missing, day) / horizon)
            spread = calm * (1 + bands.response[k] * (bands.unrest[0] - 1) + 0.3 * (bands.unrest[1] - 1))
            issued[_POINT, h], issued[_SPREAD, h], issued[_CALM, h], issued[_FED, h] = point, spread, calm, fed
            below, above, tail = widths[1, k] * spread, widths[2, k] * spread, bands.tails[hour] * spread
            out[row, 0, h] = max(point - max(widths[0, k] * tail, below), floor)
            out[row, 1, h] = max(point - below, floor)
            out[row, 2, h] = point
            out[row, 3, h] = point + above
            out[row, 4, h] = point + max(widths[3, k] * tail, above)
        if learn:
            for field in range(len(bands.pending.due)):
                remember(bands.pending, time, field, issued[field])


@kernel
def _kind(when: np.void) -> int:
    """A working day, a weekend, or a day that is rare and so harder to forecast."""
    rare = (when["holiday"] & ~when["weekend"]) | when["year_end"] | when["bridge"] | (when["special"] != 0)
    return 2 if rare else 1 if when["weekend"] else 0


@kernel
def _nudged(value: Any, change: Any, low: float, high: float) -> Any:
    return min(max(value * (1 + change), low), high)


@kernel
def _learn(bands: Bands, time: int, when: np.void, load: float) -> None:
    recall(bands.pending, time)
    issued, pace = bands.pending.due, bands.hours_per_step
    error, calm = load - issued[_POINT, bands.day_ahead], issued[_CALM, bands.day_ahead]
    bands.surprises[time % len(bands.surprises)] = error / calm if calm > 0 else np.nan
    bands.missing[0] = bands.missing[0] + 1 if np.isnan(load) else 0
    if np.isnan(load):  # the longer the gap, the less the old errors say, also after it
        bands.unrest[1] += _GAP_RATE * pace * (_LARGEST_RATIO - bands.unrest[1])
        return
    hour, kind = when["hour"], _kind(when)
    by_day, tail = bands.by_day[kind, hour], bands.tails[hour]
    youth = 24 * 21 / (24 * 21 + bands.hours[0])  # fades over weeks: a young series has to find its shape quickly
    ratios = outside = scored = lanes.spread(0.0)
    for k in range(0, len(bands.level), lanes.WIDTH):
        error, spread = load - lanes.load(issued, (_POINT, k)), lanes.load(issued, (_SPREAD, k))
        known = error == error
        miss, fed = lanes.only(known, max(error, 0 - error)), lanes.only(known, lanes.load(issued, (_FED, k)))
        by_hour, by_source = lanes.load(bands.by_hour, (hour, k)), lanes.load(bands.by_source, k)
        doubt = max(lanes.load(issued, (_DOUBT, k)), 1e-3) if len(issued) > _DOUBT else lanes.spread(1.0)
        size = miss / (by_hour * by_day * doubt * (fed * by_source + (1 - fed)))
        counts = _learn_level(bands, k, known, size, fed) * (spread > 1e-9 * abs(load))

        excess = lanes.only(counts, min(miss / lanes.load(issued, (_CALM, k)), _LARGEST_RATIO) - 1)
        contrast, hour_rate = fed - lanes.load(bands.fed_share, k), _HOUR_RATE * (1 + 3 * youth)
        lanes.store(bands.by_hour, (hour, k), _nudged(by_hour, hour_rate * pace * excess, 0.02, 20.0))
        lanes.store(bands.by_source, k, _nudged(by_source, _SOURCE_RATE * pace * contrast * excess, 0.3, 1.5))
        outside += _learn_widths(bands.widths, k, lanes.only(counts, error / spread), tail, counts * _WIDTH_RATE * pace)
        ratios, scored = ratios + excess + counts, scored + counts

    if bands.hours[0] > _SETTLING_HOURS and issued[_SPREAD, 0] > 1e-9 * abs(load):
        ratio = min(abs(load - issued[_POINT, 0]) / issued[_CALM, 0], _LARGEST_RATIO)
        bands.unrest[0] += 0.0 if np.isnan(ratio) else _UNREST_RATES[0] * pace * (ratio - bands.unrest[0])
    count = lanes.total(scored)
    if count:
        ratio = lanes.total(ratios) / count
        if kind:
            bands.by_day[kind, hour] = _nudged(by_day, _DAY_RATE * pace * (ratio - 1), 0.05, 10.0)
        bands.unrest[1] += _UNREST_RATES[1] * pace * (ratio - bands.unrest[1])
        change = _TAIL_RATE * (0.5 + 3 * youth) * pace * (lanes.total(outside) / count - 0.1)
        bands.tails[hour] = min(max(tail * np.exp(change), 0.4), 3.0)


@kernel
def _learn_level(bands: Bands, k: int, known: Any, size: Any, fed: Any) -> Any:
    """For eight leads from `k`. Returns which of them have both an error and a settled level."""
    level, fed_share = lanes.load(bands.level, k), lanes.load(bands.fed_share, k)
    hours = lanes.load(bands.hours, k) + known * bands.hours_per_step
    settled, rate = hours > _SETTLING_HOURS, known * bands.hours_per_step * max(3 / (hours + 2), _LEVEL_RATE)
    size = settled * min(size, _LARGEST_RATIO * level + 0.01 * size) + (1 - settled) * size
    lanes.store(bands.hours, k, hours)
    lanes.store(bands.level, k, level + rate * (size - level))
    lanes.store(bands.fed_share, k, fed_share + rate * (fed - fed_share))
    return known * settled


@kernel
def _learn_widths(widths: np.ndarray, k: int, z: Any, tail: float, step: Any) -> Any:
    """For eight leads from `k`, whose errors are `z` spreads. Returns which of them fell outside the band."""
    lowest, lower = lanes.load(widths, (0, k)), lanes.load(widths, (1, k))
    upper, highest = lanes.load(widths, (2, k)), lanes.load(widths, (3, k))
    low, high = 0 - z > lowest * tail, z > highest * tail
    lanes.store(widths, (0, k), _nudged(lowest, step * (low - 0.05), 0.5, 10.0))
    lanes.store(widths, (1, k), min(max(lower + step * ((0 - z > lower) - 0.25), 0.0), 3.0))
    lanes.store(widths, (2, k), min(max(upper + step * ((z > upper) - 0.25), 0.0), 3.0))
    lanes.store(widths, (3, k), _nudged(highest, step * (high - 0.05), 0.5, 10.0))
    return low + high


@kernel
def usual_errors(bands: Bands, time: int, calendar: np.ndarray) -> tuple[float, float, float, float]:
    """Standard deviations: a step's noise and drift at this hour, and the day-ahead error at this hour and at any.

    Were errors a random walk plus noise, their variance would be `noise**2 + lead * drift**2`.
    """
    when = calendar[0]
    hour, kind, ahead, pace = when["hour"], _kind(when), bands.day_ahead, bands.hours_per_step
    size = _MEAN_TO_DEVIATION * max(bands.by_day[kind, hour], 2.0 if kind == 2 else 1.0)
    soon, unrest = min(round(2 / pace), len(bands.lane) - 1), max(bands.unrest[1], 1.0)
    recall(bands.pending, time)
    issued, now, then = bands.pending.due, 1.0, 1.0
    if len(issued) > _DOUBT and not np.isnan(issued[_DOUBT, ahead]):
        now, then = issued[_DOUBT, 0], issued[_DOUBT, ahead]
    first = size * unrest * now * _level(bands, 0) * bands.by_hour[hour, 0]
    later = size * unrest * now * _level(bands, bands.lane[soon]) * bands.by_hour[hour, bands.lane[soon]]
    drift = max((later**2 - first**2) / soon if soon else first**2, 0.2 * pace * first**2) ** 0.5
    noise = max(first**2 - drift**2, 0.2 * first**2) ** 0.5
    mean = 0.0
    for other in range(24):
        mean += bands.by_hour[other, ahead] / 24
    size *= _level(bands, ahead)
    return noise, drift, size * max(then * bands.by_hour[hour, ahead], mean / 2), size * mean


@kernel
def _level(bands: Bands, k: int) -> float:
    return bands.level[k] * (1 + bands.fed_share[k] * (bands.by_source[k] - 1))
