"""Draining a backlog from mosquitto at QoS 1: the daemon, which stores before it acknowledges, beside idle paho."""

import time

import orjson

from benchmarks.common import report
from benchmarks.rig import Counter, publish_all, rig
from streamd.timeline.grid import iso
from tests.brokers import eventually

_MESSAGES, _SERIES, _ROUNDS = 200_000, 10, 3


def rates() -> tuple[float, float]:
    """Messages a second: ours, and the peer's."""
    with rig() as bench:
        series = {f"s{i}": {"topic": f"grid/s{i}", "stamp": "instant"} for i in range(_SERIES)}
        daemon = bench.daemon("daemon", {"series": series, "metrics": {"accuracy_samples": 0}}).start().ready()
        daemon.settled()
        daemon.stop()
        idle = Counter(bench.client("idle"), "grid/#")
        idle.client.disconnect()
        idle.client.loop_stop()

        def reading(i: int) -> bytes:  # each meter reports every ten seconds
            time = iso(1_700_000_000_000 + 10_000 * (i // _SERIES))
            return orjson.dumps({"time": time, "load": 400 + i % 97, "temperature": 10 + i % 7})

        meter = bench.client()
        meter.loop_start()
        publish_all(meter, [(f"grid/s{i % _SERIES}", reading(i)) for i in range(_MESSAGES)])

        idle.client.reconnect()
        idle.client.loop_start()
        peer = _MESSAGES / (idle.wait(_MESSAGES) - idle.first)

        daemon.start()
        eventually(lambda: daemon.log.count("connected to") == 2)
        started = time.perf_counter()
        while daemon.readings("accepted") < _MESSAGES:
            time.sleep(0.25)
        return _MESSAGES / (time.perf_counter() - started), peer


def main() -> None:
    ours, peer = map(max, zip(*(rates() for _ in range(_ROUNDS)), strict=True))
    measured = f"{ours / peer:.2f} of idle paho: {ours:,.0f} messages a second against {peer:,.0f}"
    report("ingest, stored before acknowledged", measured, "0.75", ours / peer >= 0.75)
