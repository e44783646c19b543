"""Visits to the lasting session of a daemon that is stopped."""

import secrets
import time
from collections.abc import Callable, Sequence
from typing import Any

from streamd.adapters.mqtt.client import brief_connection, subscribe
from streamd.adapters.mqtt.inbox import Inbox, Message
from streamd.config.settings import MqttSettings
from streamd.errors import UserError
from streamd.timeline import clock

_QUIET, _LONGEST_IDLE = 3.0, 60.0  # seconds, for a broker that does not let us read our own marker
_AFTER_MARKER = 1.0  # of waiting, since NATS keeps the order only within each subscription


def open_session(settings: MqttSettings, topics: Sequence[str]) -> None:
    """From now on, the broker keeps these topics' messages for it."""
    with brief_connection(settings, durable=True) as client:
        subscribe(client, *topics)


def drain(
    settings: MqttSettings, topics: Sequence[str], status_topic: str, store: Callable[[list[Message]], None]
) -> None:
    """Subscribe to `topics` too, and `store` all that was sent before then. A marker of our own queues behind it."""
    inbox, marker_topic, marker = Inbox(10_000, 64 << 20), f"{status_topic}/drained", secrets.token_hex(8).encode()

    def on_message(_client: Any, _data: Any, message: Any) -> None:
        inbox.put(Message(message.topic, bytes(message.payload), clock.now(), False, message.mid, message.qos, 0))

    with brief_connection(settings, durable=True, on_message=on_message) as client:
        try:
            for topic in (*topics, marker_topic):
                client.subscribe(topic, 1)  # not waiting: the confirmation may come after more than the inbox holds
            client.publish(marker_topic, marker, qos=1)
            patience = _LONGEST_IDLE
            while patience > 0:
                since = time.monotonic()
                messages = inbox.take(min(patience, _QUIET))
                patience = patience - (time.monotonic() - since) if messages else 0
                store([one for one in messages if one.topic != marker_topic])
                for message in messages:
                    client.ack(message.mid, message.qos)
                if any(one.payload == marker for one in messages):
                    patience = _AFTER_MARKER
            if not client.is_connected():
                raise UserError("the broker closed the connection, and nothing was moved: run this again")
            client.unsubscribe(marker_topic)
        finally:
            inbox.close()
    store([one for one in inbox.take(0) if not one.qos])


def end_session(settings: MqttSettings, status_topic: str) -> None:
    """Or the broker would go on queueing for it."""
    with brief_connection(settings, client_id=settings.client_id) as client:
        client.publish(status_topic, b"", qos=1, retain=True).wait_for_publish(10)
