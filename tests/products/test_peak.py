import numpy as np
import pytest

from streamd.engine.feed import KnownWeather
from streamd.engine.peak import Peaks, peak_coverage, peak_errors
from streamd.engine.peak_history import PeakHistory
from streamd.kernels import peak_regression as haida
from tests.support import pipeline, simulated

RNG = np.random.default_rng(0)


def weather(days, low=0, high=34):
    return np.column_stack([RNG.uniform(low, high, days), RNG.uniform(low, high, days), RNG.uniform(30, 90, days)])


def curve(temperature, lowest):
    return 0.05 * ((temperature - lowest) / 10) ** 2 + 0.004 * ((temperature - lowest) / 10) ** 4


def test_the_plain_regression_is_weighted_least_squares():
    days, peaks, none = weather(20), RNG.normal(1, 0.1, 20), np.zeros((2, 7))
    design = np.column_stack([np.ones(20), (days[:, :2] - 15) / 10, days[:, 2] / 100])
    weighted = design.T * 0.8 ** np.arange(19, -1, -1)
    expected = np.linalg.solve(weighted @ design + np.diag([0, 0.01, 0.01, 0.01]), weighted @ peaks)
    model = haida.fit_peaks(days, peaks, none, haida.PLAIN)
    np.testing.assert_allclose(model[2:6], expected, atol=1e-6)
    assert haida.predict_peak(model, days[0], none, haida.PLAIN, np.empty(4)) == pytest.approx(design[0] @ expected)


def test_the_translation_and_the_growth_are_recovered():
    last_year = weather(180)
    steep = 10  # so that twenty days outweigh the pull of last year's coefficients
    curves = haida.fit_curves(last_year, 1 + steep * (curve(last_year[:, 0], 18) + curve(last_year[:, 1], 14)))
    assert curves[:, 2] == pytest.approx([18, 14], abs=0.5)

    def this_year(days):
        return 1.05 + steep * (1.2 * curve(days[:, 0] - 1.5, 18) + 0.9 * curve(days[:, 1] + 1, 14))

    recent, ahead = weather(20, 4, 30), weather(30, 4, 30)
    errors = {}
    for variant in (haida.PLAIN, haida.TRANSFORMED, haida.FULL):
        model = haida.fit_peaks(recent, this_year(recent), curves, variant)
        errors[variant] = np.mean(
            abs([haida.predict_peak(model, day, curves, variant, np.empty(4)) for day in ahead] - this_year(ahead))
        )
    assert model[:2].tolist() == [1.5, -1]
    assert model[3:5] == pytest.approx([1.2, 0.9], abs=0.05)
    assert 5 * errors[haida.FULL] < errors[haida.TRANSFORMED] < errors[haida.PLAIN]


def test_the_transition_seasons_come_from_the_data_after_a_year():
    history, transitional = PeakHistory("full"), []
    for date in range(19_000, 19_730):
        hottest = 18 + 14 * np.sin(2 * np.pi * date / 365.25) + RNG.normal()
        history.add(np.array([date, 1 + curve(hottest, 18), 0, date % 7, hottest, RNG.normal(10), 0, hottest]))
        transitional.append((history.in_transition, abs(hottest - 18)))
    flags, distance = np.array(transitional).T
    assert not flags[:360].any()
    assert flags[400:][distance[400:] < 1].all()
    assert not flags[distance > 13].any()


def test_peaks_are_close_their_band_holds_and_what_has_happened_stands():
    intervals, values = simulated(300)
    engine, feed, record = pipeline(), KnownWeather(intervals[0], values[:, 1:]), []
    peaks = Peaks(engine, lambda date, entry: record.append(entry))
    for outcome in engine.advance(intervals[:-1], values[:-1], feed):
        peaks.observe(outcome, feed)
    np.testing.assert_array_equal(np.array(record)[:, 0, -1], values[:-24, 0].reshape(-1, 24).max(axis=1))
    errors, coverage = peak_errors(np.array(record[60:])), peak_coverage(np.array(record[60:]))
    best = min(errors["rolling", "today"][1], errors["regression", "today"][1])
    assert errors["published", "today"][1] < min(1.05 * best, 0.02)
    assert errors["published", "tomorrow"][1] < 0.06
    assert coverage == pytest.approx({"today": 0.9, "tomorrow": 0.9}, abs=0.05)

    today, _ = peaks.ahead(outcome, feed)
    assert (today.load, today.q05) == (values[-24:-1, 0].max(),) * 2
    assert today.interval == intervals[-24 + values[-24:-1, 0].argmax()]


def test_the_lowest_load_is_close_its_band_holds_and_what_has_happened_stands():
    intervals, values = simulated(300)
    engine, feed, said = pipeline(horizon="48h"), KnownWeather(intervals[0], values[:, 1:]), []
    peaks = Peaks(engine)
    for rows in np.split(np.arange(len(values) - 1), np.arange(24, len(values), 24)):
        for outcome in engine.advance(intervals[rows], values[rows], feed):
            peaks.observe(outcome, feed)
        said.append([day.lowest for day in peaks.ahead(outcome, feed)])
    lowest = values[:, 0].reshape(-1, 24).min(axis=1)
    for ahead in range(2):
        _, low, load, high = np.transpose([days[ahead] for days in said[60:-2]])
        actual = lowest[61 + ahead :][: len(load)]
        assert np.mean(abs(load / actual - 1)) < 0.02
        assert np.mean((low <= actual) & (actual <= high)) == pytest.approx(0.9, abs=0.05)
    assert said[-1][0] == (intervals[-24 + values[-24:, 0].argmin()], *[lowest[-1]] * 3)
