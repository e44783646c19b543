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

    def feed(rows):
        for number, name in enumerate(NAMES):
            peer.send_rows(topics[name], intervals[rows], values[rows] * [number + 1, 1])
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

    assert streamd("reshard", shards[0].path, 2).stderr == f"moved {sum(shard_of(n, 3) == 2 for n in NAMES)} series\n"
    start(2)
    for number, forecast in enumerate(feed(slice(71, None))):
        assert loads(forecast) == forecasts(pipeline(), intervals, values * [number + 1, 1])[-1].tolist()
