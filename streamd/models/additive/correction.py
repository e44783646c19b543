"""The second stage: for each lead, an RLS that predicts the first stage's error from its recent errors."""

from typing import NamedTuple

import numpy as np

from streamd.kernels import lanes
from streamd.kernels.bank import Bank, bank_learn, new_bank, with_scratch_of
from streamd.kernels.compiler import kernel
from streamd.kernels.lags import ring_size
from streamd.kernels.pending import Pending, new_pending, recall, remember
from streamd.kernels.rls import forgetting_factor
from streamd.timeline.duration import DAY, HOUR
from streamd.timeline.layout import Layout

_LATEST, _CHANGE, _SHORT_MEAN, _LONG_MEAN, _DAY_BACK = range(5)  # the first of `_inputs`
_CROSSED, _PLAIN = 9, 12  # the first nine also enter times the sine and the cosine of the time of day
_MEAN_HOURS = (2.5, 10.0)
WEATHER_CHANGE, RIVAL, FIRST_STAGE = range(3)


class Correction(NamedTuple):
    bank: Bank
    lane: np.ndarray
    ahead: np.ndarray
    """For the caller to fill, at each lead: the change in the weather's effect since the origin, how far the other
    copy's first stage lies from this one's, and this one's."""
    pending: Pending
    """The same, from earlier origins."""
    recent: np.ndarray
    """A ring of `_LATEST` to `_LONG_MEAN`: the error, its change over the last step, and its two means."""
    errors: np.ndarray
    """A longer ring, as is `off`."""
    off: np.ndarray
    doubt: np.ndarray
    """The weeks of a gap, fading after it. The errors that follow one say little about later days: it damps them."""
    rates: np.ndarray
    next_error: np.ndarray
    """As predicted. It stands in for a missing load's, fading with the steps `missing`: fed back, it could grow."""
    missing: np.ndarray
    day: int
    path: np.ndarray
    """The latest prediction."""


def new_corrections(layout: Layout) -> tuple[Correction, Correction]:
    one, other = _new_correction(layout), _new_correction(layout)
    return one, other._replace(bank=with_scratch_of(one.bank, other.bank))


def _new_correction(layout: Layout) -> Correction:
    leads, size = layout.knots.steps, _PLAIN + 2 * _CROSSED
    persistence = np.exp(-leads * layout.step / (5 * HOUR))
    weights = np.zeros((size, len(leads)))
    weights[[_LATEST, _LONG_MEAN, _DAY_BACK]] = 0.9 * persistence, 0.3 * (1 - persistence), 0.2 * (1 - persistence)
    prior = np.full(size, 0.02)
    prior[_CROSSED:_PLAIN] = 0.008
    ring = ring_size(layout.week + layout.horizon + layout.day)
    return Correction(
        bank=new_bank(weights, prior, forgetting_factor(240 * DAY, layout.step), leads**0.7, in_turn=True),
        lane=layout.knots.lane,
        ahead=np.zeros((3, layout.horizon)),
        pending=new_pending(3, leads, np.float32),
        recent=np.zeros((ring_size(layout.horizon), 4)),
        errors=np.zeros(ring),
        off=np.zeros(ring, bool),
        doubt=np.zeros(1),
        rates=1 - 0.5 ** (layout.step / HOUR / np.array(_MEAN_HOURS)),
        next_error=np.zeros(1),
        missing=np.zeros(1),
        day=layout.day,
        path=np.zeros(layout.horizon),
    )


@kernel
def _inputs(correction: Correction, origin: int, lead: int, off: bool, ahead: np.ndarray) -> tuple[float, ...]:
    """As they stood at `origin`, for a target whose day is `off` or not, and of which it had `ahead`."""
    errors, day, target, mask = correction.errors, correction.day, origin + lead, len(correction.errors) - 1
    recent = correction.recent[np.uint64(origin & (len(correction.recent) - 1))]
    last_seen = target - day  # the target's time of day
    while last_seen > origin:
        last_seen -= day
    day_back = errors[np.uint64(last_seen & mask)]
    return (
        recent[_LATEST], recent[_CHANGE], recent[_SHORT_MEAN], recent[_LONG_MEAN],
        day_back, errors[np.uint64((last_seen - day) & mask)], errors[np.uint64((target - 7 * day) & mask)],
        errors[np.uint64((origin - day) & mask)], errors[np.uint64((origin - 7 * day) & mask)],
        day_back if off != correction.off[np.uint64(last_seen & mask)] else 0.0,
        np.float64(ahead[WEATHER_CHANGE]) / 2, np.float64(ahead[RIVAL]),
    )  # fmt: skip


@kernel
def learn_correction(correction: Correction, time: int, when: np.void, load: float, error: float) -> None:
    if np.isnan(load):
        correction.missing[0] += 1
        fading = 0.95 / (1 + (correction.missing[0] / (3 * correction.day)) ** 2)
        error = fading * min(max(correction.next_error[0], -1.0), 1.0)
    else:
        correction.missing[0] = 0
        _regress(correction, time, when, load)
    now, week = time & (len(correction.errors) - 1), 7 * correction.day
    doubt = correction.doubt[0] = max(correction.missing[0] / week, correction.doubt[0] * (1 - 1 / week))
    correction.errors[now], correction.off[now] = error / (1 + doubt * doubt), when["off"]
    mask = len(correction.recent) - 1
    recent, before = correction.recent[time & mask], correction.recent[(time - 1) & mask]
    recent[_LATEST], recent[_CHANGE] = error, error - before[_LATEST]
    for i in range(2):
        recent[_SHORT_MEAN + i] = before[_SHORT_MEAN + i] + correction.rates[i] * (error - before[_SHORT_MEAN + i])


@kernel
def _regress(correction: Correction, time: int, when: np.void, load: float) -> None:
    """The target is the error of the forecast that was really made, with the weather that was expected then."""
    leads, said, x = correction.pending.leads, correction.pending.due, correction.bank.inputs
    recall(correction.pending, time)
    if np.isnan(said[FIRST_STAGE, -1]):
        return
    for k in range(len(leads)):
        inputs = _inputs(correction, time - leads[k], leads[k], when["off"], said[:, k])
        for i in range(_PLAIN):
            x[i, k] = inputs[i]
        correction.bank.targets[k] = load - said[FIRST_STAGE, k]
    for k in range(0, x.shape[1], lanes.WIDTH):
        for i in range(_CROSSED):
            lanes.store(x, (_PLAIN + i, k), lanes.load(x, (i, k)) * when["day_sin"])
            lanes.store(x, (_PLAIN + _CROSSED + i, k), lanes.load(x, (i, k)) * when["day_cos"])
    bank_learn(correction.bank)


@kernel
def predict_correction(correction: Correction, time: int, targets: np.ndarray) -> None:
    weights = correction.bank.weights
    for h in range(len(correction.path)):
        when, k = targets[h], np.uint64(correction.lane[h])
        inputs = _inputs(correction, time, h + 1, when.off, correction.ahead[:, h])
        plain = by_sin = by_cos = 0.0
        for i in range(_PLAIN):
            plain += weights[i, k] * inputs[i]
        for i in range(_CROSSED):
            by_sin += weights[_PLAIN + i, k] * inputs[i]
            by_cos += weights[_PLAIN + _CROSSED + i, k] * inputs[i]
        correction.path[h] = plain + by_sin * when.day_sin + by_cos * when.day_cos


@kernel
def remember_correction(correction: Correction, time: int) -> None:
    correction.next_error[0] = correction.path[0]
    for field in range(3):
        remember(correction.pending, time, field, correction.ahead[field])
