"""It is told."""

import json

import numpy as np
import pytest

from streamd import Forecaster
from streamd.cli import app
from streamd.cli.options import config_from
from streamd.config.forecasting import ForecastSettings
from streamd.engine import checkpoint
from streamd.engine.events.event import taken
from streamd.engine.forecast import describe
from streamd.engine.peak import Peaks
from streamd.engine.scenarios import around, draw_errors, recent_errors
from streamd.errors import UserError
from streamd.timeline.grid import iso
from tests.engine.events.feeder import Feeder
from tests.support import MONDAY, forecasts, pipeline, simulated, write_history


@pytest.mark.parametrize(
    ("size", "change"),
    [
        ({"factor": 0.1}, lambda load: 0.1 * load),
        ({"add": 50}, lambda load: load + 50),
        ({"add": -150}, lambda load: load - 150),
        ({"load": 40}, lambda load: 0 * load + 40),
        ({"share": 0.4, "onto": "south"}, lambda load: 0.6 * load),
        ({"kind": "outage"}, lambda load: 0 * load),
    ],
    ids=lambda size: str(size)[:16],
)
def test_an_event_is_foreseen_believed_and_leaves_no_trace(size, change):
    feeder, clean = Feeder(), Feeder().until(30).load
    feeder.load[34:82] = change(feeder.load[34:82])
    feeder.engine.declare([event := feeder.event(34, 82, **size)])
    before = feeder.until(30)
    assert before.events == (event,)
    np.testing.assert_allclose(before.load, np.r_[clean[:4], change(clean[4:])], atol=1e-9)
    np.testing.assert_allclose(sum(before.explanation.values()), before.load, atol=1e-9)
    during = feeder.until(55)
    assert during.status == "ok"
    assert abs(during.load - feeder.load[55:79]).mean() < 5
    assert feeder.error(86) < 0.06
    assert (feeder.field("flags").any(), len(feeder.past())) == (False, 1)


@pytest.mark.parametrize(("told", "end"), [({"factor": 0.75}, 106), ({"factor": 0.1}, 106), ({"factor": 0.75}, None)])
def test_a_wrong_size_is_corrected_from_the_meter(told, end):
    feeder = Feeder()
    feeder.load[34:end] *= 0.6
    feeder.engine.declare([feeder.event(34, end, **told)])
    assert max(feeder.error(row) for row in (50, 70, 110)) < 0.07
    assert len(feeder.past()) == 1


def test_what_is_left_in_a_shutdown_is_not_learned_as_the_normal_shape():
    feeder = Feeder()
    feeder.load[34:106] = 12 + np.random.default_rng(0).normal(0, 0.1, 72)
    feeder.engine.declare([feeder.event(34, 106, factor=0.1)])
    assert feeder.error(60) < 0.05
    assert feeder.error(106) < 0.07


@pytest.mark.parametrize(("start", "end"), [(37, 82), (34, 70), (34, 88)], ids=["late", "ends early", "ends late"])
def test_work_that_does_not_keep_its_times_is_followed(start, end):
    feeder = Feeder()
    feeder.load[start:end] *= 0.5
    feeder.engine.declare([feeder.event(34, 82, factor=0.5)])
    assert max(feeder.error(row) for row in (start + 5, end + 5, 120)) < 0.07


def test_a_load_that_stays_on_through_a_declared_outage_is_forecast():
    feeder = Feeder()
    feeder.engine.declare([feeder.event(34, 130, kind="outage")])
    assert max(feeder.error(row) for row in (37, 70, 100)) < 0.07


def test_a_future_event_needs_no_rebuild_and_a_late_one_mends_the_past():
    feeder, rebuilt = Feeder(), Feeder()
    for one in (feeder, rebuilt):
        one.load[34:] *= 0.5
    early = checkpoint.save(feeder.engine)
    feeder.until(60)
    saved, future = checkpoint.save(feeder.engine), feeder.event(70, add=20, known=feeder.time(60) + 5)
    assert feeder.engine.declare([future]) is None
    assert describe(feeder.engine, feeder.engine.again(None)).events[-1] == future
    fresh = pipeline()
    fresh.declare([future])
    assert checkpoint.restore(fresh, saved)

    late = feeder.event(34, factor=0.5, known=feeder.time(60))
    assert feeder.engine.declare([late]) == feeder.time(34)
    rebuilt.engine = pipeline()
    rebuilt.engine.declare([late])
    assert not checkpoint.restore(rebuilt.engine, saved)
    assert checkpoint.restore(rebuilt.engine, early)
    assert rebuilt.until(30).load[10] > 0.8 * rebuilt.normal[40]  # it was not known yet
    assert rebuilt.until(60).events == (late,)
    np.testing.assert_allclose(rebuilt.field("normal"), rebuilt.normal[:60], rtol=0.04)


@pytest.mark.parametrize("has_week", [True, False])
def test_the_taker_of_a_transfer_gets_the_givers_load(has_week):
    feeder = Feeder()
    giver = lambda rows: 60 + 40 * (rows % 168 // 12 % 2) if has_week else 80 + 0 * rows  # noqa: E731
    feeder.load[34:106] += 0.5 * giver(np.arange(34, 106))

    def loads(start, end):
        assert end <= feeder.time(34 - 24)
        rows = (np.arange(start, end, 3_600_000) - feeder.time(0)) // 3_600_000
        return giver(rows) * (1 if has_week else np.nan)

    feeder.engine.declare([taken(feeder.event(34, 106, share=0.5, onto="us"), "north", ForecastSettings(), loads)])
    assert feeder.until(30).events[0].as_dict()["giver"] == "north"
    assert feeder.error(30 if has_week else 50) < 0.05


def test_the_peak_and_the_risk_follow_an_event():
    (intervals, values), found = simulated(30), []
    start = iso(1000 * (MONDAY + 30 * 86_400))
    for events in ([], [{"from": start, "add": 100}]):
        engine = pipeline(events=events)
        peaks = Peaks(engine)
        for outcome in engine.advance(intervals, values):
            peaks.observe(outcome, None)
        paths = around(describe(engine, outcome), draw_errors(recent_errors(engine), 24, 24, 100, 0, "gaussian"))
        found.append((np.array([day.load for day in peaks.ahead(outcome, None)]), (paths > 190).any(axis=1).mean()))
    assert found[1][0] - found[0][0] == pytest.approx([100, 100])
    assert (found[0][1], found[1][1]) == (0, pytest.approx(1, abs=0.02))


def test_a_shutdown_on_special_days_is_no_fault_and_no_event():
    (intervals, values), engine = simulated(50), pipeline(special_days=["2024-02-06..2024-02-09"])
    values[36 * 24 : 40 * 24, 0] *= 0.1
    outcomes = list(engine.advance(intervals, values))
    points = np.concatenate([outcome.points for outcome in outcomes])
    assert not any(outcome.flags.any() for outcome in outcomes)
    assert (engine.unit_changes, engine.past_events()) == (0, [])
    for day, within in ((38, 0.5), (41, 0.15)):
        assert points[24 * day - 1].mean() == pytest.approx(values[24 * day :][:24, 0].mean(), rel=within)


def test_the_library_takes_events_in_the_sites_time():
    (intervals, values), event = simulated(21), {"from": "2024-01-22T07:30", "to": "2024-01-22T10:00", "factor": 0}
    loads = []
    for events in ([], [event]):
        forecaster = Forecaster(timezone="Europe/Paris", events=events)
        forecaster.run((intervals * 3600).astype("datetime64[s]"), *values.T)
        loads.append((forecast := forecaster.forecast()).load)
    assert (loads[1] / loads[0])[5:10] == pytest.approx([1, 0.5, 0, 0, 1])
    span = {"from": "2024-01-22T06:30:00Z", "to": "2024-01-22T09:00:00Z"}
    assert forecast.events[0].as_dict() == {"kind": "planned", "source": "declared", **span, "factor": 0}


def test_events_from_the_first_load_on_give_finite_forecasts():
    intervals, values = simulated(12)
    values[:30, 0] = 0
    events = [{"from": "2023-12-01", "to": "2024-01-02T06:00", "kind": "outage"}, {"from": "2023-01-01", "add": 5}]
    assert np.isfinite(forecasts(pipeline(events=events), intervals, values, field="quantiles")[30:]).all()


DAYS = {"from": "2027-01-11", "to": "2027-01-14"}


@pytest.mark.parametrize(
    ("events", "message"),
    [
        ([{"from": "2027-01-11", "to": "2027-01-10", "add": 1}], "must end after it starts"),
        ([{"from": "monday", "add": 1}], "write a date or a time"),
        ([DAYS | {"factor": -1}], "a factor lies between 0 and"),
        ([DAYS], "exactly one of"),
        ([DAYS | {"factor": 1, "add": 1}], "exactly one of"),
        ([DAYS | {"share": 0.4}], "both `share` and `onto`"),
        ([DAYS | {"share": 40, "onto": "south"}], "at most 1"),
        ([DAYS | {"share": 0.4, "onto": "suoth"}], "no series; did you mean 'south'"),
        ([DAYS | {"share": 0.4, "onto": "north"}], "onto itself"),
        ([DAYS | {"share": 0.4, "onto": "south"}, DAYS | {"share": 0.7, "onto": "south"}], "more than the whole"),
        ([DAYS | {"factor": 0.5}, {"from": "2027-01-13", "factor": 0.2}], "whether both factors apply"),
        ([DAYS | {"load": 5}, DAYS | {"kind": "outage"}], "both say what the load will be"),
        ([DAYS | {"add": 5}, DAYS | {"add": 5, "note": "again"}], "they are the same"),
        ([DAYS | {"factr": 5}], "did you mean 'factor'"),
    ],
)
def test_a_wrong_event_gets_one_message(tmp_path, events, message):
    path = tmp_path / "c.yaml"
    path.write_text(json.dumps({"series": {"north": {"topic": "n", "events": events}, "south": {"topic": "s"}}}))
    with pytest.raises(UserError, match=rf"^[^\n]*series.north.events[^\n]*{message}[^\n]*$"):
        config_from(path)


def test_a_backtest_lists_events_scores_without_them_and_draws_them(tmp_path, capsys):
    intervals, values = simulated(42)
    values[34 * 24 + 10 : 36 * 24, 0] *= 1.5
    path, page = write_history(tmp_path / "site.csv", intervals, values), tmp_path / "page.html"
    app(["backtest", str(path), "--json", "--report", str(page)], standalone_mode=False)
    (summary,) = json.loads(capsys.readouterr().out)["series"]
    assert [(one["kind"], one["from"], one["to"]) for one in summary["events"]] == [
        ("shift", "2024-02-04T10:00:00Z", "2024-02-06T00:00:00Z")
    ]
    figures = summary["models"]["ensemble"]
    assert figures["without_events"]["wape"] < figures["wape"]
    assert "2024-02-04 10:00" in page.read_text()
