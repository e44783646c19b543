"""From messages to the fleet's commands."""

import logging
from collections.abc import Collection, Iterable
from typing import Any

from streamd.adapters.mqtt.inbox import Message
from streamd.config.settings import Config, SeriesSettings
from streamd.config.shard import Shard
from streamd.fleet.commands import (
    AddOpinion,
    AddReadings,
    AddWeather,
    Command,
    CountRefusal,
    CreateSeries,
    Declare,
    KeepNote,
    RemoveSeries,
)
from streamd.ingest.router import Router
from streamd.timeline.types import Time, after

log = logging.getLogger(__name__)

NOTE, PROGRESS = "router", "progress"
"""The keys under which its memory is stored."""


class Intake:
    def __init__(self, config: Config, shard: Shard, memory: Any, now: Time, progress: Any = None) -> None:
        ours = {name: one for name, one in config.series.items() if one.is_template or shard.serves(config, name)}
        self._config, self._shard = config, shard
        self._elsewhere = {name: one for name, one in config.series.items() if name not in ours}
        self._router = Router(
            ours, config.limits, memory, config.mqtt.prefix, elsewhere=self._elsewhere, progress=progress
        )
        self.subscriptions, self.rebirths = self._router.subscriptions, self._router.rebirths
        # A wildcard brings the series of other shards too. Each is kept with the time at which it was last heard.
        self._foreign = {name: now for name in self._router.created if not shard.serves(config, name)}

    @property
    def series(self) -> dict[str, SeriesSettings]:
        return {name: settings for name, settings in self._router.series.items() if name not in self._foreign}

    @property
    def created(self) -> Collection[str]:
        return self._router.created

    def translate(self, messages: Iterable[Message]) -> tuple[list[Command], list[tuple[str, bytes]]]:
        """The commands, and the requests to send once they are stored."""
        router, foreign, remember, followed = self._router, self._foreign, False, False
        commands: list[Command] = []
        requests: list[tuple[str, bytes]] = []
        for topic, payload, arrival, timely, *_ in messages:
            if not topic:
                continue
            routed = router.route(topic, payload, arrival, timely)
            for name in routed.created:
                if self._shard.serves(self._config, name):
                    log.info("%s: new series, from %s", name, router.template_of(name))
                    commands.append(CreateSeries(name, router.series[name]))
                else:
                    foreign[name] = arrival
            for refusal in routed.refusals:
                if refusal.series not in foreign:
                    commands.append(CountRefusal(refusal.series, refusal, topic, arrival))
            for name, readings in routed.readings:
                if name in foreign:
                    foreign[name] = arrival
                else:
                    counted = bool(routed.refusals) and any(one.series == name for one in routed.refusals)
                    commands.append(AddReadings(name, readings, arrival, timely, counted))
            if routed.weather:
                commands += [AddWeather(name, issue, arrival) for name, issue in routed.weather if name not in foreign]
            commands += [AddOpinion(*said) for said in routed.opinions if said[0] not in foreign]
            for name, request in routed.events:
                if name not in foreign and name not in self._elsewhere:
                    commands.append(Declare(name, request, arrival, timely))
            requests += routed.publish
            remember |= routed.memory_changed
            followed |= routed.followed
        if followed:
            commands.append(KeepNote(PROGRESS, router.progress))
        return commands + [KeepNote(NOTE, router.memory)] * remember, requests

    def farewell(self, leaving: list[str], now: Time) -> tuple[list[str], list[Command]]:
        """All the series to `forget`, once the commands that remove them are stored."""
        settings = self._router.series
        names = leaving + [
            name for name, heard in self._foreign.items() if now > after(heard, settings[name].expire_after)
        ]
        if not names:
            return [], []
        memory = self._router.memory
        for name in names:
            del memory["series"][name]
        return names, [*map(RemoveSeries, leaving), KeepNote(NOTE, memory)]

    def forget(self, names: Iterable[str]) -> None:
        for name in names:
            self._router.forget(name)
            self._foreign.pop(name, None)
