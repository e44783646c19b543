"""paho's client, reading and writing many packets at a time.

By itself it makes four system calls for each packet that it reads, and three for each that it writes. At every one
its thread and the main loop hand each other the GIL, which costs more than the message does. paho has no public way
to avoid that, so this overrides two private methods.
"""

import io
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import paho.mqtt.client as mqtt
from paho.mqtt.enums import MQTTErrorCode

_CHUNK = 32_768  # bytes


class BulkClient(mqtt.Client):
    _gathering: int | None = None
    """The thread whose packets are being gathered."""

    @contextmanager
    def together(self) -> Iterator[None]:
        """Send this thread's packets in few writes. Only for those of QoS 1 and acknowledgements, and one thread."""
        self._gathering, self._gathered = threading.get_ident(), bytearray()
        try:
            yield
        finally:
            self._gathering = None
            self._send_gathered()

    def loop_read(self, max_packets: int = 1) -> MQTTErrorCode:
        while not (failure := super().loop_read()) and isinstance(self._sock, _Buffered) and self._sock.unread:
            pass
        return failure

    def _create_socket(self) -> Any:
        return _Buffered(super()._create_socket())

    def _packet_queue(self, command: int, packet: bytes | bytearray, *rest: Any, **named: Any) -> MQTTErrorCode:
        if self._gathering != threading.get_ident():
            return super()._packet_queue(command, packet, *rest, **named)
        self._gathered += packet
        if len(self._gathered) >= _CHUNK:
            self._send_gathered()
        return MQTTErrorCode.MQTT_ERR_SUCCESS

    def _send_gathered(self) -> None:
        if self._gathered:
            packets, self._gathered = self._gathered, bytearray()
            super()._packet_queue(mqtt.PUBACK, packets, 0, 1)  # a kind of which nothing follows when it is written


class _Buffered:
    def __init__(self, connection: Any) -> None:
        self._connection, self._buffer, self.unread = connection, io.BytesIO(), 0

    def __getattr__(self, name: str) -> Any:
        return getattr(self._connection, name)

    def recv(self, size: int) -> bytes:
        if not self.unread:
            received = self._connection.recv(max(size, _CHUNK))
            self._buffer, self.unread = io.BytesIO(received), len(received)
        part = self._buffer.read(size)
        self.unread -= len(part)
        return part

    def pending(self) -> int:
        """paho asks before it waits, since TLS too holds bytes of which `select` knows nothing."""
        return self.unread or getattr(self._connection, "pending", int)()
