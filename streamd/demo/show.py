"""Runs the demo. What it shows comes from the daemon, over MQTT and HTTP, as for any other consumer."""

import http.client
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
import orjson
from paho.mqtt.client import Client
from prometheus_client.parser import text_string_to_metric_families
from rich.console import Console, Group
from rich.live import Live

from streamd.adapters.mqtt.client import brief_connection, subscribe
from streamd.config.settings import Config, MqttSettings
from streamd.demo import screen
from streamd.demo.processes import broker_command, child, free_ports
from streamd.demo.script import COLUMNS, HEAD_START, Script
from streamd.errors import UserError
from streamd.fleet.build import warm_up
from streamd.timeline.duration import HOUR
from streamd.timeline.grid import Grid, iso

_HOURS_PER_SECOND = 8
_PATIENCE = 120.0


class _Stage:
    def __init__(self, script: Script, client: Client, http_port: int, log: Path) -> None:
        self.script, self._client, self._http_port, self._log = script, client, http_port, log
        self._grid = Grid.for_zone(HOUR, script.settings["timezone"])
        self.hours, self.played = len(next(iter(script.series.values()))), 0
        self._online = False
        self._forecasts: dict[str, Any] = {}
        self._day_ahead: dict[tuple[str, str], float] = {}
        client.on_message = self._on_message
        subscribe(client, "streamd/+/forecast")
        subscribe(client, "streamd/status")

    def _on_message(self, _client: Any, _data: Any, message: Any) -> None:
        if message.topic == "streamd/status":
            self._online = message.payload == b"online"
        elif message.payload:
            forecast = orjson.loads(message.payload)
            self._day_ahead[forecast["series"], forecast["points"][-1]["time"]] = forecast["points"][-1]["load"]
            self._forecasts = self._forecasts | {forecast["series"]: forecast}

    def _wait(self, done: Any) -> None:
        deadline = time.monotonic() + _PATIENCE
        while not done():
            if time.monotonic() > deadline:
                raise UserError(f"the daemon does not answer:\n{self._log.read_text(errors='replace')[-2000:]}")
            time.sleep(0.005)

    def _time(self, hour: int) -> str:
        return iso(self._grid.start(self.script.first + hour))

    def _row(self, hour: int, values: list[float]) -> dict[str, Any]:
        return {"time": self._time(hour)} | {key: one for key, one in zip(COLUMNS, values, strict=False) if one == one}

    def _weather_forecast(self, values: np.ndarray) -> dict[str, Any]:
        """The weather that will come, a tenth or so off, for the middle of each hour."""
        ahead = values[self.played :][:48, 1:] * np.random.default_rng(self.played).normal(1, 0.08)
        times = self._grid.start(self.script.first + self.played + np.arange(len(ahead))) + 500 * HOUR
        points = [dict(zip(("time", *COLUMNS[1:]), row, strict=True)) for row in np.c_[times, ahead].tolist()]
        return {"issued": self._time(self.played), "points": points}

    def play(self, hours: int) -> None:
        """Publish, and wait for the forecasts that follow."""
        self._wait(lambda: self._online)
        start, self.played = self.played, min(self.played + hours, self.hours)
        sent = {}
        for name, values in self.script.series.items():
            rows = [
                self._row(hour, row)
                for hour, row in enumerate(values[start : self.played].tolist(), start)
                if row[0] == row[0]
            ]
            if (topic := self.script.own.get(name, {}).get("weather_topic")) and (not start or self.played % 6 == 0):
                self._client.publish(topic, orjson.dumps(self._weather_forecast(values)), qos=1)
            if rows:
                self._client.publish(f"demo/{name}", orjson.dumps(rows), qos=1)
                sent[name] = rows[-1]["time"]
        self._wait(lambda: all(self._forecasts.get(name, {}).get("origin", "") > last for name, last in sent.items()))

    def view(self, console: Console, turn: int) -> Group:
        forecasts = self._forecasts
        eventful = [name for name in self.script.series if forecasts[name].get("events")]
        name = (names := eventful or list(self.script.series))[turn % len(names)]
        past = range(max(self.played - 200, 0), self.played)
        earlier = np.array([self._day_ahead.get((name, self._time(hour)), np.nan) for hour in past])
        height = min(max(console.height - 9 - len(forecasts), 7), 22)
        actual = self.script.series[name][past.start : past.stop, 0]
        picture = screen.chart(actual, earlier, forecasts[name], console.width, height)
        title = f"streamd demo: {name}, {self.script.source}, {forecasts[name]['origin']}"
        return screen.page(
            title, picture, screen.accuracy(forecasts, self._figures()), f"http://127.0.0.1:{self._http_port}/"
        )

    def _figures(self) -> screen.Figures:
        connection = http.client.HTTPConnection("127.0.0.1", self._http_port, timeout=10)
        connection.request("GET", "/metrics")
        lines = connection.getresponse().read().decode().splitlines(keepends=True)
        connection.close()
        wanted = "".join(
            line for line in lines if line.startswith(("streamd_forecast_wape", "streamd_forecast_coverage"))
        )
        samples = (sample for family in text_string_to_metric_families(wanted) for sample in family.samples)
        return {(one.name, one.labels["series"], one.labels["model"], one.labels["lead"]): one.value for one in samples}


def run_demo(script: Script, seconds: float | None) -> None:
    console = Console(highlight=False)
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="streamd-demo-")))
        mqtt_port, nats_port, http_port = free_ports(3)
        broker = broker_command(folder, mqtt_port, nats_port)
        config = {
            "mqtt": {"port": mqtt_port},
            "http": {"port": http_port},
            "metrics": {"leads": ["1h", "6h", "12h", "24h"]},
            "defaults": script.settings | {"stamp": "start", "replay": True},
            "series": {name: {"topic": f"demo/{name}"} | script.own.get(name, {}) for name in script.series}
            | {name: own for name, own in script.own.items() if "parts" in own},
        }
        for settings in Config.model_validate(config).series.values():
            warm_up(settings)
        (folder / "demo.yaml").write_bytes(orjson.dumps(config))
        stack.enter_context(child(broker, folder / "broker.log", mqtt_port))
        client = stack.enter_context(brief_connection(MqttSettings(port=mqtt_port)))
        stage = _Stage(script, client, http_port, folder / "daemon.log")  # listens before the daemon can speak
        daemon = [sys.executable, "-m", "streamd", "run", str(folder / "demo.yaml")]
        stack.enter_context(child(daemon, folder / "daemon.log", http_port))
        print(f"MQTT on 127.0.0.1:{mqtt_port}; status page and /metrics at http://127.0.0.1:{http_port}/", flush=True)
        _perform(stage, console, seconds)


def _perform(stage: _Stage, console: Console, seconds: float | None) -> None:
    first_load = max(int(np.isfinite(values[:, 0]).argmax()) for values in stage.script.series.values())
    stage.play(first_load + max(min(HEAD_START, stage.hours // 2), 1))
    started, hours = time.monotonic(), 0
    with Live(stage.view(console, 0), console=console, auto_refresh=False) as live:
        while (elapsed := time.monotonic() - started) < (
            np.inf if seconds is None else seconds
        ) and stage.played < stage.hours:
            stage.play(1)
            hours += 1
            if console.is_terminal or hours % 24 == 0:
                live.update(stage.view(console, int(elapsed) // 10), refresh=True)
            time.sleep(max(started + hours / _HOURS_PER_SECOND - time.monotonic(), 0))
    if not console.is_terminal:
        console.line()
