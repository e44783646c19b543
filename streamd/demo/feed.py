"""Simulated meters and weather for the series of a config: the past at speed, then the present as it comes."""

import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import orjson
from paho.mqtt.client import Client, MQTTMessageInfo

from streamd.adapters.mqtt.client import brief_connection, subscribe
from streamd.config.settings import Config, SeriesSettings
from streamd.errors import UserError
from streamd.offline.simulator import Site, simulate
from streamd.timeline.calendar import Calendar
from streamd.timeline.duration import DAY, MINUTE
from streamd.timeline.grid import Grid, iso

_SITES = (Site(42, homes=0.9), Site(8, homes=0.1, noise=0.02), Site(3, homes=1, solar=1.6, noise=0.03))
_PACED_DAYS = 3  # the daemon keeps only the forecasts that it publishes, and of a backlog it publishes one
_BLOCK_DAYS, _BATCH = 1000, 5000
_SPOT_EVERY = 5 * MINUTE
_PATIENCE = 300.0  # a first start compiles


class _Meter:
    """A time's value does not depend on when the feed was started, so a restart sends mere duplicates."""

    def __init__(self, index: int, settings: SeriesSettings, start: float) -> None:
        self.settings, self._index = settings, index
        self.grid = Grid.for_zone(settings.step, settings.timezone)
        usual = _SPOT_EVERY if settings.is_spot_value else settings.step
        self._readings = Grid(settings.interval or usual, self.grid.shift)
        self._next: int = self._readings.index(int(1000 * start))
        self.sent: MQTTMessageInfo | None = None
        self._blocks: dict[int, np.ndarray] = {}

    @property
    def origin(self) -> str:
        """That of the forecast which answers all that has been sent."""
        return iso(self.grid.start(self.grid.index(self._readings.start(self._next))))

    def _row(self, interval: int) -> list[float]:
        size = _BLOCK_DAYS * self.grid.per_day
        block, row = divmod(interval, size)
        if block not in self._blocks:
            calendar = Calendar(self.grid, self.settings.timezone, self.settings.holidays)
            site = _SITES[self._index % len(_SITES)]
            self._blocks[block] = simulate(site, calendar, block * size, size, 1000 * self._index + block).round(4)
        return self._blocks[block][row].tolist()

    def send(self, client: Client, until: float) -> None:
        """The intervals that have ended by then, if there are any, after a weather forecast from there on."""
        due, before = range(self._next, self._readings.index(int(1000 * until))), self.origin
        if not due:
            return
        self._next, settings, start_of = due.stop, self.settings, self._readings.start
        if settings.weather_topic and self.origin != before:
            ahead = self.grid.index(start_of(due.stop)) + np.arange((settings.horizon + DAY) // settings.step)
            points = [{"time": iso(self.grid.start(one)), "temperature": round(self._row(one)[1])} for one in ahead]
            _publish(client, settings.weather_topic, {"issued": points[0]["time"], "points": points})
        shift, rows = settings.stamp != "start", []  # a spot value too must lie at the end, to close the interval
        for one in due:
            load, temperature = self._row(self.grid.index(start_of(one + settings.is_spot_value)))
            rows.append({"time": iso(start_of(one + shift)), "load": load, "temperature": temperature})
        for start in range(0, len(rows), _BATCH):
            self.sent = _publish(client, settings.topic, rows[start : start + _BATCH])


def run_feed(config: Config, days: int, once: bool) -> None:
    now, prefix = time.time(), config.mqtt.prefix
    meters = {
        name: _Meter(index, one, now - days * DAY)
        for index, (name, one) in enumerate(config.series.items())
        if one.topic and one.format == "native" and not (one.is_template or one.sum or one.kind == "counter")
    }
    if not meters:
        raise UserError("no series to simulate: it needs the native format and one topic, and must not be a counter")
    heard: dict[str, bytes | bytearray] = {}
    with brief_connection(config.mqtt) as client:
        client.on_message = lambda _client, _data, message: heard.__setitem__(message.topic, message.payload)
        subscribe(client, f"{prefix}/+/forecast")
        print(f"simulating {len(meters)} series, once the daemon is online", file=sys.stderr)

        def online() -> bool:
            subscribe(client, f"{prefix}/status/#")  # each time anew, for a status that crossed the last subscription
            time.sleep(0.5)
            return b"online" in list(heard.values())

        _wait(online, "the daemon is not online")

        def answered(name: str) -> bool:
            forecast = orjson.loads(heard.get(f"{prefix}/{name}/forecast") or "{}")
            return forecast.get("origin", "") >= meters[name].origin

        step = min(meter.grid.step for meter in meters.values())
        for until in range(int(now) - min(days, _PACED_DAYS) * DAY, int(now) + 1, step):
            for meter in meters.values():
                meter.send(client, until)
            _wait(lambda: all(map(answered, meters)), "the daemon does not forecast")
        for sent in (meter.sent for meter in meters.values()):
            if sent and not sent.rc:  # a daemon that has a forecast already does not hold us back
                sent.wait_for_publish(_PATIENCE)
        print("the simulated load has reached the present", file=sys.stderr)
        while not once:
            time.sleep(1)
            for meter in meters.values():
                meter.send(client, time.time())


def _publish(client: Client, topic: str, document: Any) -> MQTTMessageInfo:
    return client.publish(topic, orjson.dumps(document), qos=1)  # paho keeps it while the broker is away


def _wait(done: Callable[[], bool], problem: str) -> None:
    deadline = time.monotonic() + _PATIENCE
    while not done():
        if time.monotonic() > deadline:
            raise UserError(f"{problem}: is it running with this config?")
        time.sleep(0.002)
