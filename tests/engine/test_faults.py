"""Faulty meters are set aside, and unusual load is not."""

import numpy as np
import pytest

from streamd.engine.forecast import describe
from streamd.engine.screen import Flag
from tests.support import forecasts, pipeline, simulated, wape

DAY, WEEK = 24, 168
ONSET = 5 * WEEK + 59
DEAD = [0.01, -0.02, 0.02]


def screened(intervals, values, **settings):
    """The engine, and each interval's flag and point forecast."""
    engine = pipeline(**settings)
    outcomes = list(engine.advance(intervals, values))
    return engine, *(np.concatenate([getattr(one, field) for one in outcomes]) for field in ("flags", "points"))


def status_after(engine, intervals, values):
    *_, outcome = engine.advance(intervals, values)
    return describe(engine, outcome)


@pytest.mark.parametrize(
    ("reported", "reason"),
    [([112.0] * DAY, "repeats"), (DEAD * 8, "next to nothing"), ([0.0] * DAY, "next to nothing"), ([1e5], "spike")],
    ids=["stuck", "dead", "zero", "spike"],
)
def test_a_fault_is_flagged_keeps_the_normal_forecast_and_clears(reported, reason):
    (intervals, values), end, engine = simulated(60), ONSET + len(reported), pipeline()
    true = values[end : end + DAY, 0].copy()
    values[ONSET:end, 0] = reported
    during = status_after(engine, intervals[:end], values[:end])
    assert (during.status, reason in during.reason) == ("degraded", True)
    assert abs(during.load - true).mean() < 0.1 * true.mean()
    assert status_after(engine, intervals[end : end + 1], values[end : end + 1]).status == "ok"


@pytest.mark.parametrize("reported", [[1e5], [-1e5], DEAD * 8, [65535.0] * 2 * WEEK], ids=len)
def test_what_is_set_aside_counts_as_missing(reported):
    (intervals, values), fault = simulated(70), slice(ONSET, ONSET + len(reported))
    blank = values.copy()
    blank[ONSET : fault.stop + 2 * (reported == DEAD * 8), 0] = np.nan  # an outage may be followed by its pickup
    values[fault, 0] = reported
    np.testing.assert_allclose(screened(intervals, values)[2], screened(intervals, blank)[2], rtol=1e-9)


@pytest.mark.parametrize("row", [0, 5, 30, 47])
@pytest.mark.parametrize("factor", [1000, -1000])
def test_a_spike_in_the_first_days_does_not_blind_the_screen(row, factor):
    intervals, values = simulated(28)
    true, clean = values[:, 0].copy(), screened(intervals, values)[2]
    values[row, 0] *= factor
    values[20 * DAY, 0] *= 1000
    _, flags, points = screened(intervals, values)
    assert np.flatnonzero(flags).tolist() == [20 * DAY]
    assert wape(points, true, slice(WEEK, 2 * WEEK)) < 1.15 * wape(clean, true, slice(WEEK, 2 * WEEK))


@pytest.mark.parametrize("step", [900, 3600])
@pytest.mark.parametrize("factor", [1000, 0.001, 10, 0.1])
def test_a_new_unit_is_flagged_then_followed_within_days(factor, step):
    intervals, values = simulated(50, step)
    day, onset, settings = 86_400 // step, ONSET * 3600 // step, {"step": f"{step}s", "horizon": "6h"}
    clean = wape(screened(intervals, values, **settings)[2], values[:, 0], slice(onset + 3 * day, None))
    values[onset:, 0] *= factor
    engine, flags, points = screened(intervals, values, **settings)
    assert flags[onset]
    assert not flags[onset + 2 * day :].any()
    assert (engine.unit_changes, engine.unit) == (1, pytest.approx(factor))
    assert wape(points, values[:, 0], slice(onset + 3 * day, None)) < 1.15 * clean


@pytest.mark.parametrize("weeks", [3, 12])
@pytest.mark.parametrize("factor", [1000, 0.001])
def test_a_meter_that_comes_back_from_an_outage_in_another_unit_is_followed(factor, weeks):
    intervals, values = simulated(7 * weeks + 52)
    back = ONSET + weeks * WEEK
    values[ONSET:back, 0] = np.nan
    values[back:, 0] *= factor
    _, flags, points = screened(intervals, values)
    assert not flags[back + 3 * DAY :].any()
    assert wape(points, values[:, 0], slice(back + WEEK, None)) < 0.15


@pytest.mark.parametrize("factor", [0.3, 0.5, 2, 4, -1])
def test_a_real_shift_is_learned(factor):
    intervals, values = simulated(70)
    values[ONSET:, 0] *= factor
    engine, flags, points = screened(intervals, values)
    assert np.count_nonzero(flags) <= (0 if 0.3 < factor <= 2 else 2 * DAY + 1)
    assert engine.unit_changes == 0
    assert wape(points, values[:, 0], slice(-WEEK, None)) < 0.12


def test_a_heat_wave_is_not_a_fault():
    intervals, values = simulated(50)
    heat = np.sin(np.linspace(0, np.pi, 5 * DAY))
    values[ONSET : ONSET + 5 * DAY] *= np.c_[1 + heat, np.ones(len(heat))]
    values[ONSET : ONSET + 5 * DAY, 1] += 30 * heat
    assert not screened(intervals, values)[1].any()


@pytest.mark.parametrize("hours", [2, 9])
def test_a_plant_that_starts_after_weeks_on_standby_is_learned(hours):
    intervals, values = simulated(70)
    working = (intervals % DAY >= 8) & (intervals % DAY < 8 + hours) & (np.arange(len(values)) > 3 * WEEK)
    values[:, 0] *= np.where(working, 1, 0.005)
    _, flags, points = screened(intervals, values)
    assert not flags[-3 * WEEK :].any()
    assert wape(points, values[:, 0], slice(-WEEK, None)) < 0.25


def test_a_spike_every_day_never_gets_in():
    intervals, values = simulated(70)
    spikes = np.arange(3 * WEEK, len(values), 23)
    values[spikes, 0] *= 1000
    np.testing.assert_array_equal(np.flatnonzero(screened(intervals, values)[1]), spikes)


@pytest.mark.parametrize("kind", ["constant", "zero", "zero at night", "zero at night and weekends", "whole numbers"])
def test_a_load_that_really_is_flat_raises_no_standing_alarm(kind):
    intervals, values = simulated(63)
    load, by_day = values[:, 0], abs(intervals % DAY - 12) < 6
    values[:, 0] = {
        "constant": 412.0,
        "zero": 0.0,
        "zero at night": load * by_day,
        "zero at night and weekends": load * by_day * (np.arange(len(load)) % WEEK < 5 * DAY),
        "whole numbers": np.round(load / 40),
    }[kind]
    _, flags, points = screened(intervals, values)
    assert not flags[-4 * WEEK :].any()
    assert abs(points[-WEEK - 1 : -1, 0] - load[-WEEK:]).mean() <= 0.1 * load.mean()


@pytest.mark.parametrize("level", [0.0, 80.0])
def test_a_site_that_goes_flat_for_good_is_believed_in_the_end(level):
    intervals, values = simulated(84)
    values[ONSET:, 0] = level
    _, flags, points = screened(intervals, values)
    assert set(flags[ONSET + DAY : ONSET + WEEK]) == {Flag.STUCK if level else Flag.DEAD}
    assert not flags[ONSET + WEEK + DAY :].any()
    assert points[-1] == pytest.approx(level, abs=3)


def test_the_screen_can_be_switched_off():
    intervals, values = simulated(20)
    values[3, 0], values[300, 0], values[400:430, 0] = 1e5, 1e6, 412
    engine, flags, _ = screened(intervals, values, checks={"screen": False})
    assert (flags.any(), engine.loads_seen) == (False, len(values))


def test_a_gap_of_a_century_costs_four_weeks_of_work():
    (intervals, values), engine = simulated(21), pipeline()
    intervals[-DAY:] += 5200 * WEEK
    assert np.isfinite(forecasts(engine, intervals, values)).all()
    assert engine.rows <= len(values) + 4 * WEEK
    assert engine.origin == intervals[-1] + 1


def test_a_temperature_that_is_absent_half_the_time_still_helps():
    intervals, values = simulated(70)
    errors = []
    for absent in (0, 0.5, 1):
        values[np.random.default_rng(0).random(len(values)) < absent, 1] = np.nan
        engine, _, points = screened(intervals, values)
        errors.append(wape(points, values[:, 0], slice(-4 * WEEK, None)))
        assert describe(engine, engine.again(None)).weather == ("none" if absent == 1 else "estimated")
    assert errors[1] < 1.15 * errors[0]


def test_a_thermometer_that_fails_for_good_gives_way_to_our_estimate():
    (intervals, values), engine = simulated(70), pipeline()
    values[ONSET:, 1] = np.nan
    forecast = status_after(engine, intervals, values)
    assert (forecast.status, forecast.weather) == ("ok", "estimated")
    assert abs(forecast.load.mean() / values[-WEEK:, 0].mean() - 1) < 0.15


def test_one_degree_after_months_of_constant_temperature_moves_the_forecast_a_little():
    intervals, values = simulated(180)
    values[:, 1] = 20
    steady = screened(intervals, values)[2]
    values[-3 * DAY :, 1] = 21
    assert 0 < abs(screened(intervals, values)[2] / steady - 1).max() < 0.05


def test_a_value_that_happened_to_repeat_last_week_does_not_excuse_a_dead_meter():
    intervals, values = simulated(42)
    values[ONSET - WEEK + 5, 0] = values[ONSET - WEEK + 4, 0]
    values[ONSET : ONSET + DAY, 0] = 0
    assert set(screened(intervals, values)[1][ONSET : ONSET + DAY]) == {Flag.DEAD}


@pytest.mark.parametrize("noise", [(-0.02, 0.02), (0.0, 0.02)])
@pytest.mark.parametrize("site", [{}, {"solar": 2.5}], ids=["plain", "exporting"])
def test_a_meter_that_is_dead_for_months_is_no_new_unit_and_the_site_is_remembered(site, noise):
    (intervals, values), dead = simulated(140, **site), slice(ONSET, ONSET + 13 * WEEK)
    values[dead, 0] = np.random.default_rng(0).uniform(*noise, 13 * WEEK)
    engine, flags, points = screened(intervals, values)
    assert engine.unit_changes == 0
    assert abs(points[dead.stop - 1]).max() <= 0.02
    assert not flags[dead.stop :].any()
    assert abs(points[dead.stop]).mean() > 0.5 * abs(values[dead.stop :, 0]).mean()


@pytest.mark.parametrize("step", [900, 3600])
def test_dull_days_at_a_solar_farm_are_no_new_unit(step):
    intervals, values = simulated(120, step)
    day = 86_400 // step
    sun = np.maximum(-np.cos(2 * np.pi * (intervals % day) / day), 0)
    values[:, 0] = -sun * np.repeat(np.random.default_rng(0).uniform(0.08, 1, 120), day)
    engine, flags, _ = screened(intervals, values, step=f"{step}s", horizon="1h")
    assert (engine.unit_changes, flags[14 * day :].any()) == (0, False)


@pytest.mark.parametrize("hour", [0, 1, 2, 12, 23])
def test_a_new_unit_is_dated_to_the_interval_and_costs_no_more_than_a_gap(hour):
    (intervals, values), onset = simulated(45), 5 * WEEK + hour
    changed = values.copy()
    changed[onset:, 0] *= 1000
    _, flags, points = screened(intervals, changed)
    values[flags > 0, 0] = np.nan
    np.testing.assert_allclose(points[-DAY:] / 1000, screened(intervals, values)[2][-DAY:], rtol=1e-6)


def test_short_peaks_that_keep_coming_back_get_in():
    intervals, values = simulated(42, 900)
    peaks = np.arange(21 * 96, len(values), 77)
    values[peaks, 0] *= 6
    flags = screened(intervals, values, step="15m", horizon="1h")[1]
    assert flags[peaks[0]] == Flag.OUT_OF_SCALE
    assert not flags[peaks[8] :].any()
