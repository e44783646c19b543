"""A paho client, set up from the `mqtt` settings."""

import socket
import ssl
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import paho.mqtt.client as mqtt
from paho.mqtt.enums import CallbackAPIVersion

from streamd.config.settings import ClientTls, MqttSettings, read_secret
from streamd.errors import UserError


def new_client(settings: MqttSettings, durable: bool) -> mqtt.Client:
    """A `durable` client has the configured id and session, and acknowledges by hand. Others leave no trace."""
    version_5 = settings.version == "5"
    client = mqtt.Client(
        CallbackAPIVersion.VERSION2,
        client_id=settings.client_id if durable else f"streamd-{ssl.RAND_bytes(6).hex()}",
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


@contextmanager
def brief_connection(settings: MqttSettings) -> Iterator[mqtt.Client]:
    """For commands: a broker that does not take us at once is the user's to fix."""
    client, answered, reasons = new_client(settings, durable=False), threading.Event(), []

    def on_answer(_client: Any, _data: Any, _flags: Any, reason: Any, _properties: Any) -> None:
        reasons.append(reason)
        answered.set()

    client.on_connect = client.on_disconnect = on_answer
    where = f"the broker at {settings.host}:{settings.port}"
    try:
        client.connect(settings.host, settings.port, settings.keepalive)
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


def subscribe(client: mqtt.Client, topic: str) -> None:
    """Returns once the broker has confirmed it. NATS can miss even a retained message that is sent before then."""
    confirmed = threading.Event()
    client.on_subscribe = lambda *_: confirmed.set()
    client.subscribe(topic, 1)
    if not confirmed.wait(30):
        raise UserError(f"the broker does not confirm our subscription to {topic}")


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
