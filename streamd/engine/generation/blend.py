"""Joins the plant's forecast with the ensemble's, by a robust RLS for each lead.

It starts out trusting the plant as far as generation is the cause of the noise: wholly at a solar farm's noon, and
hardly at all at a site with none.
"""

from typing import NamedTuple

import numpy as np

from streamd.engine.generation.doubt import Doubt, learn_doubt, new_doubt, set_doubts
from streamd.engine.generation.panels import installed_solar, learn_panels, new_panels, rescale_panels
from streamd.engine.generation.plant import (
    Plant,
    learn_plant,
    new_plant,
    rescale_plant,
    set_gusts,
    term_starts,
    variances,
)
from streamd.engine.generation.terms import (
    CLEAR,
    CLOUD_ERROR,
    DARK_TERMS,
    DEMAND_ERROR,
    GUST_ERROR,
    PASSING,
    SOLAR,
    SOLAR_OUTPUT,
    WIND,
    WIND_OUTPUT,
    Sources,
    Terms,
    new_terms,
    set_terms,
)
from streamd.engine.screen import HELD, HIGH, LOW
from streamd.kernels import lanes
from streamd.kernels.bank import Bank, bank_learn, bank_predict, new_bank
from streamd.kernels.compiler import kernel
from streamd.kernels.kalman import dot
from streamd.kernels.pending import Pending, new_pending, recall, remember
from streamd.kernels.rls import forgetting_factor
from streamd.timeline.duration import DAY
from streamd.timeline.layout import Layout

_GAP, _SOLAR_GAP, _WIND_GAP, _DEMAND_ERROR, _SOLAR_ERROR, _WIND_ERROR, _LATEST, _DAY_BACK = range(8)
_INPUTS = 8
_START, _SCALE = _INPUTS, _INPUTS + 1
_WARM_UP_HOURS = 48
_LEAST_PLANT, _LARGE_PLANT = 0.05, 0.25  # of the largest load: demand too answers to the weather a little
AMENDMENT = 0
"""With `SOLAR` and `WIND`, the rows of a result."""


class Generation(NamedTuple):
    terms: Terms
    plant: Plant
    panels: np.ndarray
    doubt: Doubt
    installed: np.ndarray
    """Of `SOLAR` and `WIND`."""
    reach: np.ndarray
    """How far generation alone could take the next load below its forecast, and above."""
    bank: Bank
    lane: np.ndarray
    pending: Pending
    inputs: np.ndarray
    """(`_GAP` to `_SCALE`, horizon): the regression's inputs, the forecast that it corrects, and its unit."""
    errors: np.ndarray
    """Of the weights alone, at each step of the last day, in spreads."""
    latest: np.ndarray
    """The filter's error, in spreads."""
    published: np.ndarray
    """For the next step."""
    shares: np.ndarray
    """(source, horizon), of the variance."""
    own: np.ndarray
    passing: np.ndarray
    correction: np.ndarray


def new_generation(layout: Layout, sources: Sources) -> Generation:
    plant, leads = new_plant(layout, sources), layout.knots.steps
    prior = np.array([0.05, 0.2, 0.2] + [0.01] * (_INPUTS - 3))
    return Generation(
        terms=new_terms(layout, sources, term_starts(plant)),
        plant=plant,
        panels=new_panels(),
        doubt=new_doubt(plant.pace),
        installed=np.zeros(3),
        reach=np.zeros(2),
        bank=new_bank(np.zeros((_INPUTS, len(leads))), prior, forgetting_factor(240 * DAY, layout.step), leads**0.7),
        lane=layout.knots.lane,
        pending=new_pending(_SCALE + 1, leads, np.float32),
        inputs=np.zeros((_SCALE + 1, lanes.padded(layout.horizon))),
        errors=np.zeros(layout.day),
        latest=np.zeros(1),
        published=np.full(1, np.nan),
        shares=np.zeros((3, layout.horizon)),
        own=np.zeros(layout.horizon),
        passing=np.zeros(PASSING),
        correction=np.zeros(layout.horizon),
    )


def rescale_generation(generation: Generation, factor: float) -> None:
    rescale_plant(generation.plant, factor)
    rescale_panels(generation.panels, factor)
    generation.pending.ring[..., _START:] *= factor
    for array in (generation.doubt.unit, generation.installed, generation.reach, generation.published):
        array *= factor


@kernel
def run_generation(
    generation: Generation,
    interval: int,
    first: int,
    calendar: np.ndarray,
    sun: np.ndarray,
    load: np.ndarray,
    weather: np.ndarray,
    expected: np.ndarray,
    bounds: np.ndarray,
    learn: bool,
    points: np.ndarray,
    out: np.ndarray,
    doubts: np.ndarray,
) -> None:
    """Amend `points`. `out` is (rows, 3, horizon), and `doubts` (rows, horizon)."""
    plant, inputs = generation.plant, generation.inputs
    for row in range(len(out)):
        time, point = first + row, points[row]
        set_terms(generation.terms, interval + row, calendar[row:], sun[row:], weather[row], expected[row], learn)
        if learn:
            _learn(generation, time, load[row])
        if plant.hours[0] < _WARM_UP_HOURS or not np.isnan(bounds[row, HELD]):
            out[row], doubts[row], inputs[_START] = 0.0, 1.0, np.nan
        else:
            _look_ahead(generation, time, point, out[row])
            bank_predict(generation.bank, inputs, generation.lane, generation.correction)
            for h in range(len(point)):
                value = inputs[_START, h] + inputs[_SCALE, h] * generation.correction[h]
                value = min(max(value, bounds[row, LOW]), bounds[row, HIGH])
                out[row, AMENDMENT, h], point[h] = value - point[h], value
            _split(generation, point, out[row])
            set_doubts(generation.doubt, generation.terms, doubts[row])
        if learn:
            generation.published[0] = np.nan if np.isnan(inputs[_START, 0]) else point[0]
            _set_reach(generation, -out[row, SOLAR, 0] - out[row, WIND, 0])
            for field in range(len(inputs)):
                remember(generation.pending, time, field, inputs[field])


@kernel
def _learn(generation: Generation, time: int, load: float) -> None:
    plant, terms, x = generation.plant, generation.terms, generation.terms.values[0]
    lasting, slot = load - dot(plant.weights[PASSING:], x[PASSING:]), time % len(generation.errors)
    error = learn_plant(plant, terms, load)
    generation.latest[0] = generation.errors[slot] = 0.0
    if np.isnan(load) or not plant.size[0]:
        return
    spread = np.sqrt(sum(variances(plant, x)))
    generation.latest[0] = min(max(error / spread, -6.0), 6.0)
    generation.errors[slot] = min(max(lasting / spread, -6.0), 6.0)
    if not np.isnan(generation.published[0]):
        _take_stock(generation, load)
        learn_doubt(generation.doubt, terms, load - generation.published[0], plant.size[0])

    recall(generation.pending, time)
    bank, issued, known = generation.bank, generation.pending.due, True
    for k in range(issued.shape[1]):
        for i in range(_INPUTS):
            bank.inputs[i, k] = issued[i, k]
        bank.targets[k] = (load - issued[_START, k]) / issued[_SCALE, k]
        known &= not np.isnan(bank.targets[k])
    if known:
        bank_learn(bank)


@kernel
def _take_stock(generation: Generation, load: float) -> None:
    plant, terms, x, fall = generation.plant, generation.terms, generation.terms.values[0], -load
    for i in range(len(x)):
        fall += plant.weights[i] * x[i] * (plant.source[i] != SOLAR)
    if terms.starts[WIND] > terms.starts[SOLAR]:
        dark_fall = 0.0
        for i in DARK_TERMS:
            dark_fall -= plant.weights[terms.starts[SOLAR] + i] * x[terms.starts[SOLAR] + i]
        learn_panels(generation.panels, terms, fall, dark_fall, plant.pace)
    solar, wind = installed_solar(generation.panels), max(plant.curve) - plant.weights[WIND_OUTPUT]
    least_solar = _LEAST_PLANT if terms.sources.irradiance or terms.sources.cloud_cover else _LARGE_PLANT
    generation.installed[SOLAR] = solar if solar > least_solar * plant.size[0] else 0.0
    generation.installed[WIND] = wind if terms.sources.wind_speed and wind > _LEAST_PLANT * plant.size[0] else 0.0


@kernel
def _look_ahead(generation: Generation, time: int, ensemble: np.ndarray, out: np.ndarray) -> None:
    plant, terms, inputs, passing = generation.plant, generation.terms, generation.inputs, generation.passing
    weights, starts, day = plant.weights, terms.starts, len(generation.errors)
    set_gusts(plant, terms, len(terms.values))
    is_solar = min(generation.installed[SOLAR] / (_LARGE_PLANT * plant.size[0]), 1.0)
    is_windy = min(generation.installed[WIND] / (_LARGE_PLANT * plant.size[0]), 1.0)
    for i in range(PASSING):
        passing[i] = weights[i]
    for h in range(len(ensemble)):
        x = terms.values[1 + h]
        for i in range(PASSING):
            passing[i] *= plant.fading[i]
        demand_error = passing[DEMAND_ERROR]
        solar_error = passing[CLOUD_ERROR] * x[CLOUD_ERROR] + passing[SOLAR_OUTPUT] * x[SOLAR_OUTPUT]
        wind_error = passing[GUST_ERROR] * x[GUST_ERROR] + passing[WIND_OUTPUT] * x[WIND_OUTPUT]
        out[SOLAR, h] = solar_error + dot(weights[starts[SOLAR] : starts[WIND]], x[starts[SOLAR] :])
        out[WIND, h] = wind_error + dot(weights[starts[WIND] :], x[starts[WIND] :])
        own = demand_error + dot(weights[PASSING : starts[SOLAR]], x[PASSING:]) + out[SOLAR, h] + out[WIND, h]

        demand, solar, wind = variances(plant, x)
        variance = demand + solar + wind
        solar, wind, spread = solar / variance, wind / variance, np.sqrt(variance)
        scale = np.sqrt(plant.size[0] * spread)  # weighs errors as the mean absolute error does
        generation.own[h], generation.shares[SOLAR, h], generation.shares[WIND, h] = own, solar, wind
        gap, solar, wind = (own - ensemble[h]) / scale, solar * is_solar, wind * is_windy
        inputs[_GAP, h], inputs[_SOLAR_GAP, h], inputs[_WIND_GAP, h] = gap, gap * solar, gap * wind
        inputs[_DEMAND_ERROR, h] = demand_error / scale
        inputs[_SOLAR_ERROR, h], inputs[_WIND_ERROR, h] = solar_error / scale, wind_error / scale
        inputs[_LATEST, h] = generation.latest[0] * spread / scale
        inputs[_DAY_BACK, h] = generation.errors[(time + 1 + h) % day] * spread / scale
        inputs[_START, h], inputs[_SCALE, h] = ensemble[h] + 0.9 * (solar + wind) * gap * scale, scale


@kernel
def _set_reach(generation: Generation, output: float) -> None:
    terms, installed = generation.terms, generation.installed
    most = installed[SOLAR] * terms.weather[1, CLEAR] + installed[WIND] * min(2 * terms.values[1, WIND_OUTPUT], 1.0)
    generation.reach[0], generation.reach[1] = max(1.2 * most - output, 0.0), 1.2 * output


@kernel
def _split(generation: Generation, points: np.ndarray, out: np.ndarray) -> None:
    """Share out what the blend added to the plant's forecast, and keep each part to what it can be."""
    has_solar, has_wind = generation.installed[SOLAR] > 0, generation.installed[WIND] > 0
    for h in range(len(points)):
        rest, shares = points[h] - generation.own[h], generation.shares[:, h]
        solar = (
            out[SOLAR, h]
            + shares[SOLAR] * rest
            + generation.panels[0].not_solar * generation.terms.weather[1 + h, CLEAR]
        )
        solar = min(solar, 0.0) if has_solar else 0.0
        wind = min(out[WIND, h] + shares[WIND] * rest, 0.0) if has_wind else 0.0
        stretch = min(points[h] / (solar + wind), 2.0) if points[h] < solar + wind < 0 else 1.0  # no demand is negative
        out[SOLAR, h], out[WIND, h] = stretch * solar, stretch * wind
