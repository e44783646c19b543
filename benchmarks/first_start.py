"""A daemon's first start from 300 simulated days at five minutes, two days ahead."""

import time

from benchmarks.common import report, seconds
from benchmarks.rig import Counter, rig
from streamd import Forecaster
from tests.support import simulated, write_history

_SERIES, _STEP = 4, 300


def main() -> None:
    intervals, values = simulated(300, _STEP)
    with rig() as bench:
        history = write_history(bench.folder / "history.csv", intervals, values, _STEP)
        series = {f"s{i}": {"topic": f"in/s{i}", "history": str(history)} for i in range(_SERIES)}
        daemon = bench.daemon("first", {"defaults": {"step": "5m", "horizon": "48h"}, "series": series})
        forecasts, started = Counter(bench.client(), "streamd/+/forecast"), time.perf_counter()
        daemon.start()
        each = (forecasts.wait(_SERIES) - started) / _SERIES
    times = (intervals * _STEP).astype("datetime64[s]")
    alone = seconds(lambda: Forecaster("5m", "48h").run(times, *values.T))
    measured = f"{each:.1f} s a series, against {alone:.1f} for `Forecaster.run` on one core"
    report("a first start from 300 days at 5m, 48h ahead", measured, "3.6 s", each <= 3.6)
