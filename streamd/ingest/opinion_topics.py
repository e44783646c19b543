"""Which opinions arrive on which topic."""

from collections.abc import Iterable, Mapping
from zoneinfo import ZoneInfo

from streamd.config.sources import PayloadLimits, SeriesSources
from streamd.ingest.payloads import json, opinions
from streamd.ingest.payloads.base import PayloadError
from streamd.ingest.routed import Routed


class OpinionTopics:
    def __init__(self, prefix: str, limits: PayloadLimits) -> None:
        self._prefix, self._limits = prefix, limits
        self._listeners: dict[str, dict[tuple[str, str], SeriesSources]] = {}

    def wanted(self, series: Iterable[SeriesSources]) -> list[str]:
        """`{1}` stands for any series."""
        topics = (one.topic_for(self._prefix, "{1}", name) for own in series for name, one in own.opinions.items())
        return list(dict.fromkeys(topics))

    def add(self, series: str, sources: SeriesSources) -> None:
        for name, opinion in sources.opinions.items():
            self._listeners.setdefault(opinion.topic_for(self._prefix, series, name), {})[series, name] = sources

    def forget(self, series: str, sources: SeriesSources) -> None:
        for name, opinion in sources.opinions.items():
            del self._listeners[topic := opinion.topic_for(self._prefix, series, name)][series, name]
            if not self._listeners[topic]:
                del self._listeners[topic]

    def read(self, topic: str, payload: bytes, arrival: int, routed: Routed) -> bool:
        """Returns whether the topic is that of an opinion. An empty message clears a retained one."""
        listeners: Mapping[tuple[str, str], SeriesSources] = self._listeners.get(topic, {})
        for (series, name), sources in listeners.items() if payload else ():
            try:
                document = next(reversed(json.load(payload, self._limits)), None)
                given = ZoneInfo(sources.timezone), sources.opinions[name].scale, arrival, self._limits.batch
                routed.opinions.append((series, name, opinions.read(document, *given)))
            except PayloadError as error:
                routed.refuse(series, PayloadError(error.cause, f"the opinion {name}: {error.detail}"))
        return bool(listeners)
