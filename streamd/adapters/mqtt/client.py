"""A paho client, set up from the `mqtt` settings."""

import socket
import ssl
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import paho.mqtt.client as mqtt
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from streamd.adapters.mqtt.bulk import BulkClient
from streamd.config.settings import ClientTls, MqttSettings, read_secret
from streamd.errors import UserError

_NEVER_EXPIRES = 0xFFFFFFFF
_TOPICS_PER_REQUEST = 200


def new_client(settings: MqttSettings, durable: bool, client_id: str | None = None) -> BulkClient:
    """A `durable` client has the configured id and session, and acknowledges by hand. Others leave no trace."""
    version_5 = settings.version == "5"
    client = BulkClient(
        CallbackAPIVersion.VERSION2,
        client_id=settings.client_id if durable else client_id or f"streamd-{ssl.RAND_bytes(6).hex()}",
        clean_session=None if version_5 else not durable,
        protocol=mqtt.MQTTv5 if version_5 else mqtt.MQTTv311,
        transport=settings.transport,
        manual_ack=durable,
    )
    client.suppress_exceptions = True  # else one in a callback ends the network thread, unseen
    client.on_socket_open = _send_at_once
    client.ws_set_options(path=settings.websocket_path)
    if settings.username is not None:
        client.username_pw_set(
            settings.username, read_secret(settings.password_file, settings.password_env, "mqtt.password")
        )
    if settings.tls:
        client.tls_set_context(_tls_context(settings.tls))
    return client


def durable_options(settings: MqttSettings) -> dict[str, Any]:
    """What `connect` needs to keep a session."""
    if settings.version != "5":
        return {}
    properties = Properties(PacketTypes.CONNECT)
    properties.SessionExpiryInterval, properties.ReceiveMaximum = _NEVER_EXPIRES, 1000
    return {"clean_start": False, "properties": properties}


@contextmanager
def brief_connection(
    settings: MqttSettings, durable: bool = False, client_id: str | None = None, on_message: Any = None
) -> Iterator[mqtt.Client]:
    """For commands: a broker that does not take us at once is the user's to fix."""
    client, answered, reasons = new_client(settings, durable, client_id), threading.Event(), []

    def on_answer(_client: Any, _data: Any, _flags: Any, reason: Any, _properties: Any) -> None:
        reasons.append(reason)
        answered.set()

    client.on_connect = client.on_disconnect = on_answer
    client.on_message = on_message
    where = f"the broker at {settings.host}:{settings.port}"
    try:
        client.connect(
            settings.host, settings.port, settings.keepalive, **(durable_options(settings) if durable else {})
        )
    except (OSError, ValueError) as error:
        raise UserError(f"cannot reach {where}: {error}") from None
    client.loop_start()
    try:
        if not answered.wait(10) or reasons[0].is_failure:
            raise UserError(f"{where} did not let us in: {reasons[0] if reasons else 'no answer'}")
        yield client
    finally:
        client.disconnect()
        client.loop_stop()


def subscribe(client: mqtt.Client, *topics: str) -> None:
    """Returns once the broker has confirmed it. NATS can miss even a retained message that is sent before then."""
    confirmed = threading.Semaphore(0)
    client.on_subscribe = lambda *_: confirmed.release()
    for part in in_requests(topics):
        client.subscribe([(topic, 1) for topic in part])
        if not confirmed.acquire(timeout=30):
            raise UserError(f"the broker does not confirm our subscription to {part[0]}")


def in_requests(topics: Sequence[str]) -> list[Sequence[str]]:
    return [topics[start : start + _TOPICS_PER_REQUEST] for start in range(0, len(topics), _TOPICS_PER_REQUEST)]


def _tls_context(tls: ClientTls) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=tls.ca)
    except OSError as error:
        raise UserError(f"mqtt.tls.ca: cannot use {tls.ca}: {error.strerror}") from None
    if tls.certificate:
        try:
            context.load_cert_chain(tls.certificate, tls.key, password="")  # never prompt
        except OSError as error:
            raise UserError(
                f"mqtt.tls: cannot use the certificate {tls.certificate} with its key: {error.strerror}"
            ) from None
    return context


def _send_at_once(_client: Any, _data: Any, connection: Any) -> None:
    """Acknowledgements are tiny, and the broker waits for them: Nagle's algorithm would hold each for 40 ms."""
    getattr(connection, "_socket", connection).setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
