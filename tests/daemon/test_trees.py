"""A tree through a real broker."""

import signal

import numpy as np
import pytest

from streamd.config.shard import shard_of
from tests.brokers import eventually, loads
from tests.support import simulated, streamd

FEEDERS = {name: {"topic": name} for name in ("steady", "late", "dead")}
TREE = FEEDERS | {"bay": {"parts": ["steady", "dead"]}, "top": {"parts": ["bay", "late"], "wait_for_parts": "1s"}}


def test_with_a_late_and_a_dead_part_the_sums_agree_and_a_kill_changes_nothing(run, peer):
    daemon, intervals = run(TREE), simulated(10)[0]
    values = {name: simulated(10, seed=seed)[1] for seed, name in enumerate(FEEDERS)}

    def send(rows, *names):
        for name in names:
            peer.send_rows(name, intervals[rows], values[name][rows])

    def agreed(row, without):
        peer.forecast("top", after=intervals[row], such_that=lambda forecast: forecast["tree"]["without"] == without)
        points = {name: loads(peer.forecast(name, after=intervals[row])) for name in TREE}
        assert np.add(points["steady"], points["dead"]) == pytest.approx(points["bay"])
        assert np.add(points["bay"], points["late"]) == pytest.approx(points["top"])
        return points

    send(slice(0, 230), *FEEDERS)
    agreed(229, [])
    for row in range(230, 233):
        send(slice(row, row + 1), "steady")
        agreed(row, ["late", "dead"])
        send(slice(row, row + 1), "late")
        before = agreed(row, ["dead"])
    assert daemon.metric("streamd_tree_parts_missing", series="top") == 1
    daemon.stop(signal.SIGKILL)
    peer.latest.clear()
    daemon.start()
    assert agreed(232, ["dead"]) == before


def test_a_series_that_joins_a_tree_follows_it_to_its_shard_with_its_history(broker, peer, new_daemon, tmp_path):
    top = next(name for name in map("top{}".format, range(9)) if shard_of(name, 2) != shard_of("late", 2))
    config, (intervals, values) = (
        {"series": {"late": FEEDERS["late"]}, "state_dir": str(tmp_path / "state")},
        simulated(3),
    )
    old = new_daemon(broker.port, config, "--shard", f"{shard_of('late', 2)}/2", name="old").start().ready()
    peer.send_rows("late", intervals, values)
    alone = peer.forecast("late", after=intervals[-1])
    config["series"][top] = {"parts": ["late"]}
    old.write(config)
    eventually(lambda: "late would move to another shard" in old.log)
    old.stop()
    assert streamd("reshard", old.path, 2).returncode == 0
    new_daemon(broker.port, config, "--shard", f"{shard_of(top, 2)}/2", name="new").start()
    assert loads(peer.forecast(top, after=intervals[-1])) == pytest.approx(loads(alone))
