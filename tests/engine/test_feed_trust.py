import numpy as np
import pytest

from streamd.engine.feed import KnownWeather
from tests.engine.generation.site import Feeder

FEEDER = Feeder(70)


class Spoiled(KnownWeather):
    """The wind is right for twelve hours, and then nonsense. The temperature is right throughout."""

    def fill(self, origin, out):
        super().fill(origin, out)
        out[:, 1, 12:] = np.random.default_rng(origin).uniform(-20, 35, out[:, 1, 12:].shape)


def run(values, feed):
    pipeline = FEEDER.pipeline(["wind_speed"], location=None)
    outcomes = list(pipeline.advance(FEEDER.intervals[:-24], values[:-24], feed))
    expected, points = (
        np.concatenate(part) for part in zip(*((o.block.expected, o.points) for o in outcomes), strict=True)
    )
    targets = 1 + np.arange(len(points))[-500:, None] + np.arange(24)
    return expected[-500:], points[-500:], targets


def test_a_feed_is_followed_at_the_leads_and_for_the_inputs_at_which_it_is_right():
    values = FEEDER.values(FEEDER.load(wind=100), ["wind_speed"])
    (fed, _, targets), (own, _, _) = run(values, Spoiled(FEEDER.intervals[0], values[:, 1:])), run(values, None)
    np.testing.assert_allclose(fed[:, 0], values[targets, 1], atol=1e-3)
    np.testing.assert_allclose(fed[:, 1, :12], values[targets[:, :12], 2], atol=1e-3)
    spoiled, alone = (abs(speeds[:, 1] - values[targets, 2])[:, 12:].mean() for speeds in (fed, own))
    assert spoiled == pytest.approx(alone, rel=0.1)


def test_a_feed_is_as_good_with_no_thermometer_and_no_anemometer():
    values = FEEDER.values(FEEDER.load(wind=100), ["wind_speed"])
    feed, unmeasured = KnownWeather(FEEDER.intervals[0], values[:, 1:]), values * [1, np.nan, np.nan]
    (_, without, targets), (_, measured, _) = run(unmeasured, feed), run(values, feed)
    assert abs(without - values[targets, 0]).mean() < 1.02 * abs(measured - values[targets, 0]).mean()
