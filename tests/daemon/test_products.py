"""The day-ahead schedule, the daily peak and scenarios, from a running daemon."""

import json
import time
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from tests.brokers import eventually, loads
from tests.support import forecasts, pipeline, simulated, streamd, write_history

PARIS = {"topic": "grid/north", "timezone": "Europe/Paris", "horizon": "38h", "schedule": {"gate": "11:00"}}


def get(daemon, path):
    status, text = daemon.get(f"/api/v1/series/north/{path}")
    assert status == 200, text
    return json.loads(text)


@pytest.mark.parametrize(("day", "hours"), [("2024-03-31", 23), ("2024-10-27", 25)])
def test_a_schedule_is_frozen_at_the_gate_and_never_revised(run, peer, tmp_path, day, hours):
    start = int(datetime.fromisoformat(day).replace(tzinfo=UTC).timestamp()) - 12 * 86400
    daemon, (intervals, values) = run({"north": PARIS}), simulated(14, start=start, timezone="Europe/Paris")
    daemon.settled()
    gate = 11 * 24 + (10 if hours == 23 else 9)
    peer.send_rows("grid/north", intervals[:gate], values[:gate])
    forecast = peer.forecast("north", after=intervals[gate - 1])
    schedule = peer.latest["streamd/north/schedule"]
    assert (schedule["date"], schedule["origin"], schedule["gate"]) == (day, forecast["origin"], forecast["origin"])
    assert schedule["points"] == forecast["points"][13 : 13 + hours]

    peer.send_rows("grid/north", intervals[gate:], values[gate:])
    peer.forecast("north", after=intervals[-1])
    lines = daemon.get(f"/api/v1/series/north/schedule.csv?date={day}")[1].splitlines()
    assert (len(lines), lines[1].split(",")[1][:16]) == (1 + hours, f"{day}T00:00")
    assert [float(line.split(",")[2]) for line in lines[1:]] == loads(schedule)

    file = write_history(tmp_path / "north.csv", intervals, values)
    flags = "--config", daemon.path, "--weather", "none", "--score-from", "2020-01-01", "--json"
    scored = json.loads(streamd("backtest", file, *flags).stdout)["series"][0]["models"]["ensemble"]["schedule"]
    assert daemon.metric("streamd_schedule_mae") == pytest.approx(scored["mae"])
    assert daemon.metric("streamd_schedule_wape_ratio") == pytest.approx(scored["wape"])

    before, newest = peer.latest["streamd/north/forecast"], peer.latest["streamd/north/schedule"]
    peer.send_rows("grid/north", intervals[200:gate], 1.3 * values[200:gate])
    peer.forecast("north", such_that=lambda repaired: repaired["points"] != before["points"])
    daemon.stop()
    peer.latest.clear()
    daemon.start().ready()
    assert eventually(lambda: peer.latest.get("streamd/north/schedule")) == newest
    assert get(daemon, f"schedule?date={day}") == schedule


def at_noon():
    """A zone where it is now between 12 and 1, its date, and the epoch seconds of that noon."""
    now = datetime.fromtimestamp(time.time(), UTC)
    return f"Etc/GMT{now.hour - 12:+d}", now.date(), int(now.timestamp()) // 3600 * 3600


@pytest.mark.parametrize("cut", [-1, 0, 1])
def test_a_backlog_gives_the_same_schedule_wherever_it_is_cut(run, peer, cut):
    zone, today, noon = at_noon()
    daemon, (intervals, values) = run({"north": PARIS | {"timezone": zone}}), simulated(10, start=noon - 10 * 86400)
    daemon.settled()
    gate = len(intervals) - 25  # yesterday's
    for part in (slice(gate + cut), slice(gate + cut, None)):
        peer.send_rows("grid/north", intervals[part], values[part])
        peer.forecast("north", after=intervals[part][-1])
    schedule = get(daemon, f"schedule?date={today}")
    unbroken = forecasts(pipeline(timezone=zone, horizon="38h"), intervals[:gate], values[:gate])[-1]
    assert (schedule["origin"], loads(schedule)) == (schedule["gate"], unbroken[13:37].tolist())


def test_the_gate_does_not_wait_for_a_silent_meter(run, peer, tmp_path):
    zone, today, noon = at_noon()
    intervals, values = simulated(10, start=noon - (10 * 24 + 5) * 3600)
    write_history(tmp_path / "north.csv", intervals, values)
    run({"north": PARIS | {"timezone": zone, "history": "../north.csv"}})
    schedule = eventually(lambda: peer.latest.get("streamd/north/schedule"))
    assert schedule["date"] == str(today + timedelta(days=1))
    assert (schedule["status"], schedule["origin"], len(schedule["points"])) == ("stale", schedule["gate"], 24)


def test_peaks_capacity_and_scenarios(run, peer):
    intervals, values = simulated(40.5)
    limit = float(values[-7 * 24 :, 0].max())
    daemon = run({"north": {"topic": "grid/north", "capacity": limit}})
    peer.send_rows("grid/north", intervals[:48], values[:48])
    assert peer.forecast("north", after=intervals[47])["capacity"] == {"limit": limit, "probability": None}
    status, text = daemon.get("/api/v1/series/north/scenarios")
    assert (status, "5 days of forecast errors" in text) == (404, True)

    peer.send_rows("grid/north", intervals[48:], values[48:])
    forecast, peak = peer.forecast("north", after=intervals[-1]), peer.latest["streamd/north/peak"]
    assert peak == get(daemon, "peak")
    today, tomorrow = peak["days"]
    assert (today["date"], tomorrow["date"]) == ("2024-02-10", "2024-02-11")
    assert today["rolling"] == max(*loads(forecast)[:12], *values[-12:, 0])
    assert tomorrow["rolling"] is None
    for day in peak["days"]:
        assert day["q05"] <= day["load"] <= day["q95"]
        assert day["time"].startswith(day["date"])
    assert 0 < daemon.metric("streamd_peak_wape_ratio", model="published", day="today") < 0.05

    assert daemon.metric("streamd_capacity_exceedance_probability") == forecast["capacity"]["probability"]
    for method in ("gaussian", "annealing"):
        scenarios = get(daemon, f"scenarios?count=500&method={method}")
        paths = np.array(scenarios["paths"])
        assert np.mean((loads(forecast, "q05") <= paths) & (paths <= loads(forecast, "q95"))) == pytest.approx(
            0.9, abs=0.03
        )
        assert scenarios["capacity"]["probability"] == np.mean(paths.max(axis=1) > limit)
    most = np.array(get(daemon, "scenarios?count=10000&method=annealing")["paths"])
    assert len(np.unique(most, axis=0)) == 10_000
    assert np.mean((loads(forecast, "q05") <= most) & (most <= loads(forecast, "q95"))) == pytest.approx(0.9, abs=0.03)
    assert get(daemon, "scenarios?seed=1") == get(daemon, "scenarios?seed=1") != get(daemon, "scenarios?seed=2")
    assert [daemon.get(f"/api/v1/series/north/scenarios?{query}")[0] for query in ("count=99999", "method=x")] == [
        400,
        400,
    ]
