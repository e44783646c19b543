"""From the calendar, the sun and the weather to the terms of the net load's regression, now and at each lead.

Weather is never quite on time, or quite at the site. So the hours before and after each step count too, as running
means from either side.
"""

from typing import NamedTuple

import numpy as np

from streamd.kernels.compiler import kernel
from streamd.models.base import MILD
from streamd.timeline.duration import HOUR
from streamd.timeline.layout import Layout
from streamd.timeline.sun import CLEAR_SKY, EAST, NORTH, UP

DEMAND, SOLAR, WIND = range(3)
DEMAND_ERROR, CLOUD_ERROR, SOLAR_OUTPUT, GUST_ERROR, WIND_OUTPUT = range(5)
PASSING = 5
"""The first terms are those of errors that pass. Then come those of demand, of solar and of wind."""
HARMONICS, DAY_OFF_HARMONICS, KNOTS = 8, 2, (3.0, 5.0, 7.0, 9.0, 11.0, 13.0, 15.0, 17.0, 19.0, 26.0)

USUAL_CLEARNESS = 0.7
LEAST_GUST = 0.4
"""`GUST_ERROR` where the power curve is flat."""
DARK_TERMS = (1, 10)
"""Those of solar that remain under a black sky."""

_KNOT_REACH = 3.5  # m/s to either side, over which a step of the power curve rises
_HALF_LIVES = np.array([[0.7, 0.7, 1.0, 1.0], [2.5, 2.5, 4.0, 4.0], [2.5, 2.5, 16.0, 12.0]])  # hours
_NEAR, _FAR, _DISTANT = range(3)
LIGHT, CLEAR, _SPEED, _WARMTH = range(4)


class Sources(NamedTuple):
    """The place of each among a series' inputs, or 0."""

    irradiance: int
    cloud_cover: int
    humidity: int
    wind_speed: int
    latitude: float
    """NaN without a location."""

    @property
    def has_sun(self) -> bool:
        return bool(self.irradiance) or not np.isnan(self.latitude)


class Terms(NamedTuple):
    values: np.ndarray
    """(1 + horizon, terms). The first row is the latest interval's."""
    starts: np.ndarray
    """Of the terms of each source, and their end."""
    sources: Sources
    weather: np.ndarray
    """(1 + horizon, `LIGHT` to `_WARMTH`). Irradiance is in kW/m²."""
    speed: np.ndarray
    """The wind's, smoothed."""
    tilted: np.ndarray
    """The irradiance on a panel that faces the equator at 30 degrees."""
    past: np.ndarray
    """Running means of `weather`, for each half-life. NaN at first."""
    before: np.ndarray
    after: np.ndarray
    rates: np.ndarray
    clock: np.ndarray
    """The sine and cosine of each step of the local day."""
    brightest: np.ndarray
    """The most irradiance lately at each step of the UTC day: the clear sky of a site with no location."""


def new_terms(layout: Layout, sources: Sources, starts: np.ndarray) -> Terms:
    rows, angles = 1 + layout.horizon, 2 * np.pi * (np.arange(layout.day) + 0.5) / layout.day
    return Terms(
        values=np.zeros((rows, starts[-1])),
        starts=starts,
        sources=sources,
        weather=np.zeros((rows, 4)),
        speed=np.zeros(rows),
        tilted=np.zeros(rows),
        past=np.full((3, 4), np.nan),
        before=np.zeros((3, 4)),
        after=np.zeros((rows, 2, 4)),
        rates=1 - 0.5 ** (layout.step / HOUR / _HALF_LIVES),
        clock=np.column_stack([np.sin(angles), np.cos(angles)]),
        brightest=np.zeros(layout.day),
    )


@kernel
def set_terms(
    terms: Terms, interval: int, calendar: np.ndarray, sun: np.ndarray, now: np.ndarray, ahead: np.ndarray, learn: bool
) -> None:
    """All but `GUST_ERROR`. `calendar` and `sun` start at the latest interval, whose weather is `now`."""
    weather, before, after, rates = terms.weather, terms.before, terms.after, terms.rates
    if learn and terms.sources.irradiance:
        slot = interval % len(terms.brightest)
        terms.brightest[slot] = max(0.99 * terms.brightest[slot], now[terms.sources.irradiance])
    last = len(weather) - 1
    for h in range(last, -1, -1):
        _read_weather(terms, interval + h, sun[h], ahead[:, h - 1] if h else now[:], weather[h])
        for span in range(2):
            for i in range(4):
                later = after[h + 1, span, i] if h < last else weather[h, i]
                after[h, span, i] = later + rates[span, i] * (weather[h, i] - later)
    for h in range(last + 1):
        for span in range(3):
            for i in range(4):
                mean = before[span, i] if h else terms.past[span, i]
                if h or learn:
                    mean = weather[h, i] if np.isnan(mean) else mean + rates[span, i] * (weather[h, i] - mean)
                before[span, i] = mean
                if not h:
                    terms.past[span, i] = mean
        _set_demand(terms, h, calendar[h])
        if terms.starts[WIND] > terms.starts[SOLAR]:
            veil = terms.sources.cloud_cover or terms.sources.humidity
            _set_solar(terms, h, calendar[h], sun[h], (ahead[veil, h - 1] if h else now[veil]) / 100 if veil else 0.6)
        if terms.sources.wind_speed:
            _set_wind(terms, h, calendar[h])


@kernel
def rise(speed: float, knot: float) -> float:
    """One smooth step of the power curve, from 0 to 1."""
    x = _within(0.5 + (speed - knot) * (0.5 / _KNOT_REACH), 0.0, 1.0)
    return x * x * (3 - 2 * x)


@kernel
def _within(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)


@kernel
def _read_weather(terms: Terms, interval: int, sun: np.ndarray, inputs: np.ndarray, out: np.ndarray) -> None:
    sources = terms.sources
    clear = (terms.brightest[interval % len(terms.brightest)] if np.isnan(sources.latitude) else sun[CLEAR_SKY]) / 1000
    if sources.irradiance:
        out[LIGHT] = _within(inputs[sources.irradiance] / 1000, 0.0, min(5 * clear, 1.4))
    elif sources.cloud_cover:
        out[LIGHT] = clear * (1 - 0.75 * _within(inputs[sources.cloud_cover] / 100, 0.0, 1.0) ** 2)
    else:
        out[LIGHT] = clear * USUAL_CLEARNESS
    out[CLEAR], out[_WARMTH] = min(clear, 1.4), inputs[0] - MILD
    out[_SPEED] = _within(inputs[sources.wind_speed], 0.0, 40.0) if sources.wind_speed else 0.0


@kernel
def _set_demand(terms: Terms, h: int, when: np.void) -> None:
    x, off = terms.values[h, PASSING:], 1.0 if when["off"] else 0.0
    warmth = (terms.weather[h, _WARMTH] + terms.before[_FAR, _WARMTH]) / 20
    terms.values[h, DEMAND_ERROR] = x[0] = 1.0
    x[1], x[2], x[3] = max(-warmth, 0.0), max(warmth, 0.0), max(warmth - 0.6, 0.0)
    x[4], x[5] = min(10 * terms.weather[h, CLEAR], 1.0), off  # lamps go out at dawn
    first_sin, first_cos = terms.clock[when["slot"], 0], terms.clock[when["slot"], 1]
    sin, cos = first_sin, first_cos
    for k in range(HARMONICS):
        x[6 + 2 * k], x[7 + 2 * k] = sin, cos
        sin, cos = sin * first_cos + cos * first_sin, cos * first_cos - sin * first_sin
    for k in range(2 * DAY_OFF_HARMONICS):
        x[6 + 2 * HARMONICS + k] = off * x[6 + k]


@kernel
def _set_solar(terms: Terms, h: int, when: np.void, sun: np.ndarray, veil: float) -> None:
    """Panels may face any way: the light on one is linear in the beam's three parts, and in the diffuse light."""
    row, before, after = terms.values[h], terms.before, terms.after[h]
    x, light, clear = row[terms.starts[SOLAR] : terms.starts[WIND]], terms.weather[h, LIGHT], terms.weather[h, CLEAR]
    if clear <= 0:
        x[:] = row[CLOUD_ERROR] = row[SOLAR_OUTPUT] = terms.tilted[h] = 0.0
        return
    root, clearness = np.sqrt(clear), min((light + 0.01) / (clear + 0.02), 1.2)
    east, poleward, up = sun[EAST], sun[NORTH] if terms.sources.latitude > 0 else -sun[NORTH], sun[UP]
    if np.isnan(terms.sources.latitude):
        east, poleward, up = when["day_sin"], when["day_cos"], clear
    direct = _within(1.7 * (light / (1.367 * up + 0.03) - 0.25), 0.0, 0.85)  # Erbs's split, as a straight line
    beam = light * direct / max(up, 0.1)
    x[0], x[1], x[2], x[3], x[4] = light, clear, max(light - 0.3, 0.0), max(light - 0.6, 0.0), root * clearness
    x[5], x[6], x[7] = beam * east, beam * poleward, beam * up
    x[8], x[9], x[10] = x[4] * east, x[4] * poleward, root * poleward
    for span in range(2):
        earlier = (before[span, LIGHT] + 0.01 * clearness) / (before[span, CLEAR] + 0.01)
        later = (after[span, LIGHT] + 0.01 * clearness) / (after[span, CLEAR] + 0.01)
        x[11 + 2 * span] = clear * min(earlier - clearness, 1.0)
        x[12 + 2 * span] = clear * min(later - clearness, 1.0)
    warmth = terms.weather[h, _WARMTH]  # air warms quickly under a clear sky
    x[15], x[16] = clear * (warmth - before[_NEAR, _WARMTH]) / 4, clear * (after[_NEAR, _WARMTH] - warmth) / 4
    veil = _within(veil, 0.0, 1.0)
    x[17], x[18] = 3 * clear * (veil - 0.6), 3 * clear * max(veil - 0.75, 0.0)
    row[CLOUD_ERROR] = root * np.sqrt(light + 0.03 * clear) * (1 - 0.6 * min(clearness, 1.0) ** 4)
    row[SOLAR_OUTPUT] = terms.tilted[h] = light
    if not np.isnan(terms.sources.latitude):
        terms.tilted[h] = 0.95 * light * (1 - direct) + beam * max(0.87 * up - 0.5 * poleward, 0.0)


@kernel
def _set_wind(terms: Terms, h: int, when: np.void) -> None:
    x, before, after = terms.values[h, terms.starts[WIND] :], terms.before, terms.after[h]
    speed = terms.speed[h] = (before[_NEAR, _SPEED] + after[_NEAR, _SPEED]) / 2
    for k in range(len(KNOTS)):
        x[k] = rise(speed, KNOTS[k])
    x, turning = x[len(KNOTS) :], max(1 - ((speed - 13) / 11) ** 2, 0.0) / 4
    output = terms.values[h, WIND_OUTPUT] = rise(speed / 2, 4.5)
    x[0], x[1] = turning * (terms.weather[h, _SPEED] - speed), turning * (before[_NEAR, _SPEED] - speed)
    x[2], x[3] = turning * (before[_FAR, _SPEED] - speed), turning * (after[_FAR, _SPEED] - speed)
    x[4] = turning * (before[_DISTANT, _SPEED] - speed)
    x[5], x[6] = output * when["day_sin"], output * when["day_cos"]  # by day, the wind at the hub differs less
