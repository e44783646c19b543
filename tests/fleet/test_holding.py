"""Meters that report only changes."""

import pytest

from tests.fleet.harness import HOUR, MINUTE, START, Harness

HELD = {"topic": "t", "stamp": "instant", "hold": "6h", "checks": {"sentinels": [-999]}}


def pass_hours(site, hours):
    for _ in range(2 * hours):
        site.now += 30 * MINUTE
        site.fleet.apply(site.fleet.standing(site.now), site.now)
        site.settle()


@pytest.mark.parametrize("restarts", [False, True])
def test_a_value_stands_until_its_hold_is_over(tmp_path, restarts):
    site = Harness(tmp_path, {"s": HELD})
    site.send("t", {"load": 5})
    pass_hours(site, 4)
    if restarts:
        site.restart()
    pass_hours(site, 1)
    assert (site["s"].status, site["s"].closed_until) == ("warming_up", START + 4 * HOUR)
    pass_hours(site, 4)
    assert site["s"].status == "stale"
    site.send("t", {"load": 7})
    assert site.history("s") == {START + hour * HOUR: 5 for hour in range(6)}


@pytest.mark.parametrize("bad", ["n/a", -999])
def test_a_bad_value_ends_it(tmp_path, bad):
    site = Harness(tmp_path, {"s": HELD})
    site.send("t", {"load": 5})
    pass_hours(site, 2)
    site.send("t", {"load": bad})
    pass_hours(site, 3)
    assert site["s"].status == "stale"
    site.send("t", {"load": 7})
    assert list(site.history("s").values()) == [5, 5]


def test_a_late_change_repairs_all_that_it_stands_for(tmp_path):
    site = Harness(tmp_path, {"s": HELD})
    site.send("t", {"load": 5})
    pass_hours(site, 5)
    site.send("t", {"time": START + HOUR, "load": 8}, timely=False)
    assert list(site.history("s").values()) == [5, 8, 8, 8]
