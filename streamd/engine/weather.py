"""The weather that the models see: measured where there is a measurement, else the feed's, else our own estimate.

The estimate follows Amaral's equation 5: yearly and daily harmonics, and an autoregression of what they leave.
Here that has one regression for each lead. Further inputs are treated just as temperature is.

A feed moves the estimate towards its own value, as far as that has proved right at each lead.
"""

from typing import Literal, NamedTuple

import numpy as np

from streamd.kernels.bank import Bank, bank_learn, new_bank
from streamd.kernels.compiler import kernel
from streamd.kernels.lags import ring_size
from streamd.kernels.pending import Pending, new_pending, recall, remember
from streamd.kernels.rls import forgetting_factor
from streamd.kernels.square import correct, let_pass, square_diagonal
from streamd.models.base import MILD
from streamd.timeline.duration import DAY, HOUR
from streamd.timeline.layout import Layout

Source = Literal["none", "estimated", "forecast"]
SOURCES: tuple[Source, ...] = ("none", "estimated", "forecast")

_HARMONICS, _LAGS = 11, 12
# Successive errors are much alike, so a grown series learns from every seventh, which comes at all hours in turn.
_YOUNG_DAYS, _THINNING = 56, 7
_LATEST, _CHANGE, _MEAN, _SLOW_MEAN, _PROFILE = range(5)
_OWN, _GAP, _MISS = range(3)
_TRUST_DAYS = 45
_PAST = np.dtype(
    [
        ("seen", np.int64),  # values, measured or fed
        ("unseen", np.int64),  # steps since the last
        ("waiting", np.int64),  # steps for which something that a feed has said is still pending
        ("widest", float),  # of their anomalies
        ("expected", float),  # for the next step, as is the next
        ("fed", float),
        ("miss", float),  # of the feed, beyond its bias
    ]
)


class Climate(NamedTuple):
    """What is known of one input's ways."""

    past: np.ndarray
    normal: np.ndarray
    """Weights of the harmonics."""
    covariance: np.ndarray
    prior: np.ndarray
    process_noise: np.ndarray
    anomalies: np.ndarray
    """A ring of the anomaly and of what is derived from it: `_LATEST` to `_PROFILE`."""
    bank: Bank
    leads: np.ndarray
    lane: np.ndarray
    feed_bias: np.ndarray
    """Measured less fed, for each hour of the day."""
    said: np.ndarray
    """For each lead: our own estimate, the feed's distance from it, and the feed's latest miss."""
    pending: Pending
    record: np.ndarray
    """For each lead, running means of the products of those two, and of each with the error left at full trust."""
    trust: np.ndarray
    """The weights of the two."""
    fading: float
    """What is left after one step of a difference between two sources."""
    day: int
    harmonics: np.ndarray


def new_climate(layout: Layout, neutral: float) -> Climate:
    leads = layout.knots.steps
    weights = np.zeros((_LAGS, len(leads)))
    weights[0] = np.exp(-leads * layout.step / (12 * HOUR))
    weights[2] = 0.6 * (1 - weights[0]) * np.exp(-leads * layout.step / (3 * DAY))
    prior = np.array([1e3, *[1.0] * 4, *[0.3] * 2, *[0.2] * 4]) / layout.day * 24
    ring = ring_size(layout.horizon + 2 * layout.day + 2)
    return Climate(
        past=np.array([(0, 0, 0, 0, neutral, np.nan, 0)], _PAST),
        normal=np.zeros(_HARMONICS),
        covariance=square_diagonal(prior),
        prior=prior,
        process_noise=np.full(_HARMONICS, 1e-5 / layout.day),
        anomalies=np.zeros((5, ring)),
        bank=new_bank(weights, np.full(_LAGS, 0.05), forgetting_factor(90 * DAY, layout.step), np.sqrt(leads)),
        leads=leads,
        lane=layout.knots.lane,
        feed_bias=np.zeros(24),
        said=np.zeros((3, layout.horizon)),
        pending=new_pending(3, leads, np.float32),
        record=np.zeros((len(leads), 6)),
        trust=np.column_stack([np.ones(len(leads)), forgetting_factor(4 * HOUR, layout.step) ** leads]),
        fading=forgetting_factor(4 * HOUR, layout.step),
        day=layout.day,
        harmonics=np.zeros(_HARMONICS),
    )


def new_climates(layout: Layout) -> tuple[Climate, ...]:
    return tuple(new_climate(layout, 0.0 if i else MILD) for i in range(layout.inputs))


@kernel
def run_climates(
    climates: tuple[Climate, ...],
    first: int,
    calendar: np.ndarray,
    weather: np.ndarray,
    feed: np.ndarray,
    learn: bool,
    expected: np.ndarray,
) -> None:
    """Fill the gaps in `weather` in place, and write `expected`. `feed` is shaped like it, NaN where it is silent."""
    for i in range(len(climates)):
        climate = climates[i]
        past = climate.past[0]
        for row in range(len(expected)):
            if learn:
                weather[row, i] = _learn(climate, first + row, calendar[row], weather[row, i])
            _estimate(climate, first + row, calendar[row + 1 :], expected[row, i])
            is_fed = _follow_feed(climate, calendar[row + 1 :], feed[row, i], expected[row, i])
            if learn:
                past.expected, past.fed = expected[row, i, 0], feed[row, i, 0]
                past.waiting = len(climate.pending.ring) + 1 if is_fed else max(past.waiting - 1, 0)
                for field in range(3 if past.waiting else 0):
                    remember(climate.pending, first + row, field, climate.said[field])


@kernel
def temperature_source(past: np.ndarray, feed: np.ndarray) -> int:
    """Which of `SOURCES` the last row of a block drew on."""
    for h in range(feed.shape[2]):
        if not np.isnan(feed[-1, 0, h]):
            return 2
    return 1 if past[0].seen else 0


@kernel
def covered_share(feed: np.ndarray) -> float:
    """Of the horizon of a block's last row: where the feed has any input."""
    covered = 0
    for h in range(feed.shape[2]):
        is_fed = False
        for i in range(feed.shape[1]):
            is_fed |= not np.isnan(feed[-1, i, h])
        covered += is_fed
    return covered / feed.shape[2]


@kernel
def _learn(climate: Climate, time: int, when: np.void, value: float) -> float:
    past, anomalies, mask = climate.past[0], climate.anomalies, climate.anomalies.shape[1] - 1
    measured, fed = not np.isnan(value), not np.isnan(past.fed)
    past.unseen = 0 if measured or fed else past.unseen + 1
    past.miss *= climate.fading
    if measured and fed:
        past.miss = value - past.fed - climate.feed_bias[when["hour"]]
        climate.feed_bias[when["hour"]] += past.miss * 24 / (14 * climate.day)
    if measured and past.waiting:
        _learn_trust(climate, time, value)
    if not measured:
        value = past.expected
    if measured or fed:
        if not past.seen:
            climate.normal[0] = value
        past.seen += 1
    if not past.seen:
        return value

    anomaly = value - _normal(climate.normal, when)
    if measured or fed:
        past.widest = max(past.widest, abs(anomaly))
        _set_harmonics(when, climate.harmonics)
        let_pass(climate.covariance, 1.0, climate.process_noise, climate.prior)
        correct(climate.normal, climate.covariance, climate.harmonics, anomaly, 24.0)
        if past.seen < _YOUNG_DAYS * climate.day or time % _THINNING == 0:
            for k in range(len(climate.leads)):
                lags = _lags(climate, time - climate.leads[k], climate.leads[k], when)
                for i in range(_LAGS):
                    climate.bank.inputs[i, k] = lags[i]
                climate.bank.targets[k] = anomaly
            bank_learn(climate.bank)
        anomaly = value - _normal(climate.normal, when)
    now, before, yesterday = time & mask, (time - 1) & mask, (time - climate.day) & mask
    anomalies[_LATEST, now] = anomaly
    anomalies[_CHANGE, now] = anomaly - anomalies[_LATEST, before]
    anomalies[_MEAN, now] = anomalies[_MEAN, before] + 2.5 / climate.day * (anomaly - anomalies[_MEAN, before])
    anomalies[_SLOW_MEAN, now] = anomalies[_SLOW_MEAN, before] + (anomaly - anomalies[_SLOW_MEAN, before]) / (
        5 * climate.day
    )
    anomalies[_PROFILE, now] = 0.85 * anomalies[_PROFILE, yesterday] + 0.15 * anomaly
    return value


@kernel
def _set_harmonics(when: np.void, x: np.ndarray) -> None:
    sin, cos = when["day_sin"], when["day_cos"]
    x[0], x[1], x[2], x[3], x[4] = 1.0, sin, cos, 2 * sin * cos, cos * cos - sin * sin
    x[5], x[6] = when["year_sin"], when["year_cos"]
    x[7], x[8], x[9], x[10] = x[5] * sin, x[5] * cos, x[6] * sin, x[6] * cos


@kernel
def _normal(w: np.ndarray, when: np.void) -> float:
    """The weighted sum of what `_set_harmonics` sets."""
    sin, cos = when["day_sin"], when["day_cos"]
    daily = w[0] + w[1] * sin + w[2] * cos + w[3] * 2 * sin * cos + w[4] * (cos * cos - sin * sin)
    return (
        daily
        + when["year_sin"] * (w[5] + w[7] * sin + w[8] * cos)
        + when["year_cos"] * (w[6] + w[9] * sin + w[10] * cos)
    )


@kernel
def _lags(climate: Climate, origin: int, lead: int, target: np.void) -> tuple[float, ...]:
    anomalies, mask, day = climate.anomalies, climate.anomalies.shape[1] - 1, climate.day
    now, yesterday = np.uint64(origin & mask), np.uint64((origin - day) & mask)
    same_time = np.uint64((origin + lead - (day if lead <= day else ((lead - 1) // day + 1) * day)) & mask)
    latest, mean, sin, cos = anomalies[_LATEST, now], anomalies[_MEAN, now], target["day_sin"], target["day_cos"]
    return (
        latest, anomalies[_CHANGE, now], mean, anomalies[_SLOW_MEAN, now],
        anomalies[_LATEST, same_time], anomalies[_PROFILE, same_time],
        anomalies[_LATEST, yesterday], anomalies[_PROFILE, now],
        latest * sin, latest * cos, mean * sin, mean * cos,
    )  # fmt: skip


@kernel
def _estimate(climate: Climate, time: int, targets: np.ndarray, out: np.ndarray) -> None:
    past, weights = climate.past[0], climate.bank.weights
    if not past.seen:
        out[:] = past.expected
        return
    # In a gap the regression is fed its own output. That must stay bounded, and die away.
    trust, widest = 1 / (1 + (past.unseen / (4 * climate.day)) ** 2), past.widest
    for h in range(len(out)):
        lags, k, anomaly = _lags(climate, time, h + 1, targets[h]), np.uint64(climate.lane[h]), 0.0
        for i in range(_LAGS):
            anomaly += weights[i, k] * lags[i]
        out[h] = trust * min(max(anomaly, -widest), widest) + _normal(climate.normal, targets[h])


@kernel
def _learn_trust(climate: Climate, time: int, value: float) -> None:
    """Least squares for each lead, drawn towards full trust as if by a day of flawless forecasts."""
    recall(climate.pending, time)
    said, rate = climate.pending.due, 1 / (_TRUST_DAYS * climate.day)
    for k in range(len(climate.leads)):
        gap, miss, record = np.float64(said[_GAP, k]), np.float64(said[_MISS, k]), climate.record[k]
        error = value - said[_OWN, k] - gap
        if np.isnan(error):
            continue
        for i, product in enumerate((gap * gap, gap * miss, miss * miss, gap * error, miss * error, 1.0)):
            record[i] += rate * (product - record[i])
        ridge = (record[0] + record[2]) / (_TRUST_DAYS * record[5]) + 1e-12
        usual_miss = climate.fading ** climate.leads[k]
        gaps, both, misses = record[0] + ridge, record[1], record[2] + ridge
        on_gap, on_miss = record[3], record[4] + ridge * usual_miss
        determinant = gaps * misses - both * both
        climate.trust[k, 0] = min(max(1 + (misses * on_gap - both * on_miss) / determinant, 0.0), 1.0)
        climate.trust[k, 1] = min(max((gaps * on_miss - both * on_gap) / determinant, 0.0), 1.0)


@kernel
def _follow_feed(climate: Climate, targets: np.ndarray, feed: np.ndarray, out: np.ndarray) -> bool:
    """The feed, less its bias, and whether there is one. Where it ends, the estimate takes over without a jump."""
    is_fed = False
    past, said, shift = climate.past[0], climate.said, 0.0
    for h in range(len(out)):
        gap, k = feed[h] + climate.feed_bias[targets[h].hour] - out[h], np.uint64(climate.lane[h])
        said[_OWN, h], said[_GAP, h], said[_MISS, h] = out[h] if past.seen else np.nan, gap, past.miss
        if np.isnan(gap):
            shift *= np.sqrt(climate.fading) if shift and past.seen else 1.0
        else:
            shift = climate.trust[k, 0] * gap + climate.trust[k, 1] * past.miss
            is_fed = True
        out[h] += shift
    return is_fed
