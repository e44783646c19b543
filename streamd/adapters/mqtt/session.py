"""The daemon's lasting MQTT session. paho's network thread runs the callbacks; the main loop calls the rest."""

import logging
import sys
import threading
import time
from collections.abc import Iterable, Sequence
from typing import Any

from paho.mqtt.client import MQTTMessage

from streamd.adapters.mqtt.client import durable_options, in_requests, new_client
from streamd.adapters.mqtt.inbox import Inbox, Message
from streamd.adapters.mqtt.outbox import WINDOW, Outbox
from streamd.config.settings import MqttSettings
from streamd.logs import Throttle
from streamd.timeline import clock

log = logging.getLogger(__name__)

_LARGEST_PACKET = 268_435_460  # in MQTT
_SMALL_PACKET = 1024  # which no broker refuses
_BACKLOG_QUIET, _BACKLOG_LONGEST = 2.0, 300.0  # seconds, for a broker that does not let us read our own status


class Session:
    def __init__(self, settings: MqttSettings, status_topic: str, inbox: Inbox) -> None:
        self.connected = self.subscribed = False
        self.connections = 0
        self._settings, self._status_topic, self._inbox = settings, status_topic, inbox
        self._lock = threading.RLock()
        self._throttle = Throttle(log)
        self._topics: dict[str, None] = {}
        self._unwanted: set[str] = set()
        self._requests: dict[int, Sequence[str]] = {}
        self._refused: set[str] = set()
        self._backlog_since: float | None = None
        self._last_message = 0.0
        client = self._client = new_client(settings, durable=True)
        client.will_set(status_topic, "offline", qos=1, retain=True)
        self._outbox = Outbox(client, settings.version)
        client.reconnect_delay_set(1, 10)
        client.on_connect, client.on_connect_fail = self._on_connect, self._on_connect_fail
        client.on_disconnect, client.on_subscribe = self._on_disconnect, self._on_subscribe
        client.on_message, client.on_publish = self._on_message, self._on_publish

    def start(self) -> None:
        settings = self._settings
        self._client.connect_async(settings.host, settings.port, settings.keepalive, **durable_options(settings))
        before = set(threading.enumerate())
        self._client.loop_start()
        self.thread = next(one for one in set(threading.enumerate()) - before if one.name.startswith("paho"))

    def stop(self) -> None:
        self._inbox.close()
        if self.connected:
            self.publish(self._status_topic, b"offline")
            deadline = time.monotonic() + 2
            while self.connected and self._outbox and time.monotonic() < deadline:
                time.sleep(0.005)
                self.flush()
        self._client.disconnect()
        self.thread.join(2)

    def listen(self, topics: Sequence[str], earlier: Iterable[str] = ()) -> None:
        """Subscribe to exactly `topics`. The broker may still hold `earlier` ones for our session."""
        with self._lock:
            added = [topic for topic in topics if topic not in self._topics]
            self._unwanted = (self._unwanted | self._topics.keys() | set(earlier)) - set(topics)
            self._topics = dict.fromkeys(topics)
            self._refused -= self._unwanted
            if self.connected:
                self._subscribe(added)
                self._check_subscribed()

    @property
    def room(self) -> int:
        """For further messages. The main loop waits for it, so that no forecast grows old in a queue."""
        return WINDOW - len(self._outbox) if self.connected else 0

    @property
    def is_up_to_date(self) -> bool:
        """Subscribed, and with no backlog still to come."""
        is_quiet = time.monotonic() - self._last_message > _BACKLOG_QUIET
        return self.subscribed and (self._backlog_since is None or is_quiet)

    @property
    def withheld(self) -> list[str]:
        """For any thread: a sentence for each topic whose latest message was too large."""
        return list(self._outbox.withheld.copy().values())

    def publish(self, topic: str, payload: bytes) -> None:
        self.publish_all([(topic, payload)])

    def publish_all(self, messages: Iterable[tuple[str, bytes]]) -> None:
        with self._lock:
            for topic, payload in messages:
                self._outbox.put(topic, payload)
            self.flush()

    def flush(self) -> None:
        """Send what has waited for the broker's confirmations."""
        with self._lock:
            if self.connected:
                with self._client.together():
                    self._outbox.flush()

    def command(self, topic: str, payload: bytes) -> None:
        """Neither retained nor repeated."""
        if self.connected:
            self._client.publish(topic, payload)

    def acknowledge(self, messages: Iterable[Message]) -> None:
        """Those of an earlier connection will come again, and their numbers may since have been given to others."""
        with self._lock, self._client.together():
            for message in messages:
                if message.qos and self.connected and message.connection == self.connections:
                    self._client.ack(message.mid, message.qos)

    def expect_backlog(self) -> None:
        """What comes now has waited at the broker. Our own status, which queues behind it, marks its end."""
        self._backlog_since = self._last_message = time.monotonic()
        if self.subscribed:
            self.publish(self._status_topic, b"online")

    def _subscribe(self, topics: list[str]) -> None:
        for part in in_requests(topics):
            if mid := self._client.subscribe([(topic, 1) for topic in part])[1]:
                self._requests[mid] = part
        if self._unwanted:
            self._client.unsubscribe(list(self._unwanted))
            self._unwanted = set()

    def _check_subscribed(self) -> None:
        if not self._requests:
            was, self.subscribed = self.subscribed, not self._refused
            if self.subscribed and not was:
                log.info("subscribed to %d topics", len(self._topics))
                self.publish(self._status_topic, b"online")

    def _on_connect(self, _client: Any, _data: Any, flags: Any, reason: Any, properties: Any) -> None:
        if reason.is_failure:
            return self._throttle.warn(str(reason), "the broker refuses us: %s; trying again", reason)
        log.info("connected to %s:%d", self._settings.host, self._settings.port)
        with self._lock:
            self.connections, self.connected = self.connections + 1, True
            stated = self._settings.max_packet_bytes or _LARGEST_PACKET
            largest = min(getattr(properties, "MaximumPacketSize", stated), stated)
            self._outbox.restart(getattr(properties, "ReceiveMaximum", WINDOW), largest, self._status_topic)
            self._requests, self._refused, self._backlog_since = {}, set(), None
            if flags.session_present:
                self.expect_backlog()
            self._subscribe([*self._topics, self._status_topic])
        self._inbox.wake()

    def _on_connect_fail(self, *_: Any) -> None:
        error, where = sys.exception(), f"{self._settings.host}:{self._settings.port}"
        self._throttle.warn(str(error), "cannot reach the broker at %s: %s; trying again", where, error)

    def _on_disconnect(self, _client: Any, _data: Any, _flags: Any, reason: Any, _properties: Any) -> None:
        with self._lock:
            was, self.connected, self.subscribed = self.connected, False, False
            size = self._outbox.largest_in_flight()
        if reason.is_failure:
            advice = "is another client using our client_id?" if was else "check the port, TLS and the MQTT version"
            if was and size > _SMALL_PACKET:
                advice = f"does it refuse our message of {size} bytes? Then set mqtt.max_packet_bytes. Or {advice}"
            why = "" if reason == "Unspecified error" else f" ({reason})"
            self._throttle.warn(
                was, "the broker closed the connection%s; trying again (if this repeats: %s)", why, advice
            )

    def _on_subscribe(self, _client: Any, _data: Any, mid: int, reasons: list[Any], _properties: Any) -> None:
        with self._lock:
            for topic, reason in zip(self._requests.pop(mid, ()), reasons, strict=False):
                if reason.is_failure and topic != self._status_topic:
                    self._refused.add(topic)
                    self._throttle.warn(topic, "the broker refuses our subscription to %s: %s", topic, reason)
            self._check_subscribed()

    def _on_publish(self, _client: Any, _data: Any, mid: int, reason: Any, _properties: Any) -> None:
        """paho holds a lock here that `publish` needs, so this must not wait for ours."""
        self._outbox.confirm(mid)
        if reason.is_failure:
            self._throttle.warn(str(reason), "the broker refuses a message of ours: %s", reason)
        if self._outbox.is_held_up or len(self._outbox) == WINDOW // 2:
            self._inbox.wake()

    def _on_message(self, _client: Any, _data: Any, message: MQTTMessage) -> None:
        try:
            topic = message.topic
        except UnicodeError:
            topic = ""
        if self._backlog_since is not None:
            now = time.monotonic()
            marker = topic == self._status_topic and self.subscribed and message.payload == b"online"
            quiet = now - self._last_message > _BACKLOG_QUIET or now - self._backlog_since > _BACKLOG_LONGEST
            if quiet or (marker and not (message.retain or message.dup)):
                self._backlog_since = None
            self._last_message = now
        timely = not (message.retain or message.dup) and self._backlog_since is None
        topic = "" if topic == self._status_topic else topic
        self._inbox.put(
            Message(topic, bytes(message.payload), clock.now(), timely, message.mid, message.qos, self.connections)
        )
