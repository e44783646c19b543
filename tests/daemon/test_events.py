"""Events through the command line and a real broker."""

import csv
import json
import signal

import pytest

from streamd.timeline.grid import iso
from tests.brokers import loads
from tests.support import simulated, streamd, write_history

SERIES = {name: {"topic": name, "events_topic": "switching"} for name in ("north", "south")}


def test_a_transfer_is_detected_then_declared_and_the_backtest_agrees(run, peer, tmp_path):
    daemon, (intervals, north), south, onset = run(SERIES), simulated(30), simulated(30, seed=1)[1], 24 * 29 + 10
    start = iso(3_600_000 * int(intervals[onset]))
    south[onset:, 0] += 0.45 * north[onset:, 0]
    north[onset:, 0] *= 0.55
    for name, values in (("north", north), ("south", south)):
        peer.send_rows(name, intervals, values)
        (shift,) = peer.forecast(name, after=intervals[-1])["events"]
        assert (shift["kind"], shift["from"]) == ("shift", start)
    assert daemon.metric("streamd_events_in_force", kind="shift") == 2
    assert f"north: detected: shift from {start}" in daemon.log

    assert streamd("event", "remove", daemon.path, "south", start).stdout == f"{start} is dismissed\n"
    peer.forecast("south", such_that=lambda forecast: "events" not in forecast)
    wrong = streamd("event", "add", daemon.path, "north", "--share", 0.45, "--onto", "suoth")
    assert (wrong.returncode, "did you mean 'south'" in wrong.stderr) == (2, True)
    flags = "--from", start, "--share", 0.45, "--onto", "south", "--note", "cable work", "--id", "c7"
    assert streamd("event", "add", daemon.path, "north", *flags).stdout == "c7\n"
    peer.forecast("south", such_that=lambda forecast: forecast.get("events", [{}])[0].get("giver") == "north")
    listed = streamd("event", "list", daemon.path, "north").stdout.splitlines()[2:]
    assert [line.split()[:7] for line in listed] == [["c7", "declared", "2024-01-30", "10:00", "45%", "onto", "south"]]

    daemon.stop(signal.SIGKILL)
    peer.latest.clear()
    daemon.start()
    live = {name: loads(peer.forecast(name)) for name in SERIES}
    (event,) = json.loads(daemon.get("/api/v1/series/north/events")[1])["events"]
    assert (event["note"], event["arrived"] > "2026") == ("cable work", True)
    told = SERIES | {"north": SERIES["north"] | {"events": [{"from": start, "share": 0.45, "onto": "south"}]}}
    (tmp_path / "told.yaml").write_text(json.dumps({"series": told}))
    files = [write_history(tmp_path / f"{name}.csv", intervals, v) for name, v in (("north", north), ("south", south))]
    flags = "--weather", "none", "--score-from", "2024-01-31", "--forecasts", tmp_path / "out.csv"
    assert streamd("backtest", *files, "--config", tmp_path / "told.yaml", *flags).returncode == 0
    rows = list(csv.DictReader((tmp_path / "out.csv").read_text().splitlines()))
    for name in SERIES:
        assert live[name] == pytest.approx([float(row["load"]) for row in rows if row["series"] == name], rel=1e-9)

    peer.send("switching", {"series": "north", "id": "c7", "withdraw": True})
    peer.forecast("north", such_that=lambda forecast: forecast["events"][0]["source"] == "detected")
