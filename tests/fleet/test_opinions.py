"""Opinions in a running fleet."""

import csv
import json

import numpy as np
import pytest

from streamd.errors import UserError
from streamd.timeline.grid import iso
from tests.brokers import loads
from tests.fleet.harness import HOUR, SECOND, START
from tests.support import simulated, streamd, write_history

INTERVALS, VALUES = simulated(24)
SAID = VALUES[:, 0] * np.random.default_rng(0).normal(1.03, 0.01, len(VALUES))
NORTH = {"north": {"topic": "a", "opinions": {"vendor": {"topic": "vendor"}}}}


def issue(row, start, end, factor=1):
    points = [{"time": iso(START + HOUR * at), "load": factor * SAID[at]} for at in range(start, end)]
    return {"issued": iso(START + HOUR * row - 60 * SECOND), "points": points}


def write(path, issues):
    rows = [f"{one['issued']},{point['time']},{point['load']}" for one in issues for point in one["points"]]
    path.write_text("\n".join(["issued,time,load", *rows]))
    return path


def test_with_an_opinion_that_comes_and_goes_it_equals_the_backtest_and_a_rebuild(serve, tmp_path):
    site, sent, seen = serve(NORTH), [], {}
    for day in range(22):
        rows = slice(24 * day, 24 * day + 23)
        site.send_rows("a", INTERVALS[rows], VALUES[rows])
        site.now += HOUR
        if day not in (9, 10, 11, 17):
            sent.append(issue(rows.stop + 1, rows.stop + 1, rows.stop + 31, 1000 if day == 14 else 1))
            site.send("vendor", sent[-1])
        site.send_rows("a", INTERVALS[rows.stop :][:1], VALUES[rows.stop :][:1])
        seen[site.forecast("north")["origin"]] = site.forecast("north")
    statuses = [forecast["opinions"]["vendor"]["status"] for forecast in seen.values()]
    assert [statuses[day] for day in (0, 8, 11, 14, 21)] == ["learning", "in_use", "silent", "absurd", "in_use"]
    assert [fault.cause for fault in site["north"].tally.faults].count("bad_opinion") == 1

    history = write_history(tmp_path / "north.csv", INTERVALS[: 24 * 22], VALUES[: 24 * 22])
    flags = "--weather", "none", "--score-from", "2024-01-02", "--every", "24h", "--forecasts", tmp_path / "out.csv"
    done = streamd("backtest", history, "--opinion", f"vendor={write(tmp_path / 'v.csv', sent)}", *flags, "--json")
    rows = list(csv.DictReader((tmp_path / "out.csv").read_text().splitlines()))
    for origin, forecast in seen.items():
        assert [float(row["load"]) for row in rows if row["origin"] == origin] == loads(forecast)
    (summary,) = json.loads(done.stdout)["series"]
    errors = {model: figures["mae"] for model, figures in summary["models"].items()}
    assert summary["opinions"]["vendor"]["gain"] == pytest.approx(1 - errors["ensemble"] / errors["without_opinions"])

    site.store("north").checkpoints.drop_after()
    site.restart()
    assert loads(site.forecast("north")) == loads(forecast)


@pytest.fixture
def site(serve, tmp_path):
    write(tmp_path / "past.csv", [issue(row, row, row + 24, 0.001) for row in range(0, 24 * 20, 24)])
    site = serve({"north": {"topic": "a", "opinions": {"vendor": {"file": "past.csv", "scale": 1000}}}})
    site.send_rows("a", INTERVALS[: 24 * 20], VALUES[: 24 * 20])
    return site


def test_a_file_gives_it_a_record_and_a_new_issue_is_published_at_once(site):
    assert site.forecast("north")["opinions"]["vendor"]["status"] == "silent"
    before, truth = loads(site.forecast("north")), VALUES[480:504, 0]
    for _ in "12":
        site.send("streamd/north/opinion/vendor", issue(480, 480, 504, 0.001))
    after = loads(site.forecast("north"))
    assert abs(after - truth).mean() < 0.7 * abs(before - truth).mean()
    site.send("streamd/north/opinion/vendor", issue(470, 480, 504, 0.002))
    assert dict(site["north"].tally.opinion_issues) == {
        ("vendor", fate): 1 for fate in ("accepted", "duplicate", "late")
    }
    site.wait(11 * SECOND)
    site.restart()
    assert loads(site.forecast("north")) == after and site["north"].tally.rebuilds == 1


@pytest.mark.parametrize(
    "body",
    [
        [],
        {"points": 3},
        {"points": []},
        {"points": [{"time": "soon", "load": 1}]},
        {"points": [{"time": iso(START), "load": "n/a"}]},
        {"points": [{"time": iso(START), "load": 1e300}]},
        issue(500, 500, 510),
    ],
)
def test_a_wrong_message_is_named_and_changes_nothing(site, body):
    before = site.count("opinion_issues")
    site.send("streamd/north/opinion/vendor", body)
    assert "the opinion vendor: " in site["north"].tally.faults[-1].detail
    assert site.count("opinion_issues") == before


def test_what_is_stored_has_a_bound(serve):
    site = serve(NORTH, retention={"weather": "2d"})
    for row in range(1, 120):
        site.now = START + HOUR * row
        for factor in (1, 2):
            site.send("vendor", issue(row, row, row + 5, factor + row), settle=False)
    assert site.count("opinion_issues") == 49


def test_a_wrong_file_refuses_the_config(serve, tmp_path):
    (tmp_path / "past.csv").write_text("time,load\n2024-01-01T00:00Z,4\n")
    with pytest.raises(UserError, match=r"series.north.opinions.vendor.file: .*needs a column 'issued'"):
        serve({"north": {"topic": "a", "opinions": {"vendor": {"file": "past.csv"}}}})
