"""Follows a daemon's forecasts, reads its stored history and weather, and publishes the model's opinion."""

import logging
import time
from collections import deque
from contextlib import closing
from datetime import datetime
from typing import Any

import numpy as np
import orjson
from paho.mqtt.client import Client

from streamd.adapters.mqtt.client import brief_connection, subscribe
from streamd.advisor.model import Chronos, context_of
from streamd.advisor.queue import Queue
from streamd.config.settings import Config, SeriesSettings
from streamd.config.shard import Shard
from streamd.engine.readings import TEMPERATURE
from streamd.logs import Throttle
from streamd.store.database import Database
from streamd.store.series import SeriesStore
from streamd.store.weather import StoredWeather
from streamd.timeline.grid import Grid, iso, time_of
from streamd.timeline.types import Seconds, Time

log = logging.getLogger(__name__)

_IDLE = 0.1


class Advisor:
    def __init__(self, config: Config, shard: Shard, name: str, model: Chronos, every: Seconds) -> None:
        self._config, self._shard, self._name, self._model, self._every = config, shard, name, model, every
        self._queue, self._throttle = Queue(every), Throttle(log)
        self._heard: deque[tuple[str, bytes]] = deque(maxlen=2 * config.limits.series)

    def run(self, budget: float) -> None:
        """It works for the share `budget` of the time, until it is interrupted."""
        topic = f"{self._config.mqtt.prefix}/+/forecast"
        with brief_connection(self._config.mqtt, on_message=self._on_message) as client:
            subscribe(client, topic)
            client.on_connect = lambda client, *_: client.subscribe(topic, 1)
            log.info("advising the series that have the opinion %s", self._name)
            while True:
                while self._heard:
                    self._hear(*self._heard.popleft())
                started = time.monotonic()
                if turn := self._queue.next():
                    self._serve(client, *turn)
                time.sleep((time.monotonic() - started) * (1 / budget - 1) if turn else _IDLE)

    def _on_message(self, _client: Any, _data: Any, message: Any) -> None:
        self._heard.append((message.topic.split("/")[-2], message.payload))

    def _hear(self, series: str, payload: bytes) -> None:
        try:
            forecast = orjson.loads(payload)
            origin = time_of(datetime.fromisoformat(forecast["origin"]), "UTC")
            if forecast["status"] != "stale" and self._shard.serves(self._config, series):
                return self._queue.hear(series, origin, forecast["opinions"][self._name]["gain"])
        except (ValueError, KeyError, TypeError):
            pass  # it is gone, or has no such opinion
        self._queue.forget(series)

    def _serve(self, client: Client, series: str, origin: Time) -> None:
        self._queue.served(series, origin)
        settings, started = self._config.trees.settings_of(series), time.monotonic()
        try:
            if settings is None or self._name not in settings.opinions:
                raise LookupError("it is new in the config: restart this command")
            grid = Grid.for_zone(settings.step, settings.timezone)
            load = self._model.forecast(*self._read(series, settings, grid, grid.index(origin)))
        except Exception as error:  # one series must not stop the rest
            return self._throttle.warn(series, "%s: no opinion: %s", series, error)
        source, starts = settings.opinions[self._name], grid.start(grid.index(origin) + np.arange(len(load))).tolist()
        points = [
            {"time": iso(start), "load": one / source.scale} for start, one in zip(starts, load.tolist(), strict=True)
        ]
        payload = orjson.dumps({"issued": iso(origin), "step_seconds": grid.step, "points": points})
        client.publish(source.topic_for(self._config.mqtt.prefix, series, self._name), payload, qos=1)
        log.debug("%s: advised from %s, in %.1f s", series, iso(origin), time.monotonic() - started)

    def _read(self, series: str, settings: SeriesSettings, grid: Grid, origin: int) -> tuple[np.ndarray, np.ndarray]:
        """The past, and the weather for as long as the opinion has to last."""
        inputs, first = (TEMPERATURE, *settings.input_names), origin - context_of(grid.step)
        ahead = np.full((1, len(inputs), (settings.horizon + self._every) // grid.step), np.nan)
        with closing(Database(self._shard.folder(self._config), migrate=False)) as database:
            if (store := SeriesStore.find(database, series)) is None:
                raise LookupError(f"it is not stored in {database.path}")
            numbers, values = store.intervals.read(grid, inputs, grid.start(first), grid.start(origin))
            for low, high in store.exclusions():
                values[(grid.start(numbers + 1) > low) & (grid.start(numbers) < high), 0] = np.nan
            if newest := (weather := StoredWeather(store, grid, inputs)).newest():
                weather.only(newest).fill(origin, ahead)
        if not np.isfinite(values[:, 0]).any():
            raise LookupError("it has no recent load")
        past = np.full((origin - numbers[0], values.shape[1]), np.nan)
        past[numbers - numbers[0]] = values
        return past, ahead[0].T
