"""Nobody tells it."""

import numpy as np
import pytest

from streamd.engine import checkpoint
from streamd.engine.events.event import Effect
from streamd.engine.events.hypotheses import Account, Hypotheses
from streamd.engine.events.log import KEPT, EventLog
from streamd.timeline.grid import Grid
from tests.engine.events.feeder import Feeder
from tests.support import forecasts, pipeline, simulated


@pytest.mark.parametrize(("step", "horizon"), [(3600, "24h"), (900, "24h"), (300, "1h"), (3600, "1h")])
@pytest.mark.parametrize("factor", [0.55, 1.45])
def test_a_step_is_listed_at_once_named_soon_and_followed_there_and_back(step, horizon, factor):
    feeder = Feeder(step, horizon, days=6)
    start, end = 34 * feeder.hour, 82 * feeder.hour
    feeder.load[start:end] *= factor
    first = feeder.until(start + 1)
    assert (first.status, [event.kind for event in first.events]) == ("degraded", ["surprise"])
    assert first.quantiles["q05"][0] < feeder.load[start + 1] < first.quantiles["q95"][0]
    named = feeder.until(start + 6)
    assert (named.status, [event.kind for event in named.events]) == ("ok", ["shift"])
    np.testing.assert_allclose(sum(named.explanation.values()), named.load)
    assert feeder.error(start + 24 * feeder.hour) < 0.06
    assert feeder.error(end + 6) < 0.06
    assert feeder.past() == [("shift", start, end)]
    shift = feeder.engine.past_events()[0]
    assert shift.factor + shift.add / feeder.normal.mean() == pytest.approx(factor, abs=0.08)


def test_an_amount_is_told_from_a_factor():
    feeder = Feeder()
    feeder.load[34:] += 40
    (shift,) = feeder.until(60).events
    assert (shift.factor, shift.add) == (pytest.approx(1, abs=0.1), pytest.approx(40, abs=10))


def test_a_lasting_step_stops_being_an_event_and_passes_to_the_models():
    feeder = Feeder(days=60)
    feeder.load[34:] *= 0.6
    assert not feeder.until(17 * 24).events
    assert feeder.past() == [("shift", 34, None)]
    assert np.mean([feeder.error(day * 24) for day in range(18, 59)]) < 0.05
    taken_out = (feeder.load[: 58 * 24] / feeder.field("normal")).reshape(-1, 24).mean(axis=1)
    assert np.log(taken_out[57]) / np.log(taken_out[14]) == pytest.approx(0.995**42, abs=0.03)


@pytest.mark.parametrize("step", [3600, 900])
def test_a_trip_leaves_no_echo_and_teaches_its_pickup(step):
    feeder = Feeder(step, days=6)
    hour = feeder.hour
    back = feeder.trip(10 * hour)
    off = feeder.until(back - 1)
    assert (off.status, off.events[0].kind, off.events[0].end) == ("degraded", "outage", None)
    assert off.load[0] == pytest.approx(feeder.normal[back - 1], rel=0.08)
    assert off.quantiles["q95"][0] > feeder.load[back]
    assert max(feeder.error(back + hours * hour) for hours in (3, 12, 24)) < 0.06
    assert np.isnan(feeder.field("normal")[10 * hour : back + 3 * hour]).all()
    assert feeder.past() == [("outage", 10 * hour, back)]

    again = feeder.trip(82 * hour) - 1
    pickup = feeder.until(again).load[: 5 * hour : hour] / feeder.normal[again:][: 5 * hour : hour]
    assert pickup == pytest.approx([1.6, 1.22, 1.08, 1.02, 1], abs=0.1)


def test_a_spike_is_a_surprise_and_no_more():
    feeder = Feeder()
    feeder.load[34] *= 1.8
    assert feeder.until(35).events[0].kind == "surprise"
    assert (feeder.until(36).events, feeder.past()) == ((), [])
    assert feeder.error(36) < 0.05


def test_a_heat_wave_a_holiday_and_clouds_raise_no_event():
    feeder = Feeder()
    feeder.load[24:144] *= 1 + 0.6 * np.sin(np.linspace(0, np.pi, 120))
    feeder.load[216:240] = feeder.normal[144:168]
    feeder.until(300)
    sunny = pipeline()
    forecasts(sunny, *simulated(90, solar=2.5))
    assert feeder.past() == sunny.past_events() == []


def test_detection_can_be_switched_off():
    (intervals, values), engine = simulated(30), pipeline(event_detection=False)
    values[500:, 0] *= 0.55
    values[600:604, 0] = 0
    assert not forecasts(engine, intervals, values, field="in_event").any()
    assert engine.past_events() == []


def test_a_dismissed_shift_is_learned_as_normal_load():
    feeder = Feeder()
    feeder.load[34:] *= 0.55
    assert feeder.engine.declare([], [feeder.time(34)]) is None
    feeder.until(60)
    assert feeder.past() == []
    np.testing.assert_array_equal(feeder.field("normal"), feeder.load[:60])
    assert feeder.engine.declare([], []) == feeder.time(34)


def test_cutting_and_restoring_anywhere_in_events_changes_nothing():
    whole, cut = Feeder(), Feeder()
    events = [whole.event(200, 230, factor=0.2), whole.event(260, 264, kind="outage")]
    for feeder in (whole, cut):
        feeder.trip(10)
        feeder.load[60:130] *= 1.5
        feeder.load[200:230] *= 0.3
        feeder.trip(259, hours=3)
        feeder.engine.declare(events)
    whole.until(300)
    for row in [*range(1, 20), *range(58, 68), 100, 131, 133, 199, 201, 205, 231, 261, 265, 300]:
        cut.until(row)
        saved, cut.engine = checkpoint.save(cut.engine), pipeline()
        cut.engine.declare(events)
        assert checkpoint.restore(cut.engine, saved)
    np.testing.assert_array_equal(cut.field("quantiles"), whole.field("quantiles"))
    assert checkpoint.save(cut.engine) == checkpoint.save(whole.engine)
    assert [kind for kind, _, _ in cut.past()] == ["outage", "shift", "planned", "outage"]


def test_accuracy_without_events_leaves_their_hours_out():
    feeder = Feeder()
    feeder.load[34:58] *= 0.55
    feeder.until(200)
    every, calm = feeder.engine.accuracy(), feeder.engine.accuracy(with_events=False)
    assert every.scored[-1, 0] - calm.scored[-1, 0] == feeder.field("in_event").sum() >= 24
    assert calm.mae[-1, 0] < 0.9 * every.mae[-1, 0]


def test_the_filter_agrees_with_generalised_least_squares():
    random, count, persistence, drift, noise, error = np.random.default_rng(0), 30, 0.9, 0.5, 1.0, 2.0
    loads = 100 + 30 + 0.1 * random.normal(size=count)  # so near the account that no innovation is wild
    bank = Hypotheses(1)
    bank.start([Account(1, Effect(0, 29), Effect(0, 40))], error)
    for row, load in enumerate(loads):
        if row:
            bank.pass_time(persistence, drift)
        bank.learn(load, 100, Effect(), noise, resizing=False, say=1)
    lags = np.subtract.outer(np.arange(count), np.arange(count))
    response = np.tril(persistence ** lags.clip(0)) * np.r_[error, np.full(count - 1, drift)]
    weights = np.linalg.solve(response @ response.T + noise**2 * np.eye(count), np.ones(count))
    precision = weights.sum() + 40.0**-2
    assert bank.changes.add[0] == pytest.approx(29 + weights @ (loads - 129) / precision)
    assert bank.doubt(np.ones(1))[1, 1] == pytest.approx(1 / precision)


def test_the_list_of_past_events_is_bounded():
    log = EventLog(Grid(3600))
    for start in range(KEPT + 5):
        log.add(start, start + 1, None)
    assert sorted(event.start // 3_600_000 for event in log.events()) == list(range(5, KEPT + 5))
