"""Thousands of series in one daemon: closing an interval together, memory, responsiveness, and a restart.

All have a weather feed and a `capacity` a tenth above their peak, and a fifth have solar.
"""

import os
import shutil
import time
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np
import orjson

from benchmarks.common import report, seconds
from benchmarks.rig import Counter, Rig, megabytes, publish_all, rig
from streamd.timeline.grid import iso
from tests.brokers import eventually, native
from tests.support import simulated

SERIES = int(os.environ.get("SERIES", 20_000))
_DAYS, _PLACES = 10, 50
_WATCHED = "/metrics", "/api/v1/series?sort=worst"
_ROUNDS = 6  # closings: one to warm up, two plain ones, a watched one, and the two at UTC midnight
_SETTLING = 12  # seconds, after which checkpoints are written


class Measured(NamedTuple):
    closing: float
    watched: float
    midnight: float
    paho: float
    private: float
    mapped: float
    """Megabytes."""
    scrape: float
    listing: float
    reload: float
    republished: float


class Site:
    """Every series gets the same simulated load, at its own scale."""

    def __init__(self, count: int, step: int) -> None:
        self.name, self.count, self.step = f"fleet-{count}-{step}", count, step
        self.intervals, self.values = simulated(_DAYS + 2, step)
        self.sun = np.maximum(700 * np.sin((self.intervals * step / 86_400 - 0.25) * 2 * np.pi), 0)

    def config(self) -> dict[str, Any]:
        def series(i: int) -> dict[str, Any]:
            keys = {"topic": f"in/{self.name}/s{i}", "weather_topic": f"sky/{self.name}/{i % _PLACES}"}
            keys |= {"location": [48, i % _PLACES / 10], "inputs": ["irradiance"]} if i % 5 == 0 else {}
            return keys | {"capacity": 1.1 * self.values[:, 0].max() * (1 + i / self.count)}

        return {
            "mqtt": {"client_id": self.name, "prefix": self.name},
            "limits": {"series": self.count + 1},
            "defaults": {"step": f"{self.step}s"},
            "series": {f"s{i}": series(i) for i in range(self.count)},
        }

    def weather(self, row: int) -> list[tuple[str, bytes]]:
        rows = np.c_[self.intervals * self.step * 1000, self.values[:, 1], self.sun][row:].tolist()
        issues = (
            [{"time": time, "temperature": degrees + place / 100, "irradiance": sun} for time, degrees, sun in rows]
            for place in range(min(_PLACES, self.count))
        )
        return [
            (f"sky/{self.name}/{place}", orjson.dumps({"issued": iso(rows[0][0]), "points": points}))
            for place, points in enumerate(issues)
        ]

    def readings(self, rows: slice) -> list[tuple[str, bytes]]:
        plain, sun = native(self.intervals[rows], self.values[rows], self.step), self.sun[rows].tolist()
        sunny = [row | {"load": row["load"] - one / 20, "irradiance": one} for row, one in zip(plain, sun, strict=True)]
        return [
            (
                f"in/{self.name}/s{i}",
                orjson.dumps(
                    [row | {"load": row["load"] * (1 + i / self.count)} for row in (plain if i % 5 else sunny)]
                ),
            )
            for i in range(self.count)
        ]


def measure(bench: Rig, count: int, step: int = 3600) -> Measured:
    site, midnight = Site(count, step), _DAYS * 86_400 // step
    config, first = site.config(), midnight + 1 - _ROUNDS
    daemon, meter = bench.daemon(site.name, config).start().ready(), bench.client()
    meter.loop_start()
    forecasts, closing = Counter(bench.client(), f"{site.name}/+/forecast"), []

    def rest() -> None:
        """Until the daemon has done its chores too, and so has stopped writing."""
        time.sleep(_SETTLING)
        eventually(lambda: time.time() - (daemon.folder / "state/streamd.db-wal").stat().st_mtime > 3, 3600)

    def watch(until: int) -> None:
        """As Prometheus and an open status page would."""
        while forecasts.count < until:
            time.sleep(min(_SETTLING, count / 2000))
            for path in _WATCHED:
                daemon.get(path)

    eventually(lambda: time.sleep(count / 2000) or daemon.metric("streamd_rebuilds_pending") == 0, 3600)
    publish_all(meter, site.weather(first) + site.readings(slice(0, first)))
    forecasts.wait(count)
    for row in range(first, midnight + 1):
        rest()
        batch, until = site.readings(slice(row, row + 1)), forecasts.count + count
        with ThreadPoolExecutor() as beside:
            if row == midnight - 2:
                daemon.get("/metrics")
                beside.submit(watch, until)
            started = time.perf_counter()
            publish_all(meter, batch)
            closing.append(forecasts.wait(until) - started)
    rest()
    outputs = {kind: daemon.get(f"/api/v1/series/s1/{kind}")[1].encode() for kind in ("forecast", "peak")}
    latest = orjson.loads(outputs["forecast"])
    assert (latest["origin"], latest["weather"]) == (iso(1000 * step * (site.intervals[midnight] + 1)), "forecast")
    assert latest["capacity"]["probability"] is not None
    copies = [(f"paho/{one}/{kind}", payload) for one in config["series"] for kind, payload in outputs.items()]
    paho = min(seconds(lambda: publish_all(meter, copies, retain=True)) for _ in range(3))
    memory = megabytes(daemon)
    scrape, listing = (seconds(lambda path=path: daemon.get(path)) for path in _WATCHED)
    daemon.write(config | {"series": config["series"] | {"added": {"topic": f"in/{site.name}/added"}}})
    reload = seconds(lambda: eventually(lambda: "reloaded" in daemon.log))

    rest()
    assert daemon.sql("SELECT count(DISTINCT series) FROM checkpoints")[0][0] == count
    daemon.stop()
    before, started = forecasts.count, time.perf_counter()
    daemon.start()
    republished = forecasts.wait(before + count) - started
    daemon.stop()
    shutil.rmtree(daemon.folder)
    return Measured(
        min(closing[1:3]), closing[3], max(closing[4:]), paho, *memory, scrape, listing, reload, republished
    )


def main() -> None:
    with rig() as bench:
        tenth, full = (measure(bench, count) for count in (SERIES // 10, SERIES))
        few, more = (measure(bench, count, step=900) for count in (200, 1200))

    for when, closing in (("", full.closing), (", while watched", full.watched), (", at UTC midnight", full.midnight)):
        measured = f"{closing / full.paho:.1f} times paho alone: {closing:.1f} s against {full.paho:.1f}"
        report(f"{SERIES:,} hourly series closing together{when}", measured, "at most 3", closing <= 3 * full.paho)
    for label, small, large, count, most in (
        ("an hourly series", tenth, full, SERIES - SERIES // 10, 0.5),
        ("a series at 15 minutes", few, more, 1000, 1.2),
    ):
        private, mapped = (large.private - small.private) / count, (large.mapped - small.mapped) / count
        report(f"memory of {label}", f"{private:.2f} MB, and {mapped:.2f} MB mapped", f"{most} MB", private <= most)
    times = full.closing / tenth.closing
    report("ten times the series", f"{times:.1f} times the time", "at most 12", times <= 12)
    measured = f"{full.republished / full.closing:.1f} closings: {full.republished:.0f} s"
    report("a restart, until all is published again", measured, "3 closings", full.republished <= 3 * full.closing)
    measured = f"`/metrics` {full.scrape:.1f} s, the list of series {full.listing:.1f} s, a reload {full.reload:.1f} s"
    report("answers at that size", measured, "within a 10 s scrape timeout", max(full.scrape, full.listing) <= 10)
