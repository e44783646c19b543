"""Retained messages on their way out, within the broker's limits on their size and on the number in flight."""

import logging
from collections import deque

from paho.mqtt.client import Client

from streamd.logs import Throttle

log = logging.getLogger(__name__)

WINDOW = 200
"""The most messages in flight."""


def packet_size(topic: str, payload: bytes, version: str) -> int:
    """Of a PUBLISH at QoS 1: its type, its length, the topic, the packet's id, MQTT 5's properties and the payload.

    >>> packet_size("a/b", bytes(120), "3.1.1"), packet_size("a/b", bytes(120), "5")
    (129, 131)
    """
    length = 2 + len(topic.encode()) + 2 + (version == "5") + len(payload)
    return 1 + -(-length.bit_length() // 7) + length


class Outbox:
    """A topic's newer message replaces one that still waits, so it is bounded. Only `confirm` needs no lock."""

    def __init__(self, client: Client, version: str) -> None:
        self.withheld: dict[str, str] = {}
        """The topics whose latest message was too large, each with a sentence that says so."""
        self._client, self._version, self._throttle = client, version, Throttle(log)
        self._window, self._largest = WINDOW, 0
        self._waiting: dict[str, bytes] = {}
        self._in_flight: dict[int, tuple[str, bytes]] = {}
        self._confirmed: deque[int] = deque()
        client.max_inflight_messages = 0  # paho's own window cannot follow the broker's

    def __len__(self) -> int:
        return len(self._waiting) + len(self._in_flight) - len(self._confirmed)

    @property
    def is_held_up(self) -> bool:
        return bool(self._waiting)

    def restart(self, window: int, largest: int, outdated: str) -> None:
        """On a new connection, what was not confirmed waits again, but for the topic that is `outdated`."""
        self._settle()
        # paho would send them all again at once, whatever the limits are now, and has no public way to stop it.
        self._client._out_messages.clear()
        self._waiting = dict(self._in_flight.values()) | self._waiting
        self._waiting.pop(outdated, None)
        self._window, self._largest, self._in_flight = min(window, WINDOW), largest, {}

    def put(self, topic: str, payload: bytes) -> None:
        self._waiting.pop(topic, None)
        self._waiting[topic] = payload

    def confirm(self, mid: int) -> None:
        self._confirmed.append(mid)

    def flush(self) -> None:
        self._settle()
        while self._waiting and len(self._in_flight) < self._window:
            payload = self._waiting.pop(topic := next(iter(self._waiting)))
            if (size := packet_size(topic, payload, self._version)) > self._largest:
                problem = f"{topic} is not published: it has {size} bytes, and the broker takes {self._largest}"
                self.withheld[topic] = problem
                advice = ", or set the series' `publish`" * topic.endswith("/forecast")
                self._throttle.warn(topic, "%s. Raise the broker's limit%s", problem, advice)
            else:
                self.withheld.pop(topic, None)
                self._in_flight[self._client.publish(topic, payload, qos=1, retain=True).mid] = topic, payload

    def largest_in_flight(self) -> int:
        self._settle()
        return max((packet_size(*message, self._version) for message in self._in_flight.values()), default=0)

    def _settle(self) -> None:
        while self._confirmed:
            self._in_flight.pop(self._confirmed.popleft(), None)
