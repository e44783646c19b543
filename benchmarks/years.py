"""Ten simulated years through the daemon, a day at a time: memory should stay flat, and only intervals pile up."""

from benchmarks.common import report
from benchmarks.rig import megabytes, rig
from tests.brokers import Peer
from tests.support import simulated

_YEARS = 10


def main() -> None:
    intervals, values = simulated(365 * _YEARS, start=1_262_304_000)
    with rig() as bench:
        daemon = bench.daemon("daemon", {"series": {"north": {"topic": "grid/north"}}}).start().ready()
        peer, marks = Peer(bench.broker.port), []
        for day in range(365 * _YEARS):
            part = slice(24 * day, 24 * day + 24)
            peer.send_rows("grid/north", intervals[part], values[part])
            peer.forecast("north", after=intervals[part][-1])
            peer.received.clear()
            if day + 1 in (365 * 2, 365 * _YEARS):
                sizes = dict(daemon.sql("SELECT name = 'intervals', sum(pgsize) FROM dbstat GROUP BY 1"))
                marks.append((megabytes(daemon)[0], sizes[1], daemon.sql("PRAGMA page_count")[0][0] * 4096))
        peer.close()
    memory, own, whole = (late - early for early, late in zip(*marks, strict=True))
    measured = (
        f"from year 2 to 10, memory {memory:+.1f} MB on {marks[0][0]:.0f}; the file {whole / 1e6:+.2f} MB, "
        f"of which intervals {own / 1e6:.2f}"
    )
    report(
        "ten simulated years", measured, "flat, but for intervals", memory < 0.03 * marks[0][0] and whole < 1.1 * own
    )
