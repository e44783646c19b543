"""Trees in a running fleet: sums that agree, late and dead parts, transfers, and edits that keep history."""

import csv
import json

import numpy as np
import pytest

from streamd.errors import UserError
from streamd.timeline.grid import iso
from tests.brokers import loads, native
from tests.fleet.harness import HOUR, SECOND, START
from tests.support import simulated, streamd, write_history

INTERVALS = simulated(25)[0]
VALUES = {
    name: simulated(25, seed=seed)[1] * [size, 1]
    for seed, (name, size) in enumerate(zip("abc", (1, 0.8, 1.5), strict=True))
}
NOW = 24 * 21 + 9
FEEDERS = {name: {"topic": name} for name in VALUES}
TREE = FEEDERS | {"bay": {"parts": ["a", "b"]}, "top": {"parts": ["bay", "c"], "topic": "top"}}


def metered(values, losses=0.0):
    total = np.c_[(1 + losses) * sum(one[:, 0] for one in values.values()), values["a"][:, 1]]
    return values | {"top": total}


def send(site, values, start, end=None, only=None):
    rows = slice(start, end or start + 1)
    site.now = max(site.now, START + HOUR * rows.stop)
    for name in only or values:
        site.send(name, native(INTERVALS[rows], values[name][rows]), settle=False)
    site.settle()


def started(serve, values, series=TREE, end=NOW, **config):
    site = serve(series, **config)
    send(site, values, 0, end)
    site.wait(2 * SECOND)
    return site


def points(site, *names):
    return sum(np.array(loads(site.forecast(name))) for name in names)


def assert_adds_up(site, row):
    assert {site.forecast(name)["origin"] for name in TREE} == {iso(START + HOUR * row)}
    assert points(site, "a", "b") == pytest.approx(points(site, "bay"), rel=1e-12)
    remainder = site.forecast("top")["tree"]["remainder"]
    assert points(site, "bay", "c") + remainder == pytest.approx(points(site, "top"), rel=1e-12)


def published(site):
    return {name: site.forecast(name) | {"issued": 0, "valid_until": 0} for name in TREE}


def test_three_levels_add_up_and_equal_the_backtest(serve, tmp_path):
    values = metered(VALUES, losses=0.04)
    site = started(serve, values, defaults={"stamp": "start", "horizon": "48h", "schedule": {"gate": "11:00"}})
    for row in range(NOW, NOW + 4):
        send(site, values, row)
        assert_adds_up(site, row + 1)
    top = site.forecast("top")
    assert top["status"] == "ok" and top["tree"]["parts"] == ["bay", "c"]
    assert np.mean(top["tree"]["remainder"]) == pytest.approx(0.04 * points(site, "bay", "c").mean(), rel=0.15)
    assert np.sum(
        [top["explanation"][key] for key in ("calendar", "weather", "recent_errors")], axis=0
    ) == pytest.approx(loads(top))
    plans = {name: json.loads(site[name].schedule) for name in TREE}
    assert np.add(loads(plans["a"]), loads(plans["b"])) == pytest.approx(loads(plans["bay"]), rel=1e-12)
    assert np.sum([loads(plans["bay"]), loads(plans["c"]), plans["top"]["remainder"]], axis=0) == pytest.approx(
        loads(plans["top"])
    )

    files = [
        write_history(tmp_path / f"{name}.csv", INTERVALS[: NOW + 4], one[: NOW + 4]) for name, one in values.items()
    ]
    options = "--config", site.path, "--weather", "none", "--forecasts", tmp_path / "out.csv"
    done = streamd("backtest", *files, *options, "--score-from", top["origin"])
    assert done.returncode == 0, done.stderr
    rows = list(csv.DictReader((tmp_path / "out.csv").open()))
    for name in TREE:
        for key in ("load", "q05", "q95"):
            live = [point[key] for point in site.forecast(name)["points"]]
            assert [float(row[key]) for row in rows if row["series"] == name] == pytest.approx(live, rel=1e-9)


def test_a_late_and_a_dead_part_hold_nothing_up_and_a_kill_changes_nothing(serve):
    values = metered(VALUES)
    site = started(serve, values)
    send(site, values, NOW, only=["a", "top"])
    site.wait(29 * SECOND)
    assert_adds_up(site, NOW)
    site.wait(2 * SECOND)
    assert_adds_up(site, NOW + 1)
    assert site.forecast("top")["tree"]["without"] == ["c", "b"]
    assert site["top"].status == "degraded" and "without the latest load of c, b" in site["top"].reason
    assert "late" in site["b"].reason and site["a"].status == "ok"
    send(site, values, NOW, only=["c"])
    assert site.forecast("top")["tree"]["without"] == ["b"]

    for row in range(NOW + 1, NOW + 30):  # b is dead, and is waited for no more
        send(site, values, row, only=["a", "c", "top"])
        assert_adds_up(site, row + 1)
    assert (site["b"].status, site["bay"].status) == ("stale", "degraded")
    assert not np.any(site.forecast("top")["tree"]["remainder"])
    assert points(site, "top") == pytest.approx(values["top"][NOW + 30 : NOW + 54, 0], rel=0.15)
    before = published(site)
    site.restart()
    assert published(site) == before

    send(site, values, NOW, NOW + 31)
    site.wait(2 * SECOND)
    assert_adds_up(site, NOW + 31)
    assert {site[name].status for name in TREE} == {"ok"}
    assert list(site.history("bay").values()) == pytest.approx((VALUES["a"] + VALUES["b"])[: NOW + 31, 0])


def test_edits_do_not_lengthen_the_wait_for_a_late_part(serve):
    values = metered(VALUES)
    site = started(serve, values)
    send(site, values, NOW, only=["a", "c", "top"])
    for capacity in (500, 600):
        site.wait(14 * SECOND)
        site.configure(TREE | {"a": {"topic": "a", "capacity": capacity}})
    assert_adds_up(site, NOW)
    site.wait(3 * SECOND)
    assert_adds_up(site, NOW + 1)
    site.configure(TREE)
    assert "capacity" not in site.forecast("a")


def test_a_meter_that_leaves_its_parts_is_reported_and_moves_none_of_them(serve):
    values = metered(VALUES, losses=0.04)
    values["top"][NOW:, 0] *= 1.12
    site = started(serve, values)
    for row in range(NOW, NOW + 3):
        send(site, values, row)
    assert_adds_up(site, NOW + 3)
    assert site.forecast("top")["tree"]["meter_disagrees"] and "its meter disagrees" in site["top"].reason
    with_total = points(site, "c")
    site.configure(FEEDERS)
    assert points(site, "c") == pytest.approx(with_total, rel=1e-12)


def test_an_untold_transfer_is_one_event_and_is_followed_sooner_than_alone(serve):
    moved = {name: one.copy() for name, one in VALUES.items()}
    moved["b"][NOW:, 0] += 0.4 * moved["a"][NOW:, 0]
    moved["a"][NOW:, 0] *= 0.6
    values = metered(moved)
    site = started(serve, values)
    for row in range(NOW, NOW + 2):
        send(site, values, row)
    for name in "ab":
        (event,) = site.forecast(name)["events"]
        assert (event["kind"], event["giver"], event["onto"], event["from"]) == (
            "transfer",
            "a",
            "b",
            iso(START + HOUR * NOW),
        )
    assert "events" not in site.forecast("bay")
    truth, together = moved["a"][NOW + 2 : NOW + 26, 0], points(site, "a")
    site.configure(FEEDERS)
    assert site.forecast("a")["events"][0]["kind"] == "surprise"
    assert abs(together - truth).mean() < abs(points(site, "a") - truth).mean() / 2
    site.configure(TREE)
    send(site, values, NOW + 2, NOW + 8)
    assert [(event.kind, event.onto) for event in site["a"].events] == [("transfer", "b")]


def test_a_declared_transfer_leaves_the_total_unchanged_and_a_shutdown_lowers_it(serve):
    site, start = started(serve, metered(VALUES)), iso(START + HOUR * (NOW + 5))
    top, giver = points(site, "top"), points(site, "a")

    def declare(name, **event):
        site.configure(TREE | {name: TREE[name] | {"events": [{"from": start, **event}]}})
        assert_adds_up(site, NOW)

    declare("a", share=0.4, onto="b")
    assert points(site, "top") == pytest.approx(top, rel=2e-3)
    assert points(site, "a")[5:] == pytest.approx(0.6 * giver[5:], rel=0.02)
    declare("a", factor=0.1)
    assert points(site, "top")[5:] == pytest.approx((top - 0.9 * giver)[5:], rel=0.03)
    declare("top", kind="outage")
    assert points(site, "a")[5:] == pytest.approx(0, abs=1e-9)


def test_during_a_declared_transfer_the_total_is_as_good_as_without(serve):
    start, moved = NOW - 30, {name: one.copy() for name, one in VALUES.items()}
    moved["a"][start - 160 : start - 90, 0] *= 0.8  # the week by which the taker would go is unlike the present
    plain = points(site := started(serve, metered(moved), FEEDERS | {"top": {"topic": "top"}}), "top")
    moved["b"][start:, 0] += 0.6 * moved["a"][start:, 0]
    moved["a"][start:, 0] *= 0.4
    send(site, moved, start, NOW)
    site.configure(
        TREE | {"a": {"topic": "a", "events": [{"from": iso(START + HOUR * start), "share": 0.6, "onto": "b"}]}}
    )
    site.wait(2 * SECOND)
    assert_adds_up(site, NOW)
    assert points(site, "top") == pytest.approx(plain, rel=0.025)


def test_adding_moving_and_removing_a_part_keeps_all_history(serve):
    site = started(serve, VALUES, FEEDERS | {"bay": {"parts": ["a", "b"]}}, end=48)
    expected = (VALUES["a"] + VALUES["b"])[:48, 0].tolist()
    for row, parts in enumerate(("abc", "bc", "ab"), 48):
        site.configure(FEEDERS | {"bay": {"parts": list(parts)}})
        send(site, VALUES, row)
        site.restart()
        expected.append(sum(VALUES[part][row, 0] for part in parts))
        assert list(site.history("bay").values()) == pytest.approx(expected)
        assert points(site, *parts) == pytest.approx(points(site, "bay"))
    assert all(len(site.history(name)) == 51 for name in "abc")


def test_a_repaired_part_repairs_its_total(serve):
    site = started(serve, VALUES, FEEDERS | {"bay": {"parts": ["a", "b"]}}, end=48)
    site.send("a", native(INTERVALS[20:21], np.add(VALUES["a"][20:21], [7, 0])), timely=False)
    site.wait(2 * SECOND)
    assert site.history("bay")[START + 20 * HOUR] == pytest.approx(VALUES["a"][20, 0] + VALUES["b"][20, 0] + 7)


@pytest.mark.parametrize("entry", ["feeder-*", "feeder"])
def test_wildcard_series_join_by_a_pattern(serve, entry):
    site = serve({"feeder": {"topic": "grid/+"}, "bay": {"parts": [entry]}})
    for name in "abc":
        site.send_rows(f"grid/{name}", INTERVALS[:72], VALUES[name][:72])
        site.wait(2 * SECOND)
    assert site.forecast("bay")["tree"]["parts"] == ["feeder-a", "feeder-b", "feeder-c"]
    assert list(site.history("bay").values()) == pytest.approx(sum(VALUES.values())[:72, 0])
    assert points(site, "feeder-a", "feeder-b", "feeder-c") == pytest.approx(points(site, "bay"))


def test_a_part_that_has_never_reported_is_named_and_not_waited_for(serve):
    site = started(serve, {"a": VALUES["a"]}, FEEDERS | {"bay": {"parts": ["a", "b"]}}, end=48)
    assert site.forecast("bay")["tree"]["without"] == ["b"]
    assert points(site, "a") == pytest.approx(points(site, "bay"))


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        ({"bay": {"parts": ["a", "top"]}}, "it would be a part of itself: bay in top in bay"),
        ({"bay": {"parts": ["bay"]}}, "it would be a part of itself"),
        ({"other": {"parts": ["a"]}}, "'a' is already a part of 'bay'"),
        ({"other": {"parts": ["[ab]"]}}, "'a' is already a part of 'bay'"),
        ({"bay": {"parts": ["a", "bb"]}}, "there is no series 'bb'; did you mean 'b'"),
        ({"bay": {"parts": ["a", "bb"]}, "c": {"topic": "c", "formerly": "bb"}}, "did you mean 'c'"),
        ({"b": {"topic": "b", "step": "15m"}}, "'b' has a step of 15m, and its total has 1h"),
        ({"a": {"topic": "a", "unit": "MW"}, "b": {"topic": "b", "unit": "kW"}}, "'b' has the unit kW"),
        ({"a": {"topic": "a", "unit": "MW"}, "c": {"topic": "c", "unit": "kW"}}, "the unit kW"),
        ({"f": {"topic": "f/+"}, "t": {"parts": ["f-*"]}, "u": {"parts": ["f-1"]}}, "'f-1' is already a part of 't'"),
        ({"a": {"topic": "a", "events": [{"from": "2027-01-01", "share": 0.4, "onto": "bay"}]}}, "its own part"),
        ({"bay": {"parts": []}}, "needs a `topic`, or `parts`"),
    ],
)
def test_a_wrong_tree_is_refused(serve, edit, message):
    with pytest.raises(UserError, match=message):
        serve(TREE | edit)


def test_a_young_transfer_is_listed_and_is_dismissed_on_both_sides(serve):
    moved = {name: one.copy() for name, one in VALUES.items()}
    moved["b"][NOW:, 0] += 0.4 * moved["a"][NOW:, 0]
    moved["a"][NOW:, 0] *= 0.6
    site = started(serve, values := metered(moved), TREE | {"a": {"topic": "a", "events_topic": "events"}})
    for row in range(NOW, NOW + 2):
        send(site, values, row)
    assert [event.kind for event in site["a"].events] == ["transfer"]
    assert site["b"].reason == "load seems to have been switched from a onto b"
    listed = streamd("event", "list", site.path, "b")
    assert "transfer from a onto b" in listed.stdout, listed.stderr
    site.send("events", {"dismiss": iso(START + HOUR * NOW)})
    site.wait(2 * SECOND)
    assert not any("events" in site.forecast(name) for name in "ab")


def test_a_first_start_past_the_gate_freezes_the_schedules_together(serve, tmp_path):
    end = NOW + 5
    series = {
        name: {
            "topic": name,
            "history": str(write_history(tmp_path / f"{name}.csv", INTERVALS[:end], VALUES[name][:end])),
        }
        for name in "ab"
    }
    site = serve({"a": {"topic": "x"}}, now=START + HOUR * end)
    site.configure(
        series | {"bay": {"parts": ["a", "b"], "schedule": {"gate": "11:00"}}},
        settle=False,
        defaults={"horizon": "48h"},
    )
    site.fleet.chores.do_upkeep(lambda: True)
    for build in site.fleet.take_builds(site.now):  # one at a time, and each slower than the tree's patience
        site.now += 40 * SECOND
        site.fleet.adopt(build.run(site.database, site.blanks), site.now)
        site.fleet.desk.forecast(site.now, lambda issued: True)
        site.now += 40 * SECOND
        site.fleet.tick(site.now)
        site.fleet.desk.forecast(site.now, lambda issued: True)
    site.settle()
    plans = {name: loads(json.loads(site[name].schedule)) for name in ("a", "b", "bay")}
    assert np.add(plans["a"], plans["b"]) == pytest.approx(plans["bay"], rel=1e-12)
