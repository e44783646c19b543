"""An edge node that keeps to the specification, through mosquitto: QoS 0, aliases, `seq`, and changes only."""

import time

import pytest

from tests.brokers import eventually
from tests.payloads.examples import HOUR, sparkplug_payload
from tests.support import ROOT

START = 1_772_359_200_000  # 2026-03-01T10:00:00Z
FEEDER = {"topic": "spBv1.0/g/DDATA/n/d", "format": "sparkplug", "value": "kW", "stamp": "instant", "step": "15m"}
SHIPPED = [line for line in (ROOT / "deploy/mosquitto.conf").read_text().splitlines() if line.startswith("queue_")]


class Node:
    def __init__(self, peer):
        self._peer, self._seq, self._aliases = peer, 0, {}

    def say(self, kind, time, *metrics, device="d"):
        topic = f"spBv1.0/g/{kind}/n" + (f"/{device}" if kind[0] == "D" else "")
        self._peer.client.publish(topic, sparkplug_payload(time, *metrics, seq=self._seq))
        self._peer.send("flush", b"")
        self._seq = (self._seq + 1) % 256

    def birth(self, time, **values):
        self._seq, self._aliases = 0, {name: alias for alias, name in enumerate(values)}
        self.say("NBIRTH", time, {1: b"bdSeq", 11: time})
        self.say("DBIRTH", time, *({1: k.encode(), 2: self._aliases[k], 4: 10, 13: v} for k, v in values.items()))

    def report(self, time, **values):
        self.say("DDATA", time, *({2: self._aliases[name], 13: value} for name, value in values.items()))


def stored(daemon):
    return [load for (load,) in daemon.sql("SELECT load FROM intervals WHERE load NOT NULL ORDER BY start")]


@pytest.mark.parametrize("queues", [True, False])
def test_a_node_renumbers_its_aliases_during_a_restart(new_broker, new_peer, new_daemon, queues):
    broker = new_broker("\n".join(SHIPPED * queues))
    peer, daemon = new_peer(broker.port), new_daemon(broker.port, {"series": {"s": FEEDER | {"rebirth": True}}})
    node, requests = Node(peer), []
    peer.client.message_callback_add("spBv1.0/g/NCMD/n", lambda *_: requests.append(1))
    peer.client.subscribe("spBv1.0/g/NCMD/n")
    daemon.start().ready()
    node.birth(START, kW=10.0, V=230.0)
    node.say("DDATA", START + 1, {1: b"flow", 13: 1.0}, device="other")
    node.report(START + HOUR, kW=20.0)
    peer.forecast("s", origin="2026-03-01T11:00:00Z")
    daemon.stop()
    node.report(START + 2 * HOUR, kW=30.0)
    node.birth(START + 2 * HOUR + 1000, V=230.0, kW=30.0)
    daemon.start().ready()
    node.report(START + 3 * HOUR, V=231.0, kW=40.0)
    if not queues:
        eventually(lambda: requests)
        node.birth(START + 3 * HOUR + 1000, V=231.0, kW=40.0)
    node.report(START + 4 * HOUR, kW=50.0)
    peer.forecast("s", origin="2026-03-01T14:00:00Z")
    assert stored(daemon) == pytest.approx([10] * 4 + ([20] * 4 + [30] * 4) * queues + [40] * 4)
    assert len(requests) == daemon.readings("lost") == (not queues)


def test_a_value_stands_while_the_node_is_quiet_and_ends_with_it(run, peer):
    daemon, node = run({"s": FEEDER | {"replay": False, "max_lag": "3h", "stale_after": "6s"}}), Node(peer)
    node.birth(born := int(time.time()) // 900 * 900_000 - 2 * HOUR, kW=10.0)
    eventually(lambda: len(stored(daemon)) >= 7)
    assert set(stored(daemon)) == {10} and daemon.readings("accepted") == 1
    assert peer.forecast("s")["status"] == "warming_up"
    node.say("DDEATH", born + HOUR)
    eventually(lambda: len(stored(daemon)) == 4)
