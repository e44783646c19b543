"""No change of settings, and no order of arrival, destroys an interval."""

from contextlib import closing

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from streamd.errors import UserError
from streamd.fleet.commands import ConfirmCleared
from streamd.timeline.grid import iso
from tests.brokers import loads
from tests.fleet.harness import DAY, HOUR, MINUTE, START, Harness
from tests.support import forecasts, pipeline, simulated, write_history

quick = settings(max_examples=30, derandomize=True, deadline=None, database=None)
QUARTER = 15 * MINUTE
A, B, C = ({"topic": name} for name in "abc")
SITE = {"sum": {"a": A, "b": B}, "interval": "15m", "models": ["naive"], "replay": True}
EDITS = [
    {"sum": {"a": A, "b": B, "c": C}},
    {"sum": {"a": A}},
    {"sum": {"first": A, "second": B}},
    {"sum": None, "topic": "a"},
    {"step": "15m"},
    {"step": "20m"},
    {"timezone": "Asia/Kolkata"},
    {"stamp": "end"},
    {"stamp": "instant"},
    {"interval": "5m"},
    {"interval": None, "step": "5m"},
    {"kind": "counter"},
    {"kind": "energy"},
    {"inputs": ["humidity"]},
    {"scale": 1000},
    {"checks": {"load_range": [0, 1]}},
    {"history": "other.csv"},
    {"history": None},
]


def quarters(first, end, base):
    return [{"time": iso(START + QUARTER * n), "load": base + n % 7} for n in range(first, end)]


def feed(site, first, end):
    site.now = START + QUARTER * end
    for day in range(first, end, 96):
        for topic, base in (("a", 100), ("b", 20)):
            site.send(topic, quarters(day, min(day + 96, end), base), settle=False)


@settings(quick, max_examples=25)
@given(st.lists(st.tuples(st.sampled_from(EDITS), st.booleans(), st.booleans()), min_size=1, max_size=4))
@example([(EDITS[0], False, False)])
@example([(EDITS[1], True, True), (EDITS[4], True, True)])
def test_edits_and_their_undoing_leave_every_interval(tmp_path_factory, edits):
    """Between the edits, readings go on arriving, late ones too, and the daemon may be killed."""
    folder = tmp_path_factory.mktemp("site")
    for name, hours in (("past.csv", range(-48, 0)), ("other.csv", range(-72, -60))):
        write_history(folder / name, START // HOUR + np.array(hours), np.full((len(hours), 2), 50.0))
    keys = original = SITE | {"history": "past.csv"}
    short = {"retention": {"readings": "3d"}}
    site, end = Harness(folder, {"site": keys}, **short), 96 * 5 + 3
    with closing(site.database):
        feed(site, 0, end)
        before = site.history("site")
        assert len(before) == 48 + 24 * 5
        for edit, more, killed in edits:
            keys = keys | edit | ({"stamp": "start"} if (keys | edit).get("kind") == "energy" else {})
            keys |= {"history": None} if keys.get("inputs") else {}  # the files have no such column
            site.configure({"site": keys}, settle=not killed, **short)
            if killed:
                site.restart()
            known = np.array([*site.history("site")])
            assert all(abs(known - start).min() < HOUR for start in before)
            if more:
                feed(site, end, end := end + 6)
                site.send("a", {"time": iso(START + 4 * DAY), "temperature": end % 40})
        site.configure({"site": original})
        assert before.items() <= site.history("site").items()


def test_a_meter_that_joins_a_sum_counts_from_then_on(serve):
    site = serve({"site": SITE})
    feed(site, 0, 96)
    before = site.history("site")
    site.configure({"site": SITE | EDITS[0]})
    feed(site, 96, 100)
    site.send("c", quarters(92, 100, 5))
    site.send("a", {"time": iso(START), "load": 140})
    expected = before | {START: before[START] + 10, START + DAY: 125 + 3 * np.mean(np.arange(96, 100) % 7)}
    assert site.history("site") == expected


def test_a_new_step_is_made_a_slice_at_a_time(serve):
    site = serve({"site": SITE})
    feed(site, 0, 96 * 4)
    site.configure({"site": SITE | {"step": "15m"}}, settle=False)
    site.fleet.chores.do_upkeep(lambda: False)
    assert site.count("intervals WHERE seconds = 900") < 96
    assert site.fleet.take_builds(site.now) == []
    site.restart()
    assert list(site.history("site").values()) == [120 + 2 * (n % 7) for n in range(96 * 4)]


def test_a_late_reading_blanks_nothing_whose_raw_readings_are_gone(serve):
    site = serve({"site": SITE}, retention={"readings": "3d"})
    for day in range(8):
        feed(site, 96 * day, 96 * day + 96)
    before = site.history("site")
    site.configure({"site": SITE})
    site.send("a", quarters(96, 97, 7))
    assert (site["site"].tally.readings["accepted"], site.history("site")) == (2 * 96 * 8 + 1, before)


def test_the_same_file_read_another_way_replaces_what_it_gave(serve, tmp_path):
    write_history(tmp_path / "past.csv", START // HOUR + np.arange(-3, 0), np.array([[5.0, 1], [7, 1], [6, 1]]))
    site = serve({"site": A | {"history": "past.csv"}})
    site.configure({"site": A | {"history": {"files": "past.csv", "scale": 2}, "checks": {"sentinels": [14]}}})
    assert list(site.history("site").values()) == [10, 12]


@quick
@given(st.lists(st.floats(1, 1000), min_size=24, max_size=24), st.lists(st.integers(0, 23)), st.randoms())
def test_readings_that_come_twice_or_out_of_order_give_the_same_intervals(tmp_path_factory, values, twice, random):
    def recorded(messages):
        site = Harness(tmp_path_factory.mktemp("site"), {"site": SITE | EDITS[3]}, now=START + DAY)
        with closing(site.database):
            for quarter, load in messages:
                site.send("a", {"time": iso(START + QUARTER * quarter), "load": load}, settle=False)
            return site.history("site")

    once = list(enumerate(values))
    jumbled = once + [once[quarter] for quarter in twice]
    random.shuffle(jumbled)
    expected = recorded(once)
    assert len(expected) == 6
    assert recorded(jumbled) == expected


def test_a_closed_interval_reaches_its_models_without_being_read_back(serve):
    site, (intervals, values), queries = serve({"north": A}), simulated(3), []
    site.send_rows("a", intervals[:-5], values[:-5])
    site.database.connection.set_trace_callback(queries.append)
    site.play("a", intervals[-5:], values[-5:])
    assert loads(site.forecast("north")) == forecasts(pipeline(), intervals, values)[-1].tolist()
    reads = [one for one in queries if one.startswith("SELECT")]
    assert reads and not [one for one in reads if "FROM readings" in one or "FROM intervals" in one]


@pytest.mark.parametrize("future_load", [np.nan, 100.0])
def test_future_rows_of_a_history_do_not_move_the_origin(serve, tmp_path, future_load):
    intervals, values = simulated(55)
    known = values[:241].copy()
    values[240:, 0] = future_load
    write_history(tmp_path / "past.csv", intervals, values)
    site = serve({"north": A | {"history": "past.csv"}}, now=START + 10 * DAY + MINUTE)
    assert site.forecast("north")["origin"] == iso(START + 10 * DAY)
    site.send_rows("a", intervals[240:241], known[240:])
    assert loads(site.forecast("north")) == forecasts(pipeline(), intervals[:241], known)[-1].tolist()


@pytest.mark.parametrize(("rows", "used"), [(1, slice(1, 3)), (2, slice(0, 2))])
def test_a_history_that_ends_inside_an_interval_leaves_no_gap(serve, tmp_path, caplog, rows, used):
    (intervals, values), whole = simulated(4, 300), 3 * 288
    write_history(tmp_path / "past.csv", intervals[: whole + rows], values[: whole + rows], 300)
    north = A | {"history": "past.csv", "step": "15m", "interval": "5m"}
    site = serve({"north": north}, now=START + 3 * DAY + 5 * MINUTE * rows + 1000)
    assert site.forecast("north")["origin"] == iso(START + 3 * DAY)
    site.play("a", intervals[whole + rows : whole + 6], values[whole + rows : whole + 6], 300)
    assert site.history("north")[START + 3 * DAY] == pytest.approx(values[whole:][used, 0].mean())
    live = loads(site.forecast("north"))
    site.database.execute("DELETE FROM checkpoints")
    site.restart()
    assert loads(site.forecast("north")) == live
    assert ("north: history: 864 of 865 loads reach the models" in caplog.text) == (rows == 1)


def test_edits_that_are_likely_mistakes_get_a_warning(serve, caplog):
    site = serve({"old": A})
    site.send_rows("a", *simulated(3))
    site.configure({"north": A | {"formerly": "old"}, "south": B})
    site.restart()
    assert "WARNING" not in caplog.text
    site.configure({"north": A | {"scale": 0.001}, "east": B | {"formerly": "suoth"}})
    assert "north: its `unit` or `scale` has changed" in caplog.text
    assert "east: nothing is stored under suoth" in caplog.text


def test_a_state_whose_origin_lies_in_the_future_recovers(serve):
    north, (intervals, values) = {"north": A | {"horizon": "48h", "schedule": {"gate": "11:00"}}}, simulated(55)
    site, future = serve(north), values[240:] * [np.nan, 1]
    site.send_rows("a", intervals[:240], values[:240])
    store, snapshot = site.store("north"), site["north"]
    store.intervals.put(snapshot.grid, intervals[240:], future, snapshot.inputs, imported=True)
    store.update(closed_until=START + 55 * DAY)
    site.database.execute("INSERT INTO schedules VALUES (?, '2024-02-20', '{}')", (store.key,))
    site.restart()
    site.send_rows("a", intervals[240:241], values[240:241])
    expected = forecasts(pipeline(horizon="48h"), intervals[:241], values[:241])[-1].tolist()
    assert (site["north"].tally.readings, loads(site.forecast("north"))) == ({"accepted": 1}, expected)
    assert site.database.value("SELECT max(date) FROM schedules") == "2024-01-11"


def test_a_host_whose_clock_has_gone_back_moves_no_origin(serve):
    site = serve({"north": A})
    site.send_rows("a", *simulated(10))
    site.now -= 5 * DAY
    site.restart()
    assert site["north"].closed_until == START + 10 * DAY


@pytest.mark.parametrize("noticed_after", [0, 30])
def test_a_renamed_series_takes_its_history_along(serve, noticed_after):
    site, (intervals, values), renamed = serve({"feeder-7": A}), simulated(10), 200 + noticed_after
    site.send_rows("a", intervals[:200], values[:200])
    if noticed_after:
        site.configure({"north": A})
        site.send_rows("a", intervals[200:renamed], values[200:renamed])
    site.configure({"north": A | {"formerly": "feeder-7"}})
    assert site.fleet.retired == ["feeder-7"]
    site.fleet.apply([ConfirmCleared("feeder-7")], site.now)
    site.restart()
    site.send_rows("a", intervals[renamed:], values[renamed:])
    expected = forecasts(pipeline(), intervals, values)[-1].tolist()
    assert (loads(site.forecast("north")), site.count("series")) == (expected, 1)
    site.configure({"feeder-7": A | {"formerly": "north"}})
    assert loads(site.forecast("feeder-7")) == expected


@pytest.mark.parametrize(
    ("series", "words"),
    [
        ({"north": A | {"formerly": "south"}, "south": B}, "north.formerly: 'south' is still the name of a series"),
        ({"north": A | {"formerly": "old"}, "south": B | {"formerly": ["old"]}}, "already the former name of 'north'"),
        ({"{1}": {"topic": "grid/+", "formerly": "old"}}, "cannot have a former name"),
    ],
)
def test_a_former_name_must_be_free(serve, series, words):
    with pytest.raises(UserError, match=words):
        serve({"west": C}).configure(series)
