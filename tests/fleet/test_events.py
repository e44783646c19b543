"""Events in a running fleet: detected, declared over MQTT or in the config, withdrawn and dismissed."""

import json

import numpy as np
import pytest

from streamd.adapters.http.listing import listing
from streamd.errors import UserError
from streamd.fleet import declaring
from streamd.timeline.grid import iso
from tests.brokers import loads
from tests.fleet.harness import DAY, HOUR, SECOND, START
from tests.support import forecasts, pipeline, simulated

NORTH = {"topic": "a", "events_topic": "events"}
BOTH = {"north": NORTH, "south": NORTH | {"topic": "b"}}
INTERVALS, VALUES = simulated(35)
ONSET = 24 * 30 + 10


def at(row):
    return iso(START + HOUR * row)


def kinds(site, name="north"):
    return [(event["kind"], event["source"]) for event in site.forecast(name).get("events", [])]


def stepped(factor, start=ONSET, end=None):
    values = VALUES.copy()
    values[start:end, 0] *= factor
    return values


def unbroken(values, end, **settings):
    return forecasts(pipeline(**settings), INTERVALS[:end], values[:end])[-1].tolist()


@pytest.fixture
def site(serve):
    site = serve({"north": NORTH})
    site.send_rows("a", INTERVALS[:ONSET], VALUES[:ONSET])
    return site


@pytest.mark.parametrize("factor", [0.55, 1.45])
def test_a_step_is_listed_within_two_intervals_and_named_within_six_whatever_the_kills(site, factor):
    values, seen = stepped(factor), []
    for row in range(ONSET, ONSET + 6):
        site.play("a", INTERVALS[row : row + 1], values[row : row + 1])
        before = site.forecast("north")
        site.wait(11 * SECOND)
        site.restart()
        assert site.forecast("north") | {"issued": 0, "valid_until": 0} == before | {"issued": 0, "valid_until": 0}
        seen.append(kinds(site))
    assert seen[1] and seen[-1] == [("shift", "detected")]
    assert loads(site.forecast("north")) == unbroken(values, ONSET + 6)
    assert [event.start for event in site["north"].events] == [START + HOUR * ONSET]


def test_a_future_event_counts_at_once_with_no_rebuild_and_can_be_withdrawn(site):
    normal, event = np.array(loads(site.forecast("north"))), {"from": at(ONSET + 5), "to": at(ONSET + 9), "factor": 0.5}
    site.now += HOUR // 2
    site.send("events", event | {"id": "w1", "note": "works shut"})
    expected = normal * np.r_[np.ones(5), np.full(4, 0.5), np.ones(15)]
    assert (loads(site.forecast("north")), site["north"].tally.rebuilds) == (pytest.approx(expected), 1)
    site.restart()
    assert loads(site.forecast("north")) == pytest.approx(expected)
    assert site.forecast("north")["events"] == [{"kind": "planned", "source": "declared", "note": "works shut"} | event]
    assert site["north"].events[0].known == site.now

    site.send("events", {"id": "w1", "withdraw": True})
    site.send("events", event | {"id": "w1", "note": "works shut"}, timely=False)
    assert (loads(site.forecast("north")), kinds(site)) == (normal.tolist(), [])
    assert site["north"].tally.event_messages == {"accepted": 1, "duplicate": 1}


@pytest.mark.parametrize("way", ["mqtt", "config"])
def test_a_late_declaration_replaces_the_detected_event_and_mends_the_past(site, way):
    values, event = stepped(0.6), {"from": at(ONSET), "factor": 0.6}
    site.play("a", INTERVALS[ONSET : ONSET + 12], values[ONSET : ONSET + 12])
    assert kinds(site) == [("shift", "detected")]
    if way == "mqtt":
        site.send("events", event)
    else:
        site.configure({"north": NORTH | {"events": [event]}})
    assert [(one.kind, one.source) for one in site["north"].events] == [("planned", "declared")]
    assert loads(site.forecast("north")) == unbroken(values, ONSET + 12, events=[event])


def test_a_detected_event_can_be_dismissed(site):
    site.play("a", INTERVALS[ONSET : ONSET + 8], stepped(1.45)[ONSET : ONSET + 8])
    (listed,) = json.loads(site.store("north").record().detected)
    site.send("events", {"dismiss": listed["from"], "id": "no"})
    assert (kinds(site), site["north"].events, site.store("north").record().detected) == ([], (), "[]")
    site.send("events", {"id": "no", "withdraw": True})
    assert kinds(site) == [("shift", "detected")]


def test_a_declared_transfer_moves_load_between_two_forecasts_and_orders_the_list(serve):
    site = serve(BOTH | {"calm": {"topic": "c"}})
    for topic, size in (("a", 1), ("b", 2), ("c", 1)):
        site.send_rows(topic, INTERVALS[:ONSET], VALUES[:ONSET] * [size, 1])
    north, south = (np.array(loads(site.forecast(name))) for name in BOTH)
    site.send("events", {"series": "north", "from": at(ONSET), "to": at(ONSET + 48), "share": 0.4, "onto": "south"})
    assert loads(site.forecast("north")) == pytest.approx(0.6 * north)
    assert loads(site.forecast("south")) == pytest.approx(south + 0.4 * north, rel=0.05)
    assert site.forecast("south")["events"][0]["giver"] == "north"
    rows = listing(site.fleet.snapshot(), "", None, "worst", slice(None))["series"]
    assert [row["events"] for row in rows] == [["transfer"], ["transfer"], []]


def test_accuracy_can_be_read_without_event_hours(site):
    site.play("a", INTERVALS[ONSET : ONSET + 72], stepped(1.5, ONSET + 30, ONSET + 40)[ONSET : ONSET + 72])
    figures = site["north"].scores.as_published.figures()[6 * 3600]
    assert figures["wape_without_events"] < figures["wape"]


@pytest.mark.parametrize(
    ("message", "words"),
    [
        ({"from": at(900), "to": at(800), "add": 5}, "must end after it starts"),
        ({"from": at(900), "factor": -0.1}, "a factor lies between 0 and 100"),
        ({"from": at(1010), "to": at(1030), "factor": 2}, "unclear whether both factors apply"),
        ({"from": at(900), "share": 0.4, "onto": "suoth"}, "which is no series"),
        ({"from": at(900), "add": 5, "series": "nroth"}, "no series 'nroth' listens to this topic; did you mean"),
        ({"from": at(900), "facter": 2}, "facter: unknown key; did you mean 'factor'"),
        ({"factor": 2}, "from: this key is required"),
        ({"id": "x", "withdraw": True}, "no event with the id 'x'"),
        (7, "an event is an object"),
    ],
)
def test_a_wrong_event_gets_one_message_and_changes_nothing(serve, message, words):
    site = serve({"north": NORTH})
    site.send("events", {"from": at(1000), "to": at(1020), "factor": 0.5})
    before = site.store("north").declarations.all()
    site.send("events", message)
    (fault,) = site["north"].tally.faults
    assert words in fault.detail
    assert (site.store("north").declarations.all(), site["north"].tally.event_messages["refused"]) == (before, 1)


def test_a_shared_topic_needs_the_series(serve):
    site = serve(BOTH)
    site.send("events", {"from": at(900), "add": 5})
    assert (site.fleet.snapshot().refusals, site.count("declarations")) == ({"invalid": 1}, 0)


def test_the_config_may_repeat_a_stored_event_but_not_contradict_it(site):
    event = {"from": at(ONSET + 2), "to": at(ONSET + 9), "factor": 0.5}
    site.send("events", event)
    site.configure({"north": NORTH | {"events": [event | {"note": "now in YAML"}]}})
    assert kinds(site) == [("planned", "declared")]
    with pytest.raises(UserError, match=r"series.north.events: .* overlaps .*`streamd event remove`"):
        site.configure({"north": NORTH | {"events": [event | {"factor": 0.7}]}})


def test_the_oldest_events_that_are_over_give_way(serve, monkeypatch):
    monkeypatch.setattr(declaring, "MOST_EVENTS", 3)
    site = serve({"north": NORTH}, now=START + 2 * DAY)
    for day in range(6):
        site.send("events", {"id": str(day), "from": at(24 * day), "to": at(24 * day + 1), "add": 1})
    assert [one.id for one in site.store("north").declarations.all()] == ["2", "3", "4"]
    assert "3 events that are not over" in site["north"].tally.faults[-1].detail


def test_a_step_to_three_times_the_load_is_followed_and_not_taken_for_a_fault(site):
    values = stepped(3.0)
    site.play("a", INTERVALS[ONSET : ONSET + 6], values[ONSET : ONSET + 6])
    assert kinds(site) == [("shift", "detected")]
    assert loads(site.forecast("north")) == pytest.approx(values[ONSET + 6 : ONSET + 30, 0], rel=0.25)


def test_a_series_that_cannot_be_forecast_says_so_until_it_can(site, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("streamd.fleet.series.peak_payload", None)
        site.fleet.desk.reissue()
        site.fleet.desk.forecast(site.now, lambda issued: True)
    assert (site["north"].status, "has failed" in site["north"].reason) == ("stale", True)
    site.now += 61 * SECOND
    site.fleet.adopt(site.fleet.take_builds(site.now)[0].run(site.database, site.blanks), site.now)
    site.fleet.desk.forecast(site.now, lambda issued: True)
    assert site["north"].status == "ok"
