"""Where the sun stands, and what a clear sky lets through.

The position follows the Astronomical Almanac's short formulae, which are good to 0.02 degrees in this century.
"""

import numpy as np

from streamd.timeline.duration import DAY, MINUTE

EAST, NORTH, UP, CLEAR_SKY = range(4)
"""The columns of `sunlight`."""

_J2000 = 946_728_000
_SAMPLE = 10 * MINUTE


def direction(latitude: float, longitude: float, seconds: np.ndarray) -> np.ndarray:
    """The unit vector towards the sun at each time, with a last axis of east, north and up.

    >>> direction(0.0, 0.0, np.array(1774008450))[UP].round(4).item()  # noon of an equinox, on the equator
    1.0
    """
    days = (seconds - _J2000) / DAY
    anomaly = np.radians(357.528 + 0.9856003 * days)
    ecliptic = np.radians(280.460 + 0.9856474 * days + 1.915 * np.sin(anomaly) + 0.020 * np.sin(2 * anomaly))
    tilt, sidereal = np.radians(23.439 - 4e-7 * days), np.radians(280.46062 + 360.98564737 * days + longitude)
    x, y, polar = np.cos(ecliptic), np.cos(tilt) * np.sin(ecliptic), np.sin(tilt) * np.sin(ecliptic)
    meridian, east = x * np.cos(sidereal) + y * np.sin(sidereal), y * np.cos(sidereal) - x * np.sin(sidereal)
    sin, cos = np.sin(np.radians(latitude)), np.cos(np.radians(latitude))
    return np.stack([east, cos * polar - sin * meridian, sin * polar + cos * meridian], axis=-1)


def clear_sky(up: np.ndarray) -> np.ndarray:
    """Global horizontal irradiance in W/m², by Haurwitz's model. `up` is the sine of the sun's height."""
    return 1098 * up.clip(0) * np.exp(-0.059 / up.clip(1e-3))


def sunlight(latitude: float, longitude: float, starts: np.ndarray, step: int) -> np.ndarray:
    """(intervals, 4): means of the sun's direction, as zero while it is down, and of the clear sky's irradiance.

    `starts` and `step` are in seconds.
    """
    samples = -(-step // _SAMPLE)
    sun = direction(latitude, longitude, starts[:, None] + (np.arange(samples) + 0.5) * step / samples)
    return np.dstack([sun * (sun[..., UP, None] > 0), clear_sky(sun[..., UP])]).mean(axis=1)
