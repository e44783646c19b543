"""A tree of a thousand parts closing an interval, beside the same series alone."""

import time

import orjson

from benchmarks.common import report
from benchmarks.rig import Counter, Rig, publish_all, rig
from tests.brokers import eventually, native
from tests.support import simulated

_PARTS, _TOTALS, _ROUNDS = 1000, 10, 4


def _closing(bench: Rig, name: str, is_tree: bool) -> float:
    """The feeders lie under transformers with no meter, and those under a substation with one."""
    intervals, values = simulated(9)
    scales = {f"s{i}": 1 + i / _PARTS for i in range(_PARTS)}
    scales["substation"] = 1.03 * sum(scales.values())
    series: dict[str, dict[str, object]] = {one: {"topic": f"in/{name}/{one}"} for one in scales}
    if is_tree:
        series |= {f"t{n}": {"parts": [f"s{i}" for i in range(n, _PARTS, _TOTALS)]} for n in range(_TOTALS)}
        series["substation"]["parts"] = ["t?"]
    daemon = bench.daemon(name, {"mqtt": {"client_id": name, "prefix": name}, "series": series}).start().ready()
    meter, forecasts, times = bench.client(), Counter(bench.client(), f"{name}/+/forecast"), []
    meter.loop_start()
    for rows in (slice(0, -_ROUNDS), *(slice(row, row + 1 or None) for row in range(-_ROUNDS, 0))):
        batch = [
            (f"in/{name}/{one}", orjson.dumps(native(intervals[rows], values[rows] * [scale, 1])))
            for one, scale in scales.items()
        ]
        before, started = forecasts.count, time.perf_counter()
        publish_all(meter, batch)
        times.append(forecasts.wait(before + len(series)) - started)
        eventually(lambda: time.perf_counter() - forecasts.last > 8)
    daemon.stop()
    return min(times[1:])


def main() -> None:
    with rig() as bench:
        alone, together = _closing(bench, "alone", False), _closing(bench, "tree", True)
    measured = f"{together / alone:.2f} times the same series alone: {together:.2f} s against {alone:.2f}"
    report(f"a tree of {_PARTS:,} parts closing", measured, "at most 1.5", together <= 1.5 * alone)
