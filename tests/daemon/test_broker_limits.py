"""A broker's limits on the size of a packet, and on the messages in flight."""

import json
import signal
from types import SimpleNamespace

import paho.mqtt.client as mqtt
import pytest

from streamd.adapters.mqtt.inbox import Inbox
from streamd.adapters.mqtt.outbox import WINDOW, Outbox, packet_size
from streamd.adapters.mqtt.session import Session
from streamd.config.settings import MqttSettings
from tests.brokers import eventually, loads
from tests.support import simulated

SERIES = {"large": {"topic": "grid/all", "horizon": "48h"}} | {
    f"small{number}": {"topic": "grid/all", "horizon": "2h"} for number in range(5)
}
LIMITS = "max_packet_size 4000\nmax_inflight_messages 1"


@pytest.fixture
def broker(new_broker):
    return new_broker(LIMITS)


@pytest.mark.parametrize("settings", [{"version": "5"}, {"max_packet_bytes": 4000}])
def test_a_forecast_that_is_too_large_is_withheld_until_it_is_made_smaller(run, peer, settings):
    daemon, (intervals, values) = run(SERIES, mqtt=settings), simulated(1)
    peer.send_rows("grid/all", intervals, values)
    for name in SERIES.keys() - {"large"}:
        peer.forecast(name, after=intervals[-1])
    eventually(lambda: daemon.metric("streamd_outputs_withheld") == 1)
    (problem,) = json.loads(daemon.get("/api/v1/status")[1])["problems"]
    assert problem.startswith("streamd/large/forecast is not published") and problem in daemon.log

    smaller = {"publish": {"horizon": "30h", "decimals": 1, "leave_out": ["explanation", "quantiles"]}}
    daemon.write({"series": SERIES | {"large": SERIES["large"] | smaller}, "mqtt": settings})
    sent, whole = peer.forecast("large"), json.loads(daemon.get("/api/v1/series/large/forecast")[1])
    assert loads(sent) == [round(load, 1) for load in loads(whole)[:30]] and len(whole["points"]) == 48
    assert whole.keys() - sent.keys() == {"explanation"} and sent["points"][0].keys() == {"time", "load"}
    assert (daemon.metric("streamd_outputs_withheld"), daemon.metric("streamd_mqtt_connections_total")) == (0, 1)


def test_a_limit_that_is_not_stated_is_suspected_in_the_log(run, peer):
    daemon = run(SERIES)
    peer.send_rows("grid/all", *simulated(1))
    eventually(lambda: "set mqtt.max_packet_bytes" in daemon.log)


def test_the_window_is_the_brokers_receive_maximum(broker, peer, cleanup):
    session = Session(MqttSettings(port=broker.port, version="5"), "streamd/status", Inbox(100, 10_000))
    session.start()
    cleanup.callback(session.stop)
    eventually(lambda: peer.latest.get("streamd/status") == "online" and session.room == WINDOW)
    broker.process.send_signal(signal.SIGSTOP)  # so that it confirms nothing
    for number in range(10):
        session.publish(f"streamd/{number}", b"1")
    in_flight = len(session._client._out_messages)
    broker.process.send_signal(signal.SIGCONT)
    assert in_flight == 1
    eventually(lambda: session.flush() or len(peer.latest) == 11)


def test_no_more_than_the_window_is_in_flight_even_after_a_reconnect():
    client, sent = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2), []
    client.publish = lambda topic, payload, **_: sent.append((topic, payload)) or SimpleNamespace(mid=len(sent))
    outbox = Outbox(client, "5")
    outbox.restart(2, 100, "status")
    for topic, payload in [("a", b"1"), ("b", bytes(50)), ("c", b"old"), ("d", b"1"), ("c", b"new")]:
        outbox.put(topic, payload)
        outbox.flush()
    assert [topic for topic, _ in sent] == ["a", "b"]
    outbox.restart(1, packet_size("b", bytes(49), "5"), "status")
    for count in (3, 4, 5):
        outbox.flush()
        assert len(sent) == count
        outbox.confirm(count)
    assert (sent[2:], list(outbox.withheld), len(outbox)) == ([("a", b"1"), ("d", b"1"), ("c", b"new")], ["b"], 0)
