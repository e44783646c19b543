"""Recovery from faults on real load: a power system, a feeder that exports, and a school."""

import functools

import pytest

from benchmarks.faults import FAULTS, ONSETS, ratios
from benchmarks.papers._sets import data_sets
from tests.support import shared


@functools.cache
def sets():
    shared("data/sets.json")
    return {data.name: data for data in data_sets(systems_only=False)}


@functools.cache
def measured(name):
    return ratios(sets()[name], onsets=ONSETS[:1])


@pytest.mark.parametrize("fault", FAULTS, ids=lambda fault: fault.name)
@pytest.mark.parametrize("name", ["vic_elec", "devon_net", "school"])
def test_the_second_week_after_a_fault_is_nearly_as_good_as_without(name, fault, request):
    if (name, fault.name) == ("devon_net", "0.6 times the load for three days"):
        request.applymarker(pytest.mark.xfail(strict=True, reason="a step at noon hides among clouds, and is learned"))
    assert max(cost.second_week for cost in measured(name)[fault.name]) <= fault.limit


def test_the_first_days_after_a_trip_are_nearly_as_good_as_without():
    assert measured("vic_elec")["a trip of four hours, with its pickup"][0].first_days <= 1.15


def test_clean_load_is_hardly_ever_set_aside():
    for data in sets().values():
        engine = data.pipeline({"naive": {}}, horizon=3600)
        aside = sum((outcome.flags > 1).sum() for outcome, _, _ in data.run(engine, weather=False))
        assert aside < 0.001 * len(data.values), data.name
        assert engine.unit_changes == 0, data.name
