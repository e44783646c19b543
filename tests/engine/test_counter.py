"""A counter's glitches, at every step, whole and as they arrive."""

import json
from datetime import datetime
from itertools import product
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from streamd.engine.counter import counter_power
from streamd.engine.readings import Channel
from streamd.engine.resample import resample
from streamd.ingest.payloads.base import PayloadError, to_times
from streamd.timeline.grid import Grid, iso
from tests.files.files import CASES, read, rows
from tests.fleet.harness import HOUR, START, Harness

SPAN = 7_200_000


def payloads(name):
    return [json.loads(line) for line in (CASES / f"{name}.jsonl").read_text().splitlines()]


def loads(values, step, minutes=5):
    readings = {"meter": (60_000 * minutes * np.arange(len(values)), np.array(values, float))}
    count = 60 * minutes * (len(values) - 1) // step
    return resample(
        readings, [Channel("meter", kind="counter", interval=60 * minutes)], ["load"], Grid(step), 0, count
    )[0][:, 0]


@pytest.mark.parametrize("step", [300, 900, 1800, 3600])
@pytest.mark.parametrize(
    ("name", "load"), [("counter-two-zeros", 1.2), ("counter-spike-up", 1.2), ("counter-wobble", 0)]
)
def test_a_glitch_that_comes_back_is_bridged(name, load, step):
    values = [payload["energy"] for payload in payloads(name)]
    found = loads(values, step)
    assert found[:-1] == pytest.approx(load, abs=0.121 * (load == 0) + 1e-9)
    assert np.nanmean(found) == pytest.approx(load, abs=0.005)
    for arrived in range(2, len(values)):
        assert not (loads(values[:arrived], step) > 1.21).any()


@pytest.mark.parametrize("minutes", [1, 5, 15, 60])
@pytest.mark.parametrize(
    "glitch", [[0], [0, 0], [0, 0, 0], [9e6], [9e6, 9e6], [400, 0], [0, 400], [3, 100, 3], [0] * 40]
)
def test_no_glitch_makes_a_spike(glitch, minutes):
    values = 250 + 1.2 * minutes / 60 * np.arange(120)
    values[30 : 30 + len(glitch)] = glitch
    found = loads(values, 300, minutes)
    assert np.nanmax(found) == pytest.approx(1.2)
    assert found[[0, -1]] == pytest.approx(1.2)


@pytest.mark.parametrize(("at", "glitch"), [(0, [0]), (10, [300, 300.1]), (10, [300, 300, 300])])
def test_a_glitch_makes_no_spike_before_it_has_ended(at, glitch):
    values = 250 + 0.3 * np.arange(16)
    values[at : at + len(glitch)] = glitch
    for arrived in range(2, len(values)):
        assert not (loads(values[:arrived], 900, 15) > 1.21).any()


def glitched(values, shape, size, length):
    """`size` is in usual rises."""
    values, wrong = values.copy(), slice(30, 30 + length)
    size *= np.diff(values).mean()
    if shape == "stuck":
        values[wrong] = values[30 + length if size > 0 else 29] + size
    else:
        values[wrong] += size * {"shifted": 1, "both ways": np.where(np.arange(length) < length / 2, 1, -1)}[shape]
    return values


@pytest.mark.parametrize("minutes", [1, 5, 15, 60])
@pytest.mark.parametrize("shape", ["shifted", "stuck", "both ways"])
def test_a_small_glitch_of_several_readings_gives_the_right_load_or_none(tmp_path, shape, minutes):
    true = 7300 + 1.2 * minutes / 60 * np.arange(121)
    for size, length in product([8, -8, 30, -30, 150, -150], [2, 3, 6, 12]):
        values = glitched(true, shape, size, length)
        in_a_file = read(tmp_path, rows(minutes * np.arange(121), values), kind="counter").values["load"]
        for found in (in_a_file, loads(values, 300, minutes), loads(values, 3600, minutes)):
            known = np.isfinite(found)
            assert found[known] == pytest.approx(1.2)
            assert known.all() if minutes * (length + 1) <= 120 else known.mean() > 0.85


def test_a_glitch_is_told_from_a_real_peak_beside_it():
    rises = np.ones(60)
    rises[[26, 38]] = 25
    values = glitched(7300 + np.r_[0, np.cumsum(rises)], "shifted", 5, 4)
    assert loads(values, 300) == pytest.approx(12 * rises)


def test_the_fleet_mends_the_intervals_of_a_bump_when_it_comes_back(tmp_path):
    site = Harness(tmp_path, {"a": {"topic": "a", "kind": "counter", "step": "1h", "stamp": "instant"}})
    for hour, value in enumerate(glitched(7300 + 1.2 * np.arange(40), "shifted", 10, 6)[24:]):
        site.now = START + hour * HOUR
        site.send("a", {"time": iso(site.now), "load": value}, settle=False)
    assert site.history("a") == pytest.approx({START + hour * HOUR: 1.2 for hour in [*range(5), 12, 13, 14]})


def test_a_counter_that_is_reset_every_hour_keeps_its_load():
    power = counter_power(300_000 * np.arange(48), 0.1 * (np.arange(48) % 12), SPAN, 2 * SPAN)[1]
    assert np.isnan(power).sum() == 3
    assert power[np.isfinite(power)] == pytest.approx(1.2)


def test_a_kettle_is_load_once_the_next_reading_confirms_it():
    times, values = 300_000 * np.arange(12), 7300 + np.cumsum([0.0004] * 10 + [0.2, 0.0004])
    assert np.isnan(counter_power(times[:-1], values[:-1], SPAN, 2 * SPAN)[1][-1])
    assert counter_power(times, values, SPAN, 2 * SPAN)[1][-2] == pytest.approx(2.4)


@pytest.mark.parametrize(
    ("stamp", "utc"),
    [
        (payloads("dsmr-time")[0]["timestamp"], "2026-12-20T00:00Z"),
        ("261025023000S", "2026-10-25T00:30Z"),
        ("261025023000W", "2026-10-25T01:30Z"),
    ],
)
def test_a_dsmr_stamp_names_its_season(stamp, utc):
    assert to_times(stamp, ZoneInfo("Europe/Amsterdam")) == (1000 * datetime.fromisoformat(utc).timestamp(),) * 2
    with pytest.raises(PayloadError):
        to_times("261320010000W", ZoneInfo("Europe/Amsterdam"))
