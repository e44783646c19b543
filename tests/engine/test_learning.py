"""Special days, further inputs, breaks and rolling accuracy."""

import numpy as np
import pytest
from scipy.signal import lfilter

from streamd.engine.bands import LEVELS
from streamd.engine.breaks import drifts, may_drift
from streamd.engine.feed import KnownWeather
from tests.support import forecasts, pipeline, simulated, wape


def test_special_days_are_learned():
    intervals, values = simulated(120)
    shut = np.arange(10, 119, 9)
    values[np.isin(np.arange(len(values)) // 24, shut), 0] *= 0.6
    dates = [str(np.datetime64("2024-01-01") + day) for day in shut]
    told, untold = (
        wape(forecasts(pipeline(special_days=days), intervals, values), values[:, 0], shut[-4:] * 24 - 1)
        for days in (dates, [])
    )
    assert told < 0.25 * untold


def test_a_further_input_helps_when_load_depends_on_it():
    intervals, values = simulated(90)
    humidity = 60 + 4 * (simulated(90, seed=5)[1][:, 1] - simulated(90, seed=6)[1][:, 1])
    values = np.c_[values[:, 0] * np.exp((humidity - 60) / 150), values[:, 1], humidity]

    def error(engine, values):
        points = forecasts(engine, intervals, values, KnownWeather(intervals[0], values[:, 1:]))
        return wape(points, values[:, 0], slice(-500, None))

    assert error(pipeline(["humidity"]), values) < 0.6 * error(pipeline(), values[:, :2])


def test_a_break_reopens_learning():
    (intervals, values), start = simulated(150), 120 * 24
    values[start:, 0] = 0.8 * simulated(150, homes=0.9)[1][start:, 0]
    feed, watching, errors = KnownWeather(intervals[0], values[:, 1:]), pipeline(event_detection=False), []
    for engine in (watching, pipeline(break_detection=False, event_detection=False)):
        errors.append(wape(forecasts(engine, intervals, values, feed), values[:, 0], slice(start, None)))
    assert watching.breaks >= 1
    assert errors[0] < errors[1]


@pytest.mark.parametrize("seed", range(3))
def test_on_a_stationary_load_the_detector_is_quiet(seed):
    (intervals, values), engine = simulated(364), pipeline()
    noise = lfilter([0.01], [1, -0.8], np.random.default_rng(seed).normal(size=len(values)))
    forecasts(engine, intervals, np.c_[np.tile(values[:168, 0], 52) * (1 + noise), np.full(len(values), np.nan)])
    assert engine.breaks == 0


def test_rolling_accuracy_equals_a_direct_computation():
    intervals, values = simulated(30.5, solar=2.5)
    values[::17, 0], values[700, 0] = np.nan, 1e6
    engine = pipeline(accuracy_window="7d")
    outcomes, accuracy = list(engine.advance(intervals, values)), engine.accuracy()
    quantiles = np.concatenate([one.quantiles for one in outcomes])
    models = np.concatenate([np.r_[one.models, one.points[None]] for one in outcomes], axis=1)
    targets = np.array([row for row in range(23 * 24, len(values)) if row % 17 and row != 700])
    origins, leads, actual = targets[:, None] - np.arange(1, 25), np.arange(24), values[targets, :1]
    errors, bands = models[:, origins, leads] - actual, quantiles.swapaxes(0, 1)[:, origins, leads]
    mae, levels = abs(errors).mean(axis=1), np.reshape(LEVELS, (-1, 1, 1))
    expected = {
        "scored": len(targets),
        "mae": mae,
        "rmse": np.sqrt((errors**2).mean(axis=1)),
        "mape": abs(errors / actual).mean(axis=1),
        "wape": mae / abs(actual).mean(),
        "bias": errors.mean(axis=1),
        "skill": 1 - mae / mae[accuracy.models.index("naive")],
        "coverage": ((bands[0] <= actual) & (actual <= bands[-1])).mean(axis=0),
        "pinball": np.maximum(levels * (actual - bands), (levels - 1) * (actual - bands)).mean(axis=(0, 1)),
    }
    for name, value in expected.items():
        np.testing.assert_allclose(getattr(accuracy, name), value, rtol=1e-4, atol=1e-4, err_msg=name)


def test_the_quick_look_for_a_break_hides_none_that_adwin_finds():
    rng, verdicts = np.random.default_rng(0), []
    for _ in range(1500):
        values = rng.standard_t(4, rng.integers(1, 113)) * rng.choice([1, 30, 100])
        values[rng.integers(len(values)) :] += rng.choice([0, 1, 3]) * values.std() * rng.random()
        verdicts.append((may_drift(values), drifts(values)))
    assert (False, True) not in verdicts
    assert verdicts.count((True, True)) > 50 < verdicts.count((False, False))
