import numpy as np
import pytest
from pydantic import ValidationError

from streamd.config.forecasting import ForecastSettings
from streamd.timeline.sun import CLEAR_SKY, UP, direction, sunlight


@pytest.mark.parametrize(
    ("place", "time", "height", "azimuth"),
    [  # from NREL's Solar Position Algorithm, as pvlib has it, without refraction
        ((39.742476, -105.1786), "2003-10-17T19:30:30", 39.872, 194.340),
        ((-33.9, 151.1), "2026-06-20T23:00", 18.839, 42.639),
        ((69.65, 18.96), "2040-06-21T23:00", 3.111, 3.162),
    ],
)
def test_the_sun_stands_where_nrel_has_it(place, time, height, azimuth):
    east, north, up = direction(*place, np.datetime64(time, "s").astype(int))
    assert np.degrees([np.arcsin(up), np.arctan2(east, north) % (2 * np.pi)]) == pytest.approx(
        [height, azimuth], abs=0.02
    )


def test_a_day_has_the_same_sunlight_at_every_step():
    midnight = np.datetime64("2026-03-20", "s").astype(int)
    days = [sunlight(0, 0, midnight + np.arange(0, 86400, step), step).mean(axis=0) for step in (300, 900, 3600)]
    assert [day[UP] for day in days] == pytest.approx([1 / np.pi] * 3, rel=1e-3)  # the mean of half a sine wave
    assert [day[CLEAR_SKY] for day in days] == pytest.approx([days[0][CLEAR_SKY]] * 3, rel=1e-3)


def test_a_location_is_a_mapping_or_a_pair():
    spellings = {"latitude": 50.33, "longitude": -4.03}, "50.33, -4.03", (50.33, -4.03)
    assert len({ForecastSettings(location=one).location for one in spellings}) == 1
    for wrong in ("50.33", (151.1, -33.9), "north,west"):
        with pytest.raises(ValidationError):
            ForecastSettings(location=wrong)
