"""Opinions of simulated load, whose errors are known."""

import numpy as np
import pytest

from streamd.config.forecasting import ForecastSettings
from streamd.engine.forecast import describe
from streamd.engine.opinions.issues import IssuedOpinions, Opinion, fill, gridded, on_grid
from streamd.engine.pipeline import Pipeline
from streamd.timeline.grid import Grid
from tests.support import forecasts, simulated, wape

HOUR, GRID = 3_600_000, Grid(3600)
INTERVALS, VALUES = simulated(150)
LOAD, SCORED = VALUES[:, 0], slice(24 * 28, None)


def daily(said, days=range(149)):
    """At noon, for the next day alone."""
    rows = [slice(24 * day + 24, 24 * day + 48) for day in days]
    return [Opinion(HOUR * int(INTERVALS[row][0] - 12), HOUR * INTERVALS[row], said[row]) for row in rows]


def noisy(size, seed=1):
    return LOAD + size * LOAD.mean() * np.random.default_rng(seed).normal(size=len(LOAD))


def engine_with(**opinions):
    return Pipeline(ForecastSettings(), opinions=IssuedOpinions(GRID, opinions))


def error(rows=SCORED, **opinions):
    return wape(forecasts(engine_with(**opinions), INTERVALS, VALUES), LOAD, rows)


def latest(end=None, **opinions):
    engine = engine_with(**opinions)
    *_, outcome = engine.advance(INTERVALS[:end], VALUES[:end])
    return describe(engine, outcome)


@pytest.fixture(scope="module")
def alone():
    return error()


def test_an_independent_opinion_gets_the_weight_that_theory_gives(alone):
    """With errors of variance v and w, the best weight of the second is v / (v + w)."""
    size = 1.25 * alone
    whole = [
        Opinion(HOUR * int(start), HOUR * INTERVALS[row:][:48], noisy(size)[row:][:48])
        for row, start in enumerate(INTERVALS)
        if not row % 24
    ]
    forecast = latest(-48, other=whole)
    assert forecast.weights["opinion:other"][6:].mean() == pytest.approx(0.5, abs=0.12)
    assert error(other=whole) == pytest.approx(alone / np.sqrt(2), rel=0.1)
    assert forecast.opinions["other"] == ("in_use", pytest.approx(0.29, abs=0.1))
    assert sum(forecast.weights.values()) == pytest.approx(1) and sum(forecast.explanation.values()) == pytest.approx(
        forecast.load
    )


def test_its_bias_is_taken_out(alone):
    bias = LOAD.mean() * (0.08 + 0.04 * np.sin(INTERVALS * np.pi / 12))
    assert error(other=daily(noisy(0.01) + bias)) < 1.1 * error(other=daily(noisy(0.01))) < 0.7 * alone


def test_two_opinions_are_better_than_one(alone):
    one, two = daily(noisy(alone)), daily(noisy(alone, seed=2))
    assert error(one=one, two=two) < 0.93 * error(one=one)


@pytest.mark.parametrize(
    ("said", "status"),
    [
        (np.random.default_rng(0).permutation(LOAD), "poor"),
        (10 * LOAD, "absurd"),
        (LOAD / 1000, "absurd"),
        (0 * LOAD, "absurd"),
        (noisy(0.3), "poor"),
    ],
)
def test_a_useless_one_costs_under_a_percent_and_is_named(alone, said, status):
    assert error(other=daily(said)) < 1.01 * alone
    assert latest(-36, other=daily(said)).opinions["other"].status == status


@pytest.mark.parametrize("bad", [10 * LOAD, 1.3 * LOAD, noisy(0.25), np.roll(LOAD, 9), np.nan * LOAD])
def test_one_that_suddenly_goes_bad_or_stops_does_no_harm_and_is_taken_back(bad):
    said, start, end = noisy(0.01), 24 * 90, 24 * 104
    good = daily(said.copy())
    said[start:end] = bad[start:end]
    during, later = slice(start, end - 24), slice(end + 24 * 7, None)
    assert error(during, other=daily(said)) < 1.06 * error(during)
    assert error(later, other=daily(said)) < 1.15 * error(later, other=good)


def test_the_result_does_not_depend_on_how_the_stream_is_cut():
    opinions, end = daily(noisy(0.02)), 24 * 20
    whole, engine = forecasts(engine_with(other=opinions), INTERVALS[:end], VALUES[:end]), engine_with(other=opinions)
    for row in range(end):
        assert forecasts(engine, INTERVALS[row : row + 1], VALUES[row : row + 1])[0].tolist() == whole[row].tolist()
        engine.again(None)


def test_an_issue_counts_from_its_time_and_leaves_what_it_does_not_cover():
    first = Opinion(0, HOUR * np.arange(4), np.array([1.0, 2, 3, 4]))
    second = Opinion(HOUR // 2, HOUR * np.array([1, 2, 3]), np.array([20, np.nan, 40]))
    out = np.empty((3, 3))
    fill(gridded([second, first], GRID), 0, out)
    np.testing.assert_equal(out, [[1, 2, 3], [20, 3, 40], [3, 40, np.nan]])


def test_quarter_hours_are_averaged():
    assert on_grid(Opinion(0, HOUR // 4 * np.arange(9), np.arange(9.0)), GRID, 0).load[:2].tolist() == [1.5, 5.5]


def test_it_rests_during_a_declared_event():
    start = np.datetime64(int(INTERVALS[-90]), "h")
    settings = ForecastSettings(events=[{"from": str(start), "factor": 0.5}])
    engine = Pipeline(settings, opinions=IssuedOpinions(GRID, {"other": daily(noisy(0.01))}))
    *_, outcome = engine.advance(INTERVALS[:-95], VALUES[:-95])
    weights = describe(engine, outcome).weights["opinion:other"]
    assert weights[:5].all() and not weights[5:].any()
