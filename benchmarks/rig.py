"""A broker and a daemon for the benchmarks, and plain paho clients to measure them with."""

import socket
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import paho.mqtt.client as mqtt

from streamd.adapters.mqtt.client import subscribe
from tests.brokers import Broker, Daemon


class Rig:
    def __init__(self, folder: Path, stack: ExitStack) -> None:
        self.folder, self._stack = folder, stack
        self.broker = Broker(folder / "broker", "max_inflight_messages 1000").start()  # as in deploy/mosquitto.conf
        stack.callback(self.broker.stop)

    def daemon(self, name: str, config: dict[str, Any]) -> Daemon:
        daemon = Daemon(self.folder / name, self.broker.port, config)
        self._stack.callback(daemon.stop)
        return daemon

    def client(self, client_id: str = "") -> mqtt.Client:
        """With an id, its session lasts."""
        client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2, client_id, clean_session=not client_id)
        client.max_inflight_messages = 0
        client.connect("127.0.0.1", self.broker.port)
        client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._stack.callback(client.loop_stop)
        self._stack.callback(client.disconnect)
        return client


@contextmanager
def rig() -> Iterator[Rig]:
    with ExitStack() as stack:
        yield Rig(Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="streamd-bench-"))), stack)


def publish_all(client: mqtt.Client, messages: Sequence[tuple[str, bytes]], retain: bool = False) -> None:
    """At QoS 1, until the broker has acknowledged the last."""
    for start in range(0, len(messages), 10_000):
        for topic, payload in messages[start : start + 10_000]:
            last = client.publish(topic, payload, qos=1, retain=retain)
        last.wait_for_publish(600)


class Counter:
    """A subscriber that only counts, and notes when its last message came."""

    def __init__(self, client: mqtt.Client, topic: str) -> None:
        self.count, self.first, self.last, self.client = 0, 0.0, 0.0, client
        client.on_message = self._on_message
        client.loop_start()
        subscribe(client, topic)

    def _on_message(self, *_: Any) -> None:
        self.count, self.last = self.count + 1, time.perf_counter()
        self.first = self.first or self.last

    def wait(self, count: int, seconds: float = 1800) -> float:
        deadline = time.monotonic() + seconds
        while self.count < count:
            assert time.monotonic() < deadline, f"{self.count} of {count} messages came"
            time.sleep(0.02)
        return self.last


def megabytes(daemon: Daemon) -> tuple[float, float]:
    """The memory that no file backs, and the size of what is mapped from its state folder."""
    process = Path(f"/proc/{daemon.process.pid}")
    private = next(line for line in (process / "status").read_text().splitlines() if line.startswith("RssAnon"))
    maps = [line.split()[0] for line in (process / "maps").read_text().splitlines() if str(daemon.folder) in line]
    mapped = sum(int(end, 16) - int(start, 16) for start, end in (span.split("-") for span in maps))
    return int(private.split()[1]) * 1024 / 1e6, mapped / 1e6
