import numpy as np
import pytest

from streamd import Forecaster
from streamd.engine import checkpoint
from streamd.engine.feed import KnownWeather
from streamd.engine.generation.terms import SOLAR, WIND
from tests.engine.generation.site import PLACE, Feeder

FEEDER, BOTH = Feeder(100), ("irradiance", "wind_speed")
NO_WEATHER = {"inputs": (), "location": None}


@pytest.fixture(scope="module")
def mixed():
    return FEEDER.run(FEEDER.load(solar=150, wind=100))


def test_the_parts_and_the_capacity_of_a_known_plant_are_found(mixed):
    assert mixed.forecast.installed == pytest.approx({"solar": 150, "wind": 100}, rel=0.15)
    late = mixed.day > 50
    for source, truth in ((SOLAR, -150 * FEEDER.sun), (WIND, -100 * FEEDER.wind)):
        truth = truth[mixed.targets[late]]
        assert abs(mixed.generation[late, source] - truth).sum() < 0.25 * abs(truth).sum()
    assert mixed.error(50) < 0.3 * FEEDER.run(FEEDER.load(150, 100), **NO_WEATHER).error(50)


def test_components_and_explanation_each_add_up_and_weather_raises_no_event(mixed):
    forecast = mixed.forecast
    np.testing.assert_allclose(sum(forecast.components.values()), forecast.load)
    np.testing.assert_allclose(sum(forecast.explanation.values()), forecast.load)
    assert (mixed.generation[:, SOLAR:] <= 0).all()
    assert not mixed.generation[:, SOLAR][FEEDER.clear[mixed.targets] == 0].any()
    assert not mixed.pipeline.past_events()


def test_bands_follow_the_sky_and_the_power_curve():
    def widths(run, *cases):
        low, high, late = run.quantiles[:, 0], run.quantiles[:, 4], (run.day > 40)[:, None]
        inside = (low <= run.actual) & (run.actual <= high)
        for case in cases:
            assert inside[late & case[run.targets]].mean() > 0.7
        return [(high - low)[late & case[run.targets]].mean() for case in cases]

    noon, clearness, speed = FEEDER.clear > 600, FEEDER.said_clearness, FEEDER.speed
    skies = FEEDER.clear == 0, noon & (clearness > 0.93), noon & (abs(clearness - 0.6) < 0.15)
    night, clear, broken = widths(FEEDER.run(FEEDER.load(solar=300)), *skies)
    assert 2 * night < clear < 0.85 * broken
    calm, steep = widths(FEEDER.run(FEEDER.load(wind=300)), speed < 3, abs(speed - 10) < 1.5)
    assert calm < 0.6 * steep


def test_a_site_with_no_generation_loses_nothing_and_one_with_no_inputs_has_no_stage():
    ratios = []
    for feeder in (Feeder(100, seed=seed) for seed in range(3)):
        told, plain = feeder.run(feeder.load()), feeder.run(feeder.load(), **NO_WEATHER)
        ratios.append(told.error(14) / plain.error(14))
        assert told.forecast.installed == {"solar": 0, "wind": 0}
    assert np.mean(ratios) < 1.01
    assert plain.pipeline.generation is plain.forecast.components is plain.forecast.installed is None


@pytest.mark.parametrize(
    ("solar", "wind"), [((80, 160), (0, 0)), ((150, 0), (0, 0)), ((0, 0), (100, 0)), ((0, 0), (100, 50))]
)
def test_it_follows_a_plant_that_grows_stops_or_is_curtailed(solar, wind):
    before, after = FEEDER.load(solar[0], wind[0]), FEEDER.load(solar[1], wind[1])
    run = FEEDER.run(np.where(FEEDER.day < 60, before, after))
    assert run.error(64, 74) < FEEDER.run(after).error(64, 74) + 0.15 * abs(after - before)[FEEDER.day > 60].mean()
    assert run.forecast.installed == pytest.approx({"solar": solar[1], "wind": wind[1]}, abs=28)
    assert not run.pipeline.past_events()


@pytest.mark.parametrize("step", [300, 900, 3600])
def test_a_farm_with_no_demand_and_no_thermometer_at_any_step(step):
    feeder = Feeder(28, step)
    feeder.weather["temperature"][:] = np.nan
    run = feeder.run(-100 * feeder.sun, horizon="6h")
    assert run.error(14) < 0.16 * abs(run.actual[run.day >= 14]).mean()
    assert run.forecast.installed == pytest.approx({"solar": 100, "wind": 0}, rel=0.2)


@pytest.mark.parametrize(("inputs", "location"), [(["cloud_cover", "wind_speed"], PLACE), (BOTH, None)])
def test_cloud_cover_or_irradiance_alone_will_do(inputs, location, mixed):
    run = FEEDER.run(FEEDER.load(150, 100), inputs, location=location)
    assert run.error(50) < 1.15 * mixed.error(50)
    assert run.forecast.installed["solar"] == pytest.approx(150, rel=0.25)


@pytest.mark.parametrize("irradiance", [np.nan, 0])
def test_the_capacity_is_sane_when_no_irradiance_arrives(irradiance):
    feeder = Feeder(60)
    feeder.weather["irradiance"][:] = irradiance
    assert feeder.run(feeder.load(solar=150)).forecast.installed["solar"] == pytest.approx(150, rel=0.5)


def test_neither_cuts_nor_a_checkpoint_nor_the_unit_nor_asking_again_change_it():
    intervals, values = FEEDER.intervals[:400], FEEDER.values(FEEDER.load(150, 100), BOTH)[:400]
    values[200:230, 0] = values[220:260, 2] = np.nan
    feed = KnownWeather(intervals[0], values[:, 1:])

    def results(pipeline, rows, unit=1):
        outcomes = pipeline.advance(intervals[rows], values[rows] * [unit, 1, 1, 1], feed)
        return np.concatenate([np.hstack([one.quantiles, one.generation]) for one in outcomes]) / unit

    whole, pipeline = results(FEEDER.pipeline(BOTH), slice(None)), FEEDER.pipeline(BOTH)
    np.testing.assert_allclose(results(FEEDER.pipeline(BOTH), slice(None), 1024)[72:], whole[72:], atol=1e-4)
    for row in range(300):
        np.testing.assert_allclose(results(pipeline, slice(row, row + 1))[0], whole[row], rtol=1e-9)
        np.testing.assert_allclose(pipeline.again(feed).quantiles[0], whole[row, :5], rtol=1e-9)
        pipeline.again(None)
    restored = FEEDER.pipeline(BOTH)
    assert checkpoint.restore(restored, checkpoint.save(pipeline))
    np.testing.assert_allclose(results(restored, slice(300, None)), whole[300:], rtol=1e-9)


def test_the_library_forecasts_less_solar_under_cloud_and_none_in_a_declared_outage():
    outage = {"from": "2025-03-31T12:00", "to": "2025-03-31T14:00", "kind": "outage"}
    forecaster, past = Forecaster(location=PLACE, inputs=BOTH, events=[outage]), slice(30 * 24)
    times, weather = (FEEDER.intervals[past] * 3600).astype("datetime64[s]"), FEEDER.weather
    forecaster.run(times, FEEDER.load(150)[past], None, {name: weather[name][past] for name in BOTH})
    clear = FEEDER.clear[30 * 24 :][:24]
    bright, dull = (forecaster.forecast(inputs={"irradiance": share * clear}).components for share in (1, 0.2))
    assert bright["solar"][11] < 3 * dull["solar"][11] < 0
    assert bright["solar"][12:14].tolist() == bright["demand"][12:14].tolist() == [0, 0]
