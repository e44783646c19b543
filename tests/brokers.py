"""Real brokers and real daemons for tests, each on loopback and ended by its process id."""

import http.client
import json
import os
import signal
import socket
import sqlite3
import subprocess
import time
from contextlib import closing, suppress

import paho.mqtt.client as mqtt
from prometheus_client.parser import text_string_to_metric_families

from streamd.demo.processes import broker_command, free_ports
from streamd.timeline.grid import iso
from tests.support import STREAMD, program

DEFAULTS = {"stamp": "start", "replay": True}


def eventually(condition, seconds=180):
    """The first true value of `condition`. Generous, because a first run compiles."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "it did not happen in time"
        time.sleep(0.02)
    return value


def listens(port):
    with suppress(OSError), socket.create_connection(("127.0.0.1", port), timeout=1):
        return True
    return False


class Process:
    def __init__(self, command, log):
        self.command, self.log_file, self.process = command, log, None

    def start(self, **options):
        with self.log_file.open("ab") as log:
            self.process = subprocess.Popen(self.command, stdout=log, stderr=log, **options)
        return self

    def stop(self, number=signal.SIGTERM):
        if self.process and self.process.poll() is None:
            self.process.send_signal(number)
            try:
                self.process.wait(20)
            finally:
                self.process.kill()
        return self.process and self.process.returncode

    @property
    def log(self):
        return self.log_file.read_text()


class Broker(Process):
    """Debian's mosquitto, or with `embedded` the demo's broker. `extra` goes into mosquitto's config."""

    def __init__(self, folder, extra="", embedded=False):
        self.port, other = free_ports(2)
        folder.mkdir(exist_ok=True)
        self.sessions = folder / "mosquitto.db"
        if embedded:
            command = broker_command(folder, self.port, other)
        else:
            (folder / "mosquitto.conf").write_text(
                f"per_listener_settings true\nuser {'root' if os.geteuid() == 0 else 'nobody'}\n"
                f"max_queued_messages 5000000\nset_tcp_nodelay true\npersistence true\npersistence_location {folder}/\n"
                f"listener {self.port} 127.0.0.1\nallow_anonymous true\n{extra}\n"
            )
            command = [program("mosquitto"), "-c", str(folder / "mosquitto.conf")]
        super().__init__(command, folder / "broker.log")

    def start(self):
        super().start()
        eventually(lambda: self.process.poll() is not None or listens(self.port), 20)
        assert self.process.poll() is None, self.log
        return self


class Peer:
    """A meter and a consumer in one: it publishes, and keeps what streamd publishes."""

    def __init__(self, port):
        self.received, self.latest, self._subscribed = [], {}, False
        self.client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
        self.client.reconnect_delay_set(1, 1)
        self.client.on_connect = lambda client, *_: client.subscribe("streamd/#", 1)
        self.client.on_subscribe = lambda *_: setattr(self, "_subscribed", True)
        self.client.on_message = self._on_message
        self.client.connect("127.0.0.1", port)
        self.client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.client.loop_start()
        eventually(lambda: self._subscribed, 20)

    def _on_message(self, _client, _data, message):
        text = message.payload.decode()
        self.latest[message.topic] = json.loads(text) if text.startswith("{") else text
        self.received.append((message.topic, self.latest[message.topic]))

    def close(self):
        self.client.disconnect()
        self.client.loop_stop()

    def send(self, topic, body, retain=False, wait=True):
        eventually(self.client.is_connected, 20)
        payload = body if isinstance(body, bytes | str) else json.dumps(body)
        sent = self.client.publish(topic, payload, qos=1, retain=retain)
        if wait:
            sent.wait_for_publish(20)
        return sent

    def send_rows(self, topic, intervals, values, step=3600, batch=100):
        rows = native(intervals, values, step)
        for start in range(0, len(rows), batch):
            self.send(topic, rows[start : start + batch])

    def forecast(self, series, after=None, step=3600, such_that=lambda forecast: True, **fields):
        """Wait for the forecast made after the interval numbered `after`, or for one with these fields."""
        if after is not None:
            fields["origin"] = iso(1000 * step * int(after + 1))

        def arrived():
            forecast = self.latest.get(f"streamd/{series}/forecast")
            return forecast and fields.items() <= forecast.items() and such_that(forecast) and forecast

        return eventually(arrived)


def native(intervals, values, step=3600):
    return [
        {"time": iso(1000 * step * number)}
        | {k: v for k, v in zip(("load", "temperature"), row, strict=False) if v == v}
        for number, row in zip(intervals.tolist(), values.tolist(), strict=True)
    ]


def loads(forecast, key="load"):
    return [point[key] for point in forecast["points"]]


class Daemon(Process):
    def __init__(self, folder, broker_port, config, *flags):
        folder.mkdir(exist_ok=True)
        self.folder, self.path, (self.port,) = folder, folder / "streamd.yaml", free_ports(1)
        self._broker_port = broker_port
        self.write(config)
        super().__init__([*STREAMD, "run", str(self.path), *flags], folder / "daemon.log")

    def text(self, config):
        own = {"mqtt": {"port": self._broker_port}, "http": {"port": self.port}, "defaults": DEFAULTS}
        return json.dumps(config | {key: value | config.get(key, {}) for key, value in own.items()}, indent=1)

    def write(self, config):
        self.path.write_text(self.text(config))

    def ready(self):
        eventually(lambda: self.process.poll() is not None or (listens(self.port) and self.get("/readyz")[0] == 200))
        assert self.process.poll() is None, self.log
        return self

    def get(self, path, method="GET", **headers):
        with closing(http.client.HTTPConnection("127.0.0.1", self.port, timeout=60)) as connection:
            connection.request(method, path, headers=headers)
            response = connection.getresponse()
            return response.status, response.read().decode()

    def metric(self, name, **labels):
        """The sum of the samples with these labels, or None if there is none."""
        lines = [line for line in self.get("/metrics")[1].splitlines(keepends=True) if line.startswith(name)]
        samples = [sample for family in text_string_to_metric_families("".join(lines)) for sample in family.samples]
        values = [one.value for one in samples if one.name == name and labels.items() <= one.labels.items()]
        return sum(values) if values else None

    def readings(self, result, **labels):
        return self.metric("streamd_readings_total", result=result, **labels)

    def settled(self):
        """Wait until no rebuild is outstanding."""
        eventually(lambda: self.metric("streamd_rebuilds_pending") == 0)

    def sql(self, query, state="state"):
        with closing(sqlite3.connect(self.folder / state / "streamd.db", timeout=30)) as database, database:
            return database.execute(query).fetchall()
