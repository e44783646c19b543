import numpy as np
import pytest
from scipy import signal, stats

from streamd.config.capacity import TwoWayCapacity
from streamd.engine.forecast import describe
from streamd.engine.scenarios import around, draw_errors, recent_errors
from streamd.fleet.risk import RecentErrors, capacity_risk
from streamd.kernels.simulation import annealed, sequential_gaussian
from tests.support import pipeline, simulated, streamd, write_history


def variogram(paths, lags):
    return np.array([np.nanmean((paths[..., lag:] - paths[..., :-lag]) ** 2) / 2 for lag in lags])


@pytest.mark.parametrize("simulate", [sequential_gaussian, annealed])
def test_paths_keep_the_histogram_and_the_variogram(simulate):
    rng = np.random.default_rng(0)
    sample = np.exp(0.2 * signal.lfilter([1], [1, -0.85], rng.normal(size=6000)))  # skewed, and slow to change
    sample[rng.random(6000) < 0.03] = np.nan
    paths, lags = simulate(sample, 1500, 24, 24, np.random.default_rng(1)), [1, 2, 4, 8, 16]
    assert stats.ks_2samp(paths.ravel(), sample[np.isfinite(sample)]).statistic < 0.025
    np.testing.assert_allclose(variogram(paths, lags), variogram(sample, lags), rtol=0.12)
    np.testing.assert_array_equal(paths, simulate(sample, 1500, 24, 24, np.random.default_rng(1)))


def chance_of_passing(paths, limit):
    return capacity_risk(limit, paths)["probability"]


def test_the_chance_of_passing_a_limit_is_calibrated():
    intervals, values = simulated(260, noise=0.03)
    engine, said, happened = pipeline(), [], []
    for end in range(60 * 24, len(values) - 24, 24):
        done = 0 if engine.origin is None else engine.origin - intervals[0]
        *_, outcome = engine.advance(intervals[done:end], values[done:end])
        forecast = describe(engine, outcome)
        limit = forecast.load.max() * 1.03
        said.append(
            chance_of_passing(around(forecast, draw_errors(recent_errors(engine), 24, 24, 200, 0, "gaussian")), limit)
        )
        happened.append(values[end : end + 24, 0].max() > limit)
    assert 0.15 < np.mean(happened) < 0.85
    assert np.mean(said) == pytest.approx(np.mean(happened), abs=0.08)


def test_a_negative_capacity_limits_export():
    paths = np.array([[1.0, -4.0], [2.0, -1.0], [3.0, 0.0], [6.0, 1.0]])
    assert (chance_of_passing(paths, -2), chance_of_passing(paths, 2.5)) == (0.25, 0.5)


def test_the_command(tmp_path):
    file = write_history(tmp_path / "north.csv", *simulated(30))
    done = streamd("scenarios", file, "--count", 3, "--horizon", "6h", "--capacity", 1)
    lines = done.stdout.splitlines()
    assert (lines[0], len(lines), lines[1][:20]) == (
        "time,load,scenario_1,scenario_2,scenario_3",
        7,
        "2024-01-31T00:00:00Z",
    )
    assert "passes 1 in 100.0%" in done.stderr
    short = streamd("scenarios", write_history(tmp_path / "short.csv", *simulated(4)))
    assert (short.returncode, "about 8 days of load" in short.stderr) == (2, True)


@pytest.mark.parametrize("less", [0, 1.2])
def test_the_published_risk_is_that_of_the_scenarios_at_any_limit(less):
    intervals, values = simulated(40, noise=0.05)
    values[:, 0] -= less * values[:, 0].mean()
    engine = pipeline()
    *_, outcome = engine.advance(intervals, values)
    forecast, sample = describe(engine, outcome), recent_errors(engine)
    paths, errors = (
        around(forecast, draw_errors(sample, 24, 24, 500, 0, "gaussian")),
        RecentErrors(sample, engine.layout),
    )
    shares = np.linspace(0, 1, 11)
    highs, lows = np.quantile(paths.max(axis=1), shares) + 1e-3, np.quantile(paths.min(axis=1), shares) + 1e-3
    both = [TwoWayCapacity(**{"import": abs(high), "export": abs(low)}) for high, low in zip(highs, lows, strict=True)]
    chances = set()
    for capacity in (*highs, *lows, 0.0, 1e9, -1e9, *both):
        chances.add(chance := capacity_risk(capacity, paths)["probability"])
        assert errors.risk(capacity, forecast)["probability"] == pytest.approx(chance, abs=0.003)
    assert len(chances) > 8
