"""One opinion's turn: correct it, judge it, and move the forecast toward it.

    corrected = said + a . (its bias at that hour, its latest error, its error a day before)
    point += trust * weight * (corrected - point)

For each lead, `a` is fitted by recursive least squares, and `weight` by least absolute error. `trust` falls to nothing
as soon as the opinion is much further from us, or from the load, than it usually is.
"""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from streamd.engine.screen import HELD, HIGH, LOW
from streamd.kernels.compiler import kernel
from streamd.kernels.kalman import correct, packed_diagonal
from streamd.kernels.pending import Pending, new_pending, recall, remember
from streamd.kernels.rls import forget, huber_noise
from streamd.timeline.layout import Layout

SAID, ADDED, WEIGHT = range(3)
"""What comes out for each point: the opinion as it was given, what it added, and its weight."""


class Verdict(IntEnum):
    SILENT, IN_USE, LEARNING, ABSURD, POOR, PAUSED = range(6)


_TERMS = 3
_RAW, _CORRECTED, _BEFORE, _AFTER, _TERM = range(5)
_TRACK = np.dtype(
    [(name, float) for name in ("hours", "error", "ours", "lately", "ours_lately", "apart", "before", "after")]
    + [("verdict", np.int64)]
)
# Memories, in hours.
_LONG, _USUAL, _BIAS, _LATELY, _FIRST = 24 * 60, 24 * 14, 24 * 10, 4, 24 * 2
_FAR, _FARTHEST, _WORSE, _AS_OURS, _HOPELESS = 4.0, 8.0, 2.5, 1.3, 4.0  # times what is usual


class Blend(NamedTuple):
    track: np.ndarray
    """Mean absolute errors over all leads, its and ours, usual and of late; and how far apart we usually are."""
    pending: Pending
    lane: np.ndarray
    bias: np.ndarray
    """For each hour of the day."""
    errors: np.ndarray
    """A ring of a day: the load less the opinion's last word on it, and less its bias."""
    coefficients: np.ndarray
    covariance: np.ndarray
    sums: np.ndarray
    """(3, leads): the two sides of the weight's equation, and the hours behind them."""
    prior: np.ndarray
    issued: np.ndarray
    terms: np.ndarray
    gain: np.ndarray
    pace: float
    """Hours in a step."""


def new_blend(layout: Layout) -> Blend:
    leads, prior = layout.tracked.steps, np.full(_TERMS, 0.2)
    return Blend(
        track=np.zeros(1, _TRACK),
        pending=new_pending(_TERM + _TERMS, leads),
        lane=layout.tracked.lane,
        bias=np.zeros(24),
        errors=np.zeros(layout.day),
        coefficients=np.tile([1.0, 0.0, 0.0], (len(leads), 1)),
        covariance=np.tile(packed_diagonal(prior), (len(leads), 1)),
        sums=np.zeros((3, len(leads))),
        prior=prior,
        issued=np.zeros((_TERM + _TERMS, layout.horizon)),
        terms=np.zeros(_TERMS),
        gain=np.zeros(_TERMS),
        pace=24 / layout.day,
    )


@kernel
def run_blend(
    blend: Blend,
    first: int,
    calendar: np.ndarray,
    load: np.ndarray,
    said: np.ndarray,
    bounds: np.ndarray,
    learn: bool,
    points: np.ndarray,
    out: np.ndarray,
) -> None:
    """`said` and `points` are (rows, horizon), and `out` is (rows, 3, horizon)."""
    for row in range(len(points)):
        if learn:
            _learn(blend, first + row, calendar[row].hour, load[row])
        trust = _correct(blend, first + row, calendar[row + 1 :], said[row], points[row])
        _move(blend, trust if np.isnan(bounds[row, HELD]) else 0.0, bounds[row], points[row], out[row])
        if learn:
            for field in range(len(blend.issued)):
                remember(blend.pending, first + row, field, blend.issued[field])


@kernel
def _correct(blend: Blend, time: int, calendar: np.ndarray, said: np.ndarray, point: np.ndarray) -> float:
    """Fill `issued`, and return the trust."""
    track, issued, day = blend.track[0], blend.issued, len(blend.errors)
    count = gap = size = apart = 0.0
    for h in range(len(point)):
        issued[_TERM, h], issued[_TERM + 1, h] = blend.bias[calendar[h].hour], blend.errors[time % day]
        issued[_TERM + 2, h] = blend.errors[(time + 1 + h) % day]
        issued[_RAW, h] = issued[_CORRECTED, h] = said[h]
        issued[_BEFORE, h] = point[h]
        for i in range(_TERMS):
            issued[_CORRECTED, h] += blend.coefficients[blend.lane[h], i] * issued[_TERM + i, h]
        if not np.isnan(said[h] + point[h]):
            count, gap, size = count + 1, gap + abs(said[h] - point[h]), size + abs(point[h])
            apart += abs(issued[_CORRECTED, h] - point[h])
    if count == 0 or gap > size / 2 + 5 * count * track.ours + (0.0 if track.hours > _FIRST else size):
        track.verdict = Verdict.ABSURD.value if count else Verdict.SILENT.value
        issued[:_BEFORE] = np.nan  # so that it leaves no trace in what is learned
        return 0.0
    trust = _fading(apart / count, _FAR * track.apart) * _fading(track.error, _HOPELESS * track.ours)
    trust *= _fading(track.lately, _tolerated(blend))
    is_young = track.hours < _FIRST
    track.verdict = Verdict.LEARNING.value if is_young else Verdict.POOR.value if trust < 0.25 else Verdict.IN_USE.value
    return trust


@kernel
def _move(blend: Blend, trust: float, bounds: np.ndarray, point: np.ndarray, out: np.ndarray) -> None:
    issued, sums = blend.issued, blend.sums
    for h in range(len(point)):
        k, gap, weight = blend.lane[h], issued[_CORRECTED, h] - point[h], 0.0
        if not np.isnan(gap) and sums[1, k] > 0:
            weight = min(max(sums[0, k] / sums[1, k], 0.0), 1.0) * sums[2, k] / (sums[2, k] + _FIRST)
            weight *= trust * _fading(abs(gap), _FARTHEST * blend.track[0].apart)
        after = min(max(point[h] + weight * gap, bounds[LOW]), bounds[HIGH]) if weight else point[h]
        out[ADDED, h], out[WEIGHT, h] = after - point[h], weight
        issued[_AFTER, h] = point[h] = after


@kernel
def _learn(blend: Blend, time: int, hour: int, load: float) -> None:
    recall(blend.pending, time)
    track, pace, issued = blend.track[0], blend.pace, blend.pending.due
    count = error = ours = after = apart = 0.0
    # A bad spell must not become what is usual, or it would be trusted again while it lasts.
    in_spell = track.hours > _FIRST and track.lately > 0.8 * _tolerated(blend)
    for k in range(issued.shape[1]):
        if not np.isnan(load + issued[_CORRECTED, k] + issued[_BEFORE, k]):
            count, error = count + 1, error + abs(load - issued[_CORRECTED, k])
            ours, after = ours + abs(load - issued[_BEFORE, k]), after + abs(load - issued[_AFTER, k])
            apart += abs(issued[_CORRECTED, k] - issued[_BEFORE, k])
            is_wild = abs(load - issued[_CORRECTED, k]) >= _FARTHEST * max(track.error, track.ours_lately)
            if not (in_spell or is_wild):
                _learn_lead(blend, issued[:, k], k, load)
    slot, miss = time % len(blend.errors), load - issued[_RAW, 0] - blend.bias[hour]
    if np.isnan(miss):
        blend.errors[slot] = 0.8**pace * blend.errors[(time - 1) % len(blend.errors)]
    if not count:
        return
    track.hours += pace
    error, ours = error / count, ours / count
    limit = _FAR * max(track.error, ours) if track.hours > 1 else np.inf
    if not np.isnan(miss):
        blend.errors[slot] = miss = min(max(miss, -2 * limit), 2 * limit)
        blend.bias[hour] += _rate(track.hours + 48, _BIAS, 24 * pace) * miss / 2
        for other in range(24):
            blend.bias[other] += _rate(track.hours + 1, _BIAS, pace) * miss / 2
    _keep_track(blend, error, ours, after / count, apart / count, limit, in_spell)


@kernel
def _keep_track(
    blend: Blend, error: float, ours: float, after: float, apart: float, limit: float, in_spell: bool
) -> None:
    """Of the mean errors of one step over all leads: its, ours, the blend's, and how far apart we were."""
    track, pace = blend.track[0], blend.pace
    usual, lately = _rate(track.hours, _USUAL, pace), min(pace / _LATELY, 1.0)
    wary = 0.1 * usual if in_spell else usual
    track.ours += usual * (ours - track.ours)
    track.error += wary * (min(error, limit) - track.error)
    track.apart += wary * (min(apart, limit) - track.apart)
    track.lately += lately * (min(error, 4 * limit) - track.lately)
    track.ours_lately += lately * (ours - track.ours_lately)
    track.before += pace / _USUAL * (ours - track.before)
    track.after += pace / _USUAL * (after - track.after)


@kernel
def _learn_lead(blend: Blend, issued: np.ndarray, k: int, load: float) -> None:
    scale, kept, sums = blend.track[0].error + 1e-9 * abs(load) + 1e-100, 1 - blend.pace / _LONG, blend.sums
    innovation = (load - issued[_RAW]) / scale
    for i in range(_TERMS):
        blend.terms[i] = issued[_TERM + i] / scale
        innovation -= blend.coefficients[k, i] * blend.terms[i]
    forget(blend.covariance[k], kept, blend.prior, blend.gain)
    noise = huber_noise(innovation, 1.0) * 4 / blend.pace  # errors last for hours, so each says less
    correct(blend.coefficients[k], blend.covariance[k], blend.terms, innovation, noise, blend.gain)

    gap, miss = (issued[_CORRECTED] - issued[_BEFORE]) / scale, (load - issued[_BEFORE]) / scale
    say = blend.pace / max(abs(load - issued[_AFTER]) / scale, 0.3, abs(gap) / _FAR)
    sums[0, k] = kept * sums[0, k] + say * gap * miss
    sums[1, k] = kept * sums[1, k] + say * gap * gap
    sums[2, k] = kept * sums[2, k] + blend.pace


@kernel
def _tolerated(blend: Blend) -> float:
    """The error of late that is no cause for doubt: one that is usual for it, or that we have made too."""
    return max(_WORSE * blend.track[0].error, _AS_OURS * blend.track[0].ours_lately)


@kernel
def _rate(seen: float, memory: float, pace: float) -> float:
    """That of a plain mean while little has been seen."""
    return min(pace / min(seen, memory), 1.0)


@kernel
def _fading(size: float, limit: float) -> float:
    """From 1 to 0 as a size passes its limit."""
    return 1 / (1 + min(size / (limit + 1e-100), 1e6) ** 6)
