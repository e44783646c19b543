"""Ordinary edits and faulty meters, through a real broker and on the wall clock. tests/fleet has the finer points."""

import json
import signal
import time

import numpy as np

from streamd.daemon import tasks
from streamd.daemon.tasks import Tasks
from streamd.store.database import Database
from tests.brokers import eventually, loads
from tests.support import forecasts, pipeline, simulated, streamd, write_history


def up_to_now(days, step=3600, ahead=0):
    return simulated(days + ahead, step, start=int(time.time()) // step * step - days * 86400)


def test_edits_of_a_running_daemon_lose_nothing(run, peer, tmp_path):
    (intervals, values), meters = up_to_now(8, ahead=45), {"a": {"topic": "a"}, "b": {"topic": "b"}}
    write_history(tmp_path / "past.csv", intervals, np.where(np.arange(len(values))[:, None] < 96, values, [np.nan, 5]))
    site, wildcard = {"sum": meters, "history": "../past.csv"}, {"{1}": {"topic": "found/+"}}
    daemon = run({"feeder-7": site} | wildcard)
    peer.forecast("feeder-7", after=intervals[95])
    for topic in ("a", "b", "found/nroth"):
        peer.send_rows(topic, intervals[96:192], values[96:192, :1] / 2)
    eventually(lambda: daemon.sql("SELECT count(load) FROM intervals") == [(192 + 96,)])

    grown = site | {"sum": meters | {"c": {"topic": "c"}}, "formerly": "feeder-7", "stale_after": "2s"}
    daemon.write({"series": {"north": grown} | wildcard})
    values[96:, 1] = np.nan
    expected = forecasts(pipeline(), intervals[:192], values[:192])[-1].tolist()
    forecast = peer.forecast("north", status="stale", such_that=lambda one: "from meter c" in one["reason"])
    assert loads(forecast) == expected
    eventually(lambda: peer.latest["streamd/feeder-7/forecast"] == "")

    assert "take it out there" in streamd("remove", daemon.path, "north").stderr
    assert streamd("remove", daemon.path, "nroth").returncode == 0
    eventually(lambda: peer.latest["streamd/nroth/forecast"] == "")
    assert (daemon.metric("streamd_series"), daemon.sql("SELECT count(load) FROM intervals")) == (1, [(192 + 96,)])


def test_wrong_clocks_are_named_and_survive_a_kill(run, peer):
    spot = {"stamp": "instant", "step": "5m", "horizon": "1h", "replay": False}
    daemon = run({name: spot | {"topic": name} for name in ("slow", "fast")})
    intervals, values = up_to_now(8, step=300)
    for name in ("slow", "fast"):
        peer.send_rows(name, intervals, values, step=300, batch=3000)
        peer.forecast(name, status="ok")
    query = f"SELECT * FROM intervals WHERE start < {300_000 * intervals[-1]}"
    before = daemon.sql(query)
    for _ in range(6):
        peer.send("slow", {"time": time.time() - 3600, "load": 900})
        peer.send("fast", {"time": time.time() + 360, "load": 900})
        time.sleep(0.3)
    for killed in (False, True):
        if killed:
            daemon.stop(signal.SIGKILL)
            peer.latest.clear()
            daemon.start().ready()
        assert "`clock_offset: 1h`" in peer.forecast("slow", status="degraded")["reason"]
        assert "`clock_offset: -6m`" in peer.forecast("fast", status="degraded")["reason"]
        lags = [daemon.metric("streamd_lag_seconds", series=name) for name in ("slow", "fast")]
        assert (np.round(lags, -1).tolist(), daemon.metric("streamd_meter_clock_wrong")) == ([3600, -360], 2)
        assert json.loads(daemon.get("/api/v1/series/slow")[1])["meters"][0]["lag_seconds"] == lags[0]
        assert daemon.sql(query) == before


def test_a_task_fails_alone_and_one_that_hangs_is_a_problem(tmp_path, monkeypatch):
    running = Tasks(Database(tmp_path, create=True))
    assert (running.run("score", lambda: 1 / 0), running.run("watch", lambda: None)) == (False, True)
    assert ([name for name, one in running.records.items() if not one.succeeded], running.problems()) == (["score"], [])
    later = time.monotonic() + 25
    monkeypatch.setattr(tasks.time, "monotonic", lambda: later)
    assert running.problems() == ["the main loop has been stuck for 25 s, in the task watch"]
