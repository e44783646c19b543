"""From a message to the readings of the series that it belongs to. No network and no clock."""

import logging
import re
from collections.abc import Callable, Collection, Mapping
from typing import TYPE_CHECKING, Any, Generic
from zoneinfo import ZoneInfo

from streamd.config.sources import PLACEHOLDER, Meter, PayloadLimits, SeriesSources
from streamd.engine.readings import Channel, Reading
from streamd.errors import UserError
from streamd.ingest import weather
from streamd.ingest.payloads import events, influx, json, native, number
from streamd.ingest.payloads.base import Cause, Decoded, PayloadError, shown
from streamd.ingest.routed import Refusal, Routed
from streamd.ingest.tap import Tap, taps_of
from streamd.ingest.topics import S, Template, filter_of, pattern_of, without_covered

if TYPE_CHECKING:
    from streamd.ingest.payloads.sparkplug import Address, Sparkplug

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
            name, quantity, part.stamp or "instant", part.interval, (isinstance(part, Meter) and part.kind) or "power"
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
    ) -> None:
        """The series `elsewhere` are those of other shards, which may share an `events_topic` with ours."""
        self._elsewhere = elsewhere or {}
        self.series: dict[str, S] = {}
        """The plain series and those created so far, with their wildcards filled in."""
        self._limits, self._explain = limits, explain
        self._own = own_prefix and re.compile(rf"{re.escape(own_prefix)}/(status|[^/]*/(forecast|peak|schedule))")
        self._taps: dict[str, list[Tap]] = {}
        self._weather: dict[str, list[str]] = {}
        self._created: dict[str, list[str]] = {}
        self._templates = [Template(key, sources) for key, sources in series.items() if sources.is_template]
        self._sparkplug: Sparkplug | None = None
        self._edges: dict[str, list[Tap]] = {}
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
            from streamd.ingest.payloads import sparkplug as decoder

            self._sparkplug = decoder.Sparkplug(_section(memory, "sparkplug"), limits)
            filters += [one for topic in sparkplug if (address := _address(topic)) for one in address.subscriptions()]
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
        return {"series": dict(self._created), "sparkplug": self._sparkplug.nodes if self._sparkplug else {}}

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
            if self._sparkplug and (address := _address(own)):
                _discard(self._edges, address.edge, lambda tap: tap.series == name)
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
            routed.refuse(_owner(self._taps.get(topic, [])), error)
        except Exception as error:  # one message must not stop the daemon
            log.debug("reading a message on %r failed", topic, exc_info=True)
            routed.refusals.append(Refusal("", Cause.MALFORMED, f"reading it failed with {type(error).__name__}"))
        if self._sparkplug and self._sparkplug.changed:
            routed.memory_changed, self._sparkplug.changed = True, False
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
        messages: dict[str, Decoded] = {}
        if self._sparkplug and len(topic) <= _LONGEST_TOPIC and (address := _address(topic)):
            topic = address.data_topic
            if address.kind.endswith("DEATH"):
                return self._die(self._sparkplug, address, payload, arrival, timely, routed)
            messages["sparkplug"] = self._decode_sparkplug(self._sparkplug, address, payload, arrival, timely, routed)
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
        found: dict[str, list[Reading]] = {}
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
        routed.readings.extend(found.items())
        # In other formats an absent field is normal. In ours, none but unknown ones mean that `format` is not set.
        unread = messages["native"].records if not (found or routed.refusals) and list(messages) == ["native"] else ()
        if any(record.keys() - _NATIVE_KEYS for record in unread):
            detail = f"{taps[0].explain(messages['native'])}; other names need `format: json`"
            routed.refusals.append(Refusal(_owner(taps), Cause.MALFORMED, detail))

    def _decode(self, kind: str, payload: bytes, taps: list[Tap], routed: Routed) -> Decoded:
        try:
            message = _DECODERS[kind](payload, self._limits)
        except PayloadError as error:
            message = Decoded([], [error])
        if message.problems:
            owner = _owner(taps)
            routed.refusals += [Refusal(owner, problem.cause, problem.detail) for problem in message.problems]
        return message

    def _decode_sparkplug(
        self, sparkplug: "Sparkplug", address: "Address", payload: bytes, arrival: int, timely: bool, routed: Routed
    ) -> Decoded:
        taps = self._taps.get(address.data_topic, [])
        message = sparkplug.decode(address, payload)
        if address.kind.endswith("BIRTH"):
            self._note(routed, f"a birth with {len(message.records)} metrics")
        for problem in message.problems:
            routed.refuse(_owner(taps), problem)
            if problem.cause is Cause.UNKNOWN_ALIAS and timely and self._may_ask_rebirth(address.data_topic):
                routed.publish += sparkplug.rebirth(address, arrival)
        return message

    def _may_ask_rebirth(self, topic: str) -> bool:
        if topic in self._taps:
            return any(tap.rebirth for tap in self._taps[topic])
        return any(one.sources.rebirth and one.pattern.fullmatch(topic) for one in self._templates)

    def _die(
        self, sparkplug: "Sparkplug", address: "Address", payload: bytes, arrival: int, timely: bool, routed: Routed
    ) -> None:
        if (death := sparkplug.death(address, payload)) is None:
            return self._note(routed, "the death of an earlier session")
        found: dict[str, list[Reading]] = {}
        for tap in self._edges.get(address.edge, []):
            if address.device is None or tap.topic == address.data_topic:
                try:
                    readings = tap.end(death, arrival, timely)
                    found.setdefault(tap.series, []).extend(readings)
                except PayloadError as error:
                    routed.refuse(tap.series, error)
        routed.readings.extend(found.items())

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
            if tap.format == "sparkplug" and (address := _address(tap.topic)):
                self._edges.setdefault(address.edge, []).append(tap)
        if sources.weather_topic:
            self._weather.setdefault(sources.weather_topic, []).append(name)

    def _note(self, routed: Routed, note: str) -> None:
        if self._explain:
            routed.notes.append(note)


def _address(topic: str) -> "Address | None":
    from streamd.ingest.payloads.sparkplug import Address

    return Address.of(topic)


def _discard(lists: dict[str, list[Any]], key: str, unwanted: Callable[[Any], bool]) -> None:
    if kept := [item for item in lists.pop(key, ()) if not unwanted(item)]:
        lists[key] = kept


def _owner(taps: list[Tap]) -> str:
    """The series that a problem with a whole message is counted for: none if several share the message."""
    return taps[0].series if taps and all(tap.series == taps[0].series for tap in taps) else ""


def _section(memory: dict[str, Any], key: str) -> dict[str, Any]:
    return memory[key] if isinstance(memory.get(key), dict) else {}
