from collections import Counter

import pytest

from streamd.config.shard import shard_of
from tests.brokers import eventually, loads
from tests.support import forecasts, pipeline, simulated, streamd

NAMES = [f"feeder-{number}" for number in range(12)]


def test_shares_are_even_and_a_further_shard_moves_few():
    names = [f"s{number}" for number in range(6000)]
    assert all(count == pytest.approx(2000, rel=0.1) for count in Counter(shard_of(name, 3) for name in names).values())
    moved = [name for name in names if shard_of(name, 3) != shard_of(name, 4)]
    assert len(moved) == pytest.approx(1500, rel=0.1)
    assert {shard_of(name, 4) for name in moved} == {3}


def test_three_shards_forecast_each_series_once_and_history_moves_with_it(broker, peer, new_daemon, tmp_path):
    series = {name: {"topic": f"grid/{name}"} for name in NAMES[:8]} | {"{1}": {"topic": "found/+"}}
    config, (intervals, values) = {"series": series, "state_dir": str(tmp_path / "state")}, simulated(4)
    topics = {name: f"grid/{name}" if name in series else f"found/{name}" for name in NAMES}

    def start(count):
        shards = [
            new_daemon(broker.port, config, "--shard", f"{i}/{count}", name=f"{i}of{count}") for i in range(count)
        ]
        return [shard.ready() for shard in [shard.start() for shard in shards]]

    def send(rows):
        for number, name in enumerate(NAMES):
            peer.send_rows(topics[name], intervals[rows], values[rows] * [number + 1, 1])

    def feed(rows):
        send(rows)
        return [peer.forecast(name, after=intervals[rows][-1]) for name in NAMES]

    shards = start(3)
    eventually(lambda: [peer.latest.get(f"streamd/status/{i}") for i in range(3)] == ["online"] * 3)
    feed(slice(0, 70))
    peer.received.clear()
    feed(slice(70, 71))
    assert sum(shard.readings("accepted") for shard in shards) == 71 * len(NAMES)
    assert all(shard.metric("streamd_series") for shard in shards)
    assert "already using" in streamd("reshard", shards[0].path, 2).stderr
    for shard in shards:
        assert shard.stop() == 0
    sent = Counter(topic for topic, _ in peer.received if topic.endswith("/forecast"))
    assert sent == {f"streamd/{name}/forecast": 1 for name in NAMES}

    send(slice(71, 75))  # waits in the old sessions
    assert streamd("reshard", shards[0].path, 2).stderr == f"moved {sum(shard_of(n, 3) == 2 for n in NAMES)} series\n"
    eventually(lambda: peer.latest["streamd/status/2"] == "")
    send(slice(75, 80))
    assert streamd("reshard", shards[0].path, 0).stderr == f"moved {len(NAMES)} series\n"  # to a session that is new
    send(slice(80, 85))
    new_daemon(broker.port, config).start().ready()
    for number, forecast in enumerate(feed(slice(85, None))):
        assert loads(forecast) == forecasts(pipeline(), intervals, values * [number + 1, 1])[-1].tolist()


def test_without_its_broker_reshard_moves_the_history_and_says_what_is_missed(broker, run):
    daemon = run({"north": {"topic": "grid/north"}})
    daemon.stop()
    broker.stop()
    done = streamd("reshard", daemon.path, 2)
    assert done.returncode == 0 and "will miss the readings" in done.stderr and "moved 1 series" in done.stderr
