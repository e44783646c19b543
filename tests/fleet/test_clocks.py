"""Wrong clocks, silent meters and old origins are named, and harm no history."""

import numpy as np
import pytest

from streamd.timeline.grid import iso
from tests.fleet.harness import DAY, HOUR, MINUTE, SECOND, START
from tests.support import simulated, write_history

NORTH = {"topic": "a", "models": ["naive"]}
SPOT = NORTH | {"stamp": "instant", "step": "5m"}
INTERVALS, VALUES = simulated(9)


def spot_values(site, count, behind, load=500.0, spacing=6 * SECOND):
    for _ in range(count):
        site.now += spacing
        site.send("a", {"time": iso(site.now - behind), "load": load + site.now % 7})


@pytest.fixture(params=["live", "imported"])
def site(request, serve, tmp_path):
    """Eight days at 5 minutes, up to now."""
    intervals, values = simulated(8, step=300)
    if request.param == "imported":
        write_history(tmp_path / "past.csv", intervals, values, step=300)
        return serve({"north": SPOT | {"history": "past.csv"}}, now=START + 8 * DAY)
    site = serve({"north": SPOT})
    site.send_rows("a", intervals, values, step=300)
    spot_values(site, 1, 0, load=100)
    return site


def test_a_slow_clock_writes_over_nothing_and_is_named(site):
    before = site.history("north")
    assert site["north"].status == "ok"
    spot_values(site, 60, HOUR)
    for _ in ("at once", "after a restart"):
        north = site["north"]
        assert (north.status, north.meters["load"].lag, site.history("north")) == ("degraded", HOUR, before)
        assert "`clock_offset: 1h`" in north.reason
        assert north.tally.rebuilds <= 3
        site.restart()
    spot_values(site, 1, HOUR)
    assert (site["north"].tally.readings, site.history("north")) == ({"slow_clock": 1}, before)

    site.configure({"north": SPOT | {"clock_offset": "1h"}})
    spot_values(site, 150, HOUR, load=100)
    assert (site["north"].status, site["north"].meters["load"].lag) == ("ok", 0)


def test_an_hourly_meter_whose_clock_falls_back_loses_no_hour(serve):
    site = serve({"north": NORTH})
    site.send_rows("a", INTERVALS[:200], VALUES[:200])
    before = site.history("north")
    for row in range(200, 203):
        site.now += HOUR
        site.send_rows("a", INTERVALS[row : row + 1] - 1, VALUES[row : row + 1])
    assert before.items() <= site.history("north").items()
    assert (site["north"].status, "`clock_offset: 1h`" in site["north"].reason) == ("degraded", True)


@pytest.mark.parametrize("spacing", [0, 20 * SECOND])
def test_corrections_are_no_slow_clock(site, spacing):
    start = START + 7 * DAY
    for n in range(12):
        site.now += spacing
        site.send("a", {"time": iso(start + 5 * MINUTE * n), "load": 90})
    assert [site.history("north")[start + 5 * MINUTE * n] for n in range(12)] == [90] * 12
    assert site["north"].status == "ok"


def test_a_fast_clock_is_named_and_one_stray_stamp_is_not(site):
    spot_values(site, 1, -3000 * DAY)
    assert site["north"].status == "ok"
    spot_values(site, 3, -6 * MINUTE)
    site.restart()
    assert (site["north"].status, site["north"].meters["load"].lag) == ("degraded", -6 * MINUTE)
    assert "6m fast" in site["north"].reason and "`clock_offset: -6m`" in site["north"].reason
    site.configure({"north": SPOT | {"clock_offset": "-6m"}})
    spot_values(site, 1, -6 * MINUTE, load=100)
    assert (site["north"].status, site["north"].tally.readings) == ("ok", {"accepted": 1})


def test_a_series_that_has_only_ever_been_refused_says_why(serve):
    site = serve({"north": SPOT})
    spot_values(site, 2, -6 * MINUTE)
    assert "`clock_offset: -6m`" in site["north"].reason


@pytest.mark.parametrize(
    ("keys", "status"), [({}, "degraded"), ({"max_lag": "4h"}, "ok"), ({"replay": True}, "ok")], ids=str
)
def test_a_meter_that_is_three_hours_behind(serve, keys, status):
    site = serve({"north": NORTH | keys}, now=START + 9 * DAY + 3 * HOUR)
    site.send_rows("a", INTERVALS, VALUES)
    assert (site["north"].status, site["north"].meters["load"].lag) == (status, 3 * HOUR)


@pytest.mark.parametrize(("keys", "status"), [({}, "stale"), ({"replay": True}, "ok")], ids=str)
def test_an_origin_long_past_is_not_ok(serve, tmp_path, keys, status):
    write_history(tmp_path / "past.csv", INTERVALS, VALUES)
    site = serve({"north": NORTH | {"history": "past.csv"} | keys}, now=START + 100 * DAY)
    assert site["north"].status == status
    site.wait(3 * HOUR)
    site.restart()
    assert (site["north"].status, site["north"].reason) == ("stale", "no load has arrived for 3h")


def test_rebuilds_for_endless_repairs_are_bounded(site):
    built = site["north"].tally.rebuilds
    for n in range(60):
        site.send("a", {"time": iso(START + 6 * DAY - 5 * MINUTE * n), "load": 90})
        site.wait(6 * SECOND)
    assert site["north"].tally.repairs == 60
    assert site["north"].tally.rebuilds - built == 5 + 3  # the burst, and then one in two minutes
    site.wait(2 * MINUTE)
    assert site.fleet.snapshot().pending == 0


def test_the_dead_meter_of_a_sum_is_named_and_makes_it_stale(serve):
    site = serve({"site": {"sum": {"east": {"topic": "a"}, "west": {"topic": "b"}}, "models": ["naive"]}})
    site.send_rows("a", INTERVALS[:200], VALUES[:200])
    assert site["site"].reason == "waiting for load from meter west"
    site.send_rows("b", INTERVALS[:200], VALUES[:200])
    site.wait(2 * SECOND)
    assert site["site"].status == "ok"
    site.now -= 2 * SECOND
    site.play("a", INTERVALS[200:206], VALUES[200:206])
    site.restart()
    assert (site["site"].status, site["site"].reason) == ("stale", "no load has arrived from meter west for 6h")
    assert site.forecast("site")["origin"] == iso(site.now)
    site.send_rows("b", INTERVALS[200:206], VALUES[200:206])
    site.wait(2 * SECOND)
    assert site["site"].status == "ok"
    np.testing.assert_allclose(list(site.history("site").values()), 2 * VALUES[:206, 0])
