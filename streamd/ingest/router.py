"""From a message to the readings of the series that it belongs to. No network and no clock."""

import logging
import re
from collections.abc import Callable, Collection, Mapping
from typing import TYPE_CHECKING, Any, Generic
from zoneinfo import ZoneInfo

from streamd.config.sources import PLACEHOLDER, Meter, PayloadLimits, SeriesSources
from streamd.engine.readings import Channel
from streamd.errors import UserError
from streamd.ingest import weather
from streamd.ingest.opinion_topics import OpinionTopics
from streamd.ingest.payloads import events, influx, json, native, number
from streamd.ingest.payloads.base import Cause, Decoded, PayloadError, shown
from streamd.ingest.routed import Refusal, Routed
from streamd.ingest.tap import Tap, owner_of, taps_of
from streamd.ingest.topics import S, Template, filter_of, pattern_of, without_covered

if TYPE_CHECKING:
    from streamd.ingest.edges import Edges

__all__ = ["Cause", "Refusal", "Routed", "Router", "channels"]

log = logging.getLogger(__name__)

_DECODERS: dict[str, Callable[[bytes, PayloadLimits], Decoded]] = {
    "native": native.decode,
    "number": number.decode,
    "json": json.decode,
    "influx": influx.decode,
}
_NATIVE_KEYS = {"time", "load", "temperature"}
_LONGEST_TOPIC = 1000
_WAITING_WEATHER_BYTES = 32 << 20


def channels(sources: SeriesSources) -> tuple[Channel, ...]:
    """The channels that readings of this series can name. An input that only the weather feed has is not one."""
    return tuple(
        Channel(
            name,
            quantity,
            part.stamp or "instant",
            part.interval,
            (isinstance(part, Meter) and part.kind) or "power",
            part.held_for,
        )
        for name, quantity, part in sources.channels()
    )


class Router(Generic[S]):
    """Knows which series read which topic. For one thread at a time."""

    def __init__(
        self,
        series: Mapping[str, S],
        limits: PayloadLimits,
        memory: dict[str, Any] | None = None,
        own_prefix: str | None = None,
        explain: bool = False,
        elsewhere: Mapping[str, S] | None = None,
        progress: dict[str, Any] | None = None,
    ) -> None:
        """The series `elsewhere` are those of other shards, which may share an `events_topic` with ours."""
        self._elsewhere = elsewhere or {}
        self.series: dict[str, S] = {}
        """The plain series and those created so far, with their wildcards filled in."""
        self._limits, self._explain = limits, explain
        self._own = own_prefix and re.compile(rf"{re.escape(own_prefix)}/(status|[^/]*/(forecast|peak|schedule))")
        self._taps: dict[str, list[Tap]] = {}
        self._weather: dict[str, list[str]] = {}
        self._opinions = OpinionTopics(own_prefix or "streamd", limits)
        self._created: dict[str, list[str]] = {}
        self._templates = [Template(key, sources) for key, sources in series.items() if sources.is_template]
        self._edges: Edges | None = None
        for name, sources in series.items():
            if not sources.is_template:
                self._add(name, sources, taps_of(name, sources, limits.batch))
        if len(self.series) > limits.series:
            raise UserError(f"there are {len(self.series)} series; limits.series is {limits.series}")

        wanted: list[tuple[str, str]] = [(tap.topic, tap.format) for taps in self._taps.values() for tap in taps]
        wanted += [
            (part.topic or "", part.format or "") for one in self._templates for *_, part in one.sources.channels()
        ]
        wanted += [(one.weather_topic, "weather") for one in series.values() if one.weather_topic]
        wanted += [(topic, "opinion") for topic in self._opinions.wanted(series.values())]
        event_topics = {one.events_topic for one in series.values() if one.events_topic}
        wanted += [(topic, "events") for topic in sorted(event_topics)]
        self._event_topics = {topic for topic in event_topics if not PLACEHOLDER.search(topic)}
        self._event_patterns = [pattern_of(filter_of(topic)) for topic in event_topics - self._event_topics]
        # A topic that the config spells out is there for that purpose, and makes no series.
        self._reserved = {topic for topic, _ in wanted if not PLACEHOLDER.search(topic)}
        filters = [filter_of(topic) for topic, _ in wanted]
        sparkplug = {filter_of(topic): None for topic, kind in wanted if kind == "sparkplug"}
        memory = memory if isinstance(memory, dict) else {}
        if sparkplug:
            from streamd.ingest import edges

            remembered = _section(memory, "sparkplug"), progress if isinstance(progress, dict) else {}
            self._edges = edges.Edges(sparkplug, self._templates, *remembered, limits)
            filters += self._edges.subscriptions
            for tap in (tap for taps in self._taps.values() for tap in taps):
                self._edges.add(tap)
        self.subscriptions = without_covered(filters)

        # A retained forecast comes on subscribing, before the reading that creates the series which needs it.
        weather_topics = {one.sources.weather_topic for one in self._templates}
        self._awaited_weather = [pattern_of(filter_of(topic)) for topic in weather_topics if topic]
        self._waiting: dict[str, tuple[bytes, int]] = {}
        self._waiting_bytes = 0
        self._restore(_section(memory, "series"))

    @property
    def memory(self) -> dict[str, Any]:
        """What the next Router needs, as JSON."""
        return {"series": dict(self._created), "sparkplug": self._edges.decoder.nodes if self._edges else {}}

    @property
    def progress(self) -> dict[str, Any]:
        """How far each Sparkplug node has been followed, as JSON. It changes with each message, and `memory` rarely."""
        return {edge: list(one) for edge, one in self._edges.decoder.progress.items()} if self._edges else {}

    def rebirths(self, now: int) -> list[tuple[str, bytes]]:
        """The Sparkplug requests that a backlog has left owing."""
        return self._edges.rebirths(now) if self._edges else []

    @property
    def created(self) -> Collection[str]:
        """The series that templates made."""
        return self._created.keys()

    def template_of(self, name: str) -> str:
        """The key in the config that a series comes from."""
        return self._created[name][0] if name in self._created else name

    def forget(self, name: str) -> None:
        """Drop a series that a template made. The next load on its topic makes it again."""
        key, topic = self._created.pop(name)
        next(one for one in self._templates if one.key == key).topics.discard(topic)
        sources = self.series.pop(name)
        for own in {part.topic or "" for *_, part in sources.channels()}:
            _discard(self._taps, own, lambda tap: tap.series == name)
            if self._edges:
                self._edges.remove(name, own)
        self._opinions.forget(name, sources)
        _discard(self._weather, sources.weather_topic or "", name.__eq__)

    def route(self, topic: str, payload: bytes, arrival: int, timely: bool) -> Routed:
        """Never raises. `arrival` is in milliseconds; a retained, redelivered or backlog message is not `timely`."""
        routed = Routed()
        try:
            if self._own and self._own.fullmatch(topic):
                self._note(routed, "this is streamd's own output")
            else:
                self._route(topic, payload, arrival, timely, routed)
        except PayloadError as error:
            routed.refuse(owner_of(self._taps.get(topic, [])), error)
        except Exception as error:  # one message must not stop the daemon
            log.debug("reading a message on %r failed", topic, exc_info=True)
            routed.refusals.append(Refusal("", Cause.MALFORMED, f"reading it failed with {type(error).__name__}"))
        if self._edges and self._edges.decoder.changed:
            routed.memory_changed, self._edges.decoder.changed = True, False
        return routed

    def _route(self, topic: str, payload: bytes, arrival: int, timely: bool, routed: Routed) -> None:
        if len(payload) > self._limits.payload_bytes:
            limit = self._limits.payload_bytes
            raise PayloadError(
                Cause.TOO_LARGE, f"the message has {len(payload)} bytes; limits.payload_bytes is {limit}"
            )
        if topic in self._event_topics or (
            self._event_patterns and any(p.fullmatch(topic) for p in self._event_patterns)
        ):
            listeners = [
                name for name, one in (self.series | dict(self._elsewhere)).items() if one.events_topic == topic
            ]
            if listeners:
                return routed.events.extend(events.read(payload, listeners, self._limits))
        if self._opinions.read(topic, payload, arrival, routed):
            return
        messages: dict[str, Decoded] = {}
        if (
            self._edges
            and len(topic) <= _LONGEST_TOPIC
            and (heard := self._edges.read(topic, payload, arrival, timely, routed))
        ):
            if "/NDEATH/" in topic or "/DDEATH/" in topic:
                return self._note(routed, "a death" if routed.readings else "a death that ends no series' value")
            topic, messages["sparkplug"] = heard
        if taps := self._taps.get(topic):
            self._read(taps, messages, payload, arrival, timely, routed)
        if names := self._weather.get(topic):
            self._read_weather(names, payload, arrival, routed)
        if self._templates:
            if any(pattern.fullmatch(topic) for pattern in self._awaited_weather):
                self._keep_weather(topic, payload, arrival)
            if topic not in self._reserved and len(topic) <= _LONGEST_TOPIC:
                for template in self._templates:
                    if topic not in template.topics and (match := template.pattern.fullmatch(topic)):
                        self._create(template, match, messages, payload, arrival, timely, routed)
        if not (taps or names or routed.created or routed.refusals or routed.notes):
            self._note(routed, "no series takes readings from this topic")

    def _read(
        self,
        taps: list[Tap],
        messages: dict[str, Decoded],
        payload: bytes,
        arrival: int,
        timely: bool,
        routed: Routed,
    ) -> None:
        found = dict(routed.readings)  # the ends of Sparkplug values, after a gap
        for tap in taps:
            try:
                message = messages.get(tap.format)
                if message is None:
                    message = messages[tap.format] = self._decode(tap.format, payload, taps, routed)
                if readings := tap.read(message, arrival, timely, routed):
                    found.setdefault(tap.series, []).extend(readings)
                elif self._explain and not routed.refusals:
                    routed.notes.append(f"{tap.series}: {tap.explain(message)}")
            except PayloadError as error:
                routed.refuse(tap.series, error)
        routed.readings = list(found.items())
        # In other formats an absent field is normal. In ours, none but unknown ones mean that `format` is not set.
        unread = messages["native"].records if not (found or routed.refusals) and list(messages) == ["native"] else ()
        if any(record.keys() - _NATIVE_KEYS for record in unread):
            detail = f"{taps[0].explain(messages['native'])}; other names need `format: json`"
            routed.refusals.append(Refusal(owner_of(taps), Cause.MALFORMED, detail))

    def _decode(self, kind: str, payload: bytes, taps: list[Tap], routed: Routed) -> Decoded:
        try:
            message = _DECODERS[kind](payload, self._limits)
        except PayloadError as error:
            message = Decoded([], [error])
        if message.problems:
            owner = owner_of(taps)
            routed.refusals += [Refusal(owner, problem.cause, problem.detail) for problem in message.problems]
        return message

    def _read_weather(self, names: list[str], payload: bytes, arrival: int, routed: Routed) -> None:
        alike: dict[tuple[str, tuple[str, ...]], list[str]] = {}
        for name in names:
            alike.setdefault((self.series[name].timezone, self.series[name].input_names), []).append(name)
        documents = None
        for (zone, inputs), group in alike.items():
            try:
                documents = documents or json.load(payload, self._limits)
                issue, problems = weather.read(documents[-1], ZoneInfo(zone), inputs, arrival, self._limits.batch)
                routed.weather += [(name, issue) for name in group]
            except PayloadError as error:
                problems = [error]
            for problem in problems:
                routed.refuse(names[0] if len(names) == 1 else "", problem)

    def _keep_weather(self, topic: str, payload: bytes, arrival: int) -> None:
        if topic in self._waiting:
            self._waiting_bytes -= len(self._waiting.pop(topic)[0]) + len(topic)
        if len(self._waiting) < self._limits.series and self._waiting_bytes < _WAITING_WEATHER_BYTES:
            self._waiting[topic] = payload, arrival
            self._waiting_bytes += len(payload) + len(topic)

    def _create(
        self,
        template: Template[S],
        match: re.Match[str],
        messages: dict[str, Decoded],
        payload: bytes,
        arrival: int,
        timely: bool,
        routed: Routed,
    ) -> None:
        """Only a valid load makes a series, so that other traffic under the wildcard leaves nothing behind."""
        topic = match.string
        name, sources = template.fill(match)
        if name in self.series:
            name = template.marked(name, topic)
        taps, trial = taps_of(name, sources, self._limits.batch), Routed()
        self._read([tap for tap in taps if tap.topic == topic], messages, payload, arrival, timely, trial)
        loads = {channel.name for channel in channels(sources) if channel.quantity == "load"}
        values = [reading for _, readings in trial.readings for reading in readings if reading.channel in loads]
        if not any(reading.value == reading.value for reading in values):
            if topic not in self._taps and topic not in self._weather:
                routed.refusals += [refusal._replace(series="") for refusal in trial.refusals]
                routed.notes += trial.notes
                self._note(routed, f"{template.key} makes no series until a valid load comes")
        elif len(self.series) >= self._limits.series or name in self.series:
            detail = f"no series is made for {shown(topic)}: limits.series is {self._limits.series}"
            routed.refusals.append(Refusal("", Cause.SERIES_LIMIT, detail))
        else:
            self._adopt(template, topic, name, sources, taps)
            routed.created.append(name)
            routed.memory_changed = True
            routed.readings += trial.readings
            routed.refusals += trial.refusals
            if waiting := self._waiting.get(sources.weather_topic or ""):
                self._read_weather([name], *waiting, routed)

    def _restore(self, created: dict[str, Any]) -> None:
        """Make again the series whose topics the same template still takes in."""
        templates = {template.key: template for template in self._templates}
        for name, entry in created.items():
            match entry:
                case [str(key), str(topic)] if key in templates and topic not in self._reserved:
                    found = templates[key].pattern.fullmatch(topic)
                    if found and name not in self.series and len(self.series) < self._limits.series:
                        sources = templates[key].fill(found)[1]
                        self._adopt(templates[key], topic, name, sources, taps_of(name, sources, self._limits.batch))

    def _adopt(self, template: Template[S], topic: str, name: str, sources: S, taps: list[Tap]) -> None:
        template.topics.add(topic)
        self._created[name] = [template.key, topic]
        self._add(name, sources, taps)

    def _add(self, name: str, sources: S, taps: list[Tap]) -> None:
        self.series[name] = sources
        for tap in taps:
            self._taps.setdefault(tap.topic, []).append(tap)
            if self._edges:
                self._edges.add(tap)
        self._opinions.add(name, sources)
        if sources.weather_topic:
            self._weather.setdefault(sources.weather_topic, []).append(name)

    def _note(self, routed: Routed, note: str) -> None:
        if self._explain:
            routed.notes.append(note)


def _discard(lists: dict[str, list[Any]], key: str, unwanted: Callable[[Any], bool]) -> None:
    if kept := [item for item in lists.pop(key, ()) if not unwanted(item)]:
        lists[key] = kept


def _section(memory: dict[str, Any], key: str) -> dict[str, Any]:
    return memory[key] if isinstance(memory.get(key), dict) else {}
