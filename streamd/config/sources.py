"""Where the readings of a series come from, and how much a message may hold."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from streamd.config.base import Duration, FilePath, Offset, Settings, TimeZone
from streamd.timeline.duration import DAY, WEEK

Format = Literal["native", "number", "json", "influx", "sparkplug"]
Stamp = Literal["instant", "start", "end"]
Kind = Literal["power", "energy", "counter"]

PLACEHOLDER = re.compile(r"\{([1-9])\}")
"""`{1}` stands for what the first wildcard of a template's topic matched."""

_KEY = r"[^.\[\]*?$@|'\"]+"
_PLAIN_PATH = re.compile(rf"(?:\$\.?)?(?:{_KEY}|\[\d{{1,9}}\])(?:\.{_KEY}|\[\d{{1,9}}\])*")
_SPARKPLUG_TOPIC = re.compile(r"spBv1\.0/[^/#]+/(NDATA/[^/#]+|DDATA/[^/#]+/[^/#]+)")
_KEYS_OF_FORMAT: dict[str | None, set[str]] = {
    "json": {"records", "where", "value", "time", "quality", "good"},
    "influx": {"where", "value", "quality", "good"},
    "sparkplug": {"value", "rebirth"},
}
_FORMAT_KEYS = sorted(set().union(*_KEYS_OF_FORMAT.values()))


def plain_steps(path: str) -> list[str | int] | None:
    """The keys and positions of a path such as `ENERGY.Power[0]`; None for one that needs full JSONPath."""
    if not _PLAIN_PATH.fullmatch(path):
        return None
    return [int(position) if position else key for position, key in re.findall(rf"\[(\d+)\]|({_KEY})", path)]


def _check_path(path: str) -> None:
    if plain_steps(path) is None:
        import jsonpath

        try:
            jsonpath.compile(path)
        except (jsonpath.JSONPathError, ValueError, re.error) as error:
            raise ValueError(f"{path!r} is not a JSONPath: {error.args[0]}") from None


def count_wildcards(topic: str) -> int:
    return topic.count("+") + topic.count("#")


def _valid_topic(topic: str) -> str:
    if not topic or len(topic) > 1000 or not topic.isprintable() or topic != topic.strip():
        raise ValueError("a topic is 1 to 1000 printable characters, with no space at either end")
    if any(len(level) > 1 and count_wildcards(level) for level in topic.split("/")) or "#" in topic[:-1]:
        raise ValueError("+ and # each stand for a whole level, and # comes last, as in grid/+/power or grid/#")
    if topic.startswith(("$share/", "$queue/")):
        raise ValueError("a shared subscription would give this daemon only part of the readings")
    return topic


def _valid_name(name: str) -> str:
    if not re.fullmatch(r"\w[\w-]{0,63}", name):
        raise ValueError(f"{name!r} is not a name: use up to 64 letters, digits, _ and -")
    return name


def as_text(value: Any) -> str:
    """One spelling for a scalar from YAML and from a message, so that 7, 7.0 and "7" match."""
    if isinstance(value, bool):
        return "true" if value else "false"
    return str(int(value) if isinstance(value, float) and value.is_integer() else value)


Topic = Annotated[str, AfterValidator(_valid_topic)]
Name = Annotated[str, AfterValidator(_valid_name)]
Text = Annotated[str, BeforeValidator(lambda value: as_text(value) if isinstance(value, int | float) else value)]
Path = Annotated[str, Field(min_length=1)]


class PayloadLimits(Settings):
    """What passes a limit is refused and counted."""

    payload_bytes: int = Field(4_194_304, gt=0)
    """The size of one message."""
    nesting: int = Field(32, gt=1, le=200)
    """Levels of lists and objects in a JSON message."""
    batch: int = Field(50_000, gt=0)
    """Records, lines, metrics or weather points in one message."""
    series: int = Field(10_000, gt=0)
    """Series in all, those that wildcard topics create included."""
    aliases: int = Field(200_000, gt=0)
    """Sparkplug metrics remembered from births."""


class Source(Settings):
    """Where one value is found. A key left out is taken from the series, as docs/reference/payloads.md describes."""

    topic: Topic | None = None
    """The MQTT topic."""
    format: Format | None = None
    """How its messages are written."""
    records: Path | None = None
    """JSON: the path to the list of records in a message."""
    where: dict[Path, Text] | None = None
    """Read only the records with these values: paths for JSON, tags or `measurement` for line protocol."""
    value: Path | None = None
    """The path to the value (JSON), its field (line protocol) or its metric's name (Sparkplug)."""
    time: Path | None = None
    """JSON: the path to the timestamp. Without it, a reading is stamped on arrival."""
    quality: Path | None = None
    """The path to a quality flag (JSON), or its field or tag (line protocol)."""
    good: tuple[Text, ...] | None = Field(None, min_length=1)
    """The qualities that count as good. By default true, good, ok and 192."""
    rebirth: bool | None = None
    """Sparkplug: ask the edge node for a new birth after a gap or an unknown alias. This writes to plant equipment."""
    scale: float | None = None
    """Multiplies the value: 0.001 turns W into kW, and -1 turns the sign."""
    stamp: Stamp | None = None
    """Whether a reading is a spot value, or covers an interval that starts or ends at its time."""
    interval: Duration | None = Field(None, gt=0)
    """What a `start` or `end` reading covers. By default the step."""
    hold: Duration | None = Field(None, le=WEEK)
    """How long a spot value stands, for a meter that reports only changes. For Sparkplug a day, unless it is `0s`."""
    clock_offset: Offset | None = None
    """Added to the timestamps of a meter whose clock is wrong: `1h` for one that is an hour slow."""

    @property
    def held_for(self) -> int | None:
        if not self.is_spot_value:
            return None
        return DAY if self.hold is None and self.format == "sparkplug" and not self.interval else self.hold or None

    @property
    def is_spot_value(self) -> bool:
        return self.stamp in (None, "instant") and getattr(self, "kind", None) in (None, "power")

    @field_validator("good", mode="before")
    @classmethod
    def _one_or_many(cls, good: Any) -> Any:
        return [good] if isinstance(good, str | int | float) else good


class Meter(Source):
    kind: Kind | None = None
    """`power` (the default), `energy` in each interval, or a cumulative energy `counter`."""


class Thermometer(Source):
    unit: Literal["celsius", "fahrenheit", "kelvin"] = "celsius"
    """The unit after `scale`. C, F and K will do."""

    @field_validator("unit", mode="before")
    @classmethod
    def _spell_out(cls, unit: Any) -> Any:
        word = str(unit).lower().lstrip("°")
        return {"c": "celsius", "f": "fahrenheit", "k": "kelvin"}.get(word, word)


class OpinionSource(Settings):
    """Where an outside forecast of the load comes from."""

    topic: Topic | None = None
    """By default PREFIX/SERIES/opinion/NAME."""
    file: FilePath | None = None
    """Past issues, with the columns `issued`, `time` and `load`."""
    scale: float = 1.0
    """Multiplies its load: 1000 turns MW into kW."""

    def topic_for(self, prefix: str, series: str, name: str) -> str:
        return self.topic or f"{prefix}/{series}/opinion/{name}"


class SeriesSources(Meter):
    """The keys of a series that say where its readings come from."""

    topic: Topic
    """The MQTT topic of the load. With + or # the series is a template: each topic that matches makes a series."""
    format: Format = "native"
    """How its messages are written."""
    stamp: Stamp = "instant"
    """Whether a reading is a spot value, or covers an interval that starts or ends at its time."""
    timezone: TimeZone = "UTC"
    """The site's zone: for its calendar, and for timestamps that name no zone."""
    sum: dict[Name, Meter] | None = Field(None, min_length=1)
    """Meters, by name, whose sum is the load."""
    temperature: Thermometer | None = None
    """Where the measured temperature is found. The native payload needs no such key."""
    inputs: dict[Name, Source | None] = Field(default_factory=dict)
    """Further inputs: a list of keys of the native payload and the weather feed, or a source for each name."""
    weather_topic: Topic | None = None
    """The topic of a weather forecast: the native document, Open-Meteo or met.no."""
    events_topic: Topic | None = None
    """The topic on which events are declared and withdrawn."""

    opinions: dict[Name, OpinionSource] = Field(default_factory=dict, max_length=8)
    """Outside forecasts that join ours: a list of names, or a source for each name."""

    @property
    def opinion_names(self) -> tuple[str, ...]:
        return tuple(self.opinions)

    @property
    def input_names(self) -> tuple[str, ...]:
        return tuple(self.inputs)

    @property
    def is_template(self) -> bool:
        return count_wildcards(self.topic) > 0

    def channels(self) -> list[tuple[str, str, Source]]:
        """The name, quantity and completed source of each channel, loads first."""
        found: list[tuple[str, str, Source]] = [
            (f"load.{name}", "load", self._complete(meter, *Meter.model_fields))
            for name, meter in (self.sum or {}).items()
        ] or [("load", "load", self)]
        for name, source in {"temperature": self.temperature, **self.inputs}.items():
            if source is None:
                if self.format == "native":
                    keys = "topic", "format", "stamp", "interval", "hold", "clock_offset"
                    found.append((name, name, self._complete(_NO_KEYS, *keys)))
            elif source.topic in (None, self.topic) and source.format in (None, self.format):
                # The load's own value would be read a second time unless other records are picked.
                skipped = {"scale"} if source.records or source.where else {"scale", "value"}
                found.append((name, name, self._complete(source, *(Source.model_fields.keys() - skipped))))
            else:
                own = {"topic": source.topic or self.topic, "format": source.format or "native"}
                found.append((name, name, source.model_copy(update=own)))
        return found

    def _complete(self, source: Source, *keys: str) -> Source:
        if source.format not in (None, self.format):
            keys = tuple(key for key in keys if key not in _FORMAT_KEYS)
        return source.model_copy(update={key: getattr(self, key) for key in keys if getattr(source, key) is None})

    @model_validator(mode="before")
    @classmethod
    def _topic_of_sum(cls, data: Any) -> Any:
        """A sum whose meters all have topics needs none of its own."""
        if isinstance(data, dict) and "topic" not in data and isinstance(data.get("sum"), dict):
            topics = [meter.get("topic") if isinstance(meter, dict) else None for meter in data["sum"].values()]
            if topics and all(topics):
                return {**data, "topic": topics[0]}
        return data

    @field_validator("opinions", mode="before")
    @classmethod
    def _list_of_opinions(cls, opinions: Any) -> Any:
        if isinstance(opinions, list | tuple):
            return {str(name): {} for name in opinions}
        return {name: own or {} for name, own in opinions.items()} if isinstance(opinions, dict) else opinions

    @field_validator("inputs", mode="before")
    @classmethod
    def _list_of_inputs(cls, inputs: Any) -> Any:
        if isinstance(inputs, list | tuple) and all(isinstance(name, str) for name in inputs):
            inputs = dict.fromkeys(inputs)
        if not isinstance(inputs, dict):
            raise ValueError("write a list of names, such as [humidity], or a source under each name")
        if taken := sorted(inputs.keys() & {"load", "temperature", "time"}):
            raise ValueError(f"{taken[0]!r} cannot be the name of a further input")
        return inputs

    @model_validator(mode="after")
    def _check_sources(self) -> Self:
        places: dict[str, str] = {}
        for name, quantity, source in self.channels():
            label = name.replace("load.", "sum.")
            try:
                _check_source(source)
                self._check_levels(source.topic or "", *(source.where or {}).values())
            except ValueError as error:
                raise ValueError(str(error) if name == "load" else f"{label}: {error}") from None
            key = quantity if source.format == "native" else source.value
            place = repr((source.topic, source.records, source.where, key))
            if places.setdefault(place, label) != label:
                raise ValueError(f"{places[place]} and {label} read the same value")
        for topic in filter(None, (self.weather_topic, self.events_topic)):
            self._check_levels(topic)
        others = {self.weather_topic, self.events_topic, *(one.topic for *_, one in self.channels())}
        for name, opinion in self.opinions.items():
            self._check_levels(opinion.topic or "")
            if opinion.topic and opinion.topic in others:
                raise ValueError(f"opinions.{name}: it needs a topic of its own")
            if opinion.file and self.is_template:
                raise ValueError(f"opinions.{name}: a wildcard topic makes many series, so it cannot have a `file`")
            others.add(opinion.topic)
        if self.events_topic and self.events_topic in (self.weather_topic, *(one.topic for *_, one in self.channels())):
            raise ValueError("`events_topic` must be a topic of its own")
        return self

    def _check_levels(self, topic: str, *texts: str) -> None:
        if topic != self.topic and count_wildcards(topic):
            raise ValueError(f"{topic!r}: only the series' own topic has wildcards; write {{1}} for what + matched")
        if self.is_template and PLACEHOLDER.search(self.topic):
            raise ValueError("a template's own topic has + or #, not {1}")
        for number in PLACEHOLDER.findall(" ".join((topic, *texts))):
            if int(number) > self.topic.count("+"):
                raise ValueError(f"{{{number}}} stands for a + of the series' topic, which has too few")


_NO_KEYS = Source()


def _check_source(source: Source) -> None:
    allowed = _KEYS_OF_FORMAT.get(source.format, set())
    for key in _FORMAT_KEYS:
        if getattr(source, key) is not None and key not in allowed:
            formats = " or ".join(str(name) for name, keys in _KEYS_OF_FORMAT.items() if key in keys)
            raise ValueError(f"`{key}` has no meaning with format {source.format}; set `format` to {formats}")
    if allowed and source.value is None:
        raise ValueError(f"format {source.format} needs `value`, to say which value to read")
    if source.good and not source.quality:
        raise ValueError("`good` needs `quality`, to say where the flag is")
    if source.format == "json":
        for path in filter(None, (source.records, source.value, source.time, source.quality, *(source.where or ()))):
            _check_path(path)
    if source.format == "sparkplug" and not _SPARKPLUG_TOPIC.fullmatch(source.topic or ""):
        raise ValueError("a Sparkplug topic is spBv1.0/GROUP/DDATA/NODE/DEVICE or spBv1.0/GROUP/NDATA/NODE")
    if source.hold and not source.is_spot_value:
        raise ValueError("`hold` is for spot values of power: it needs `stamp: instant`, and no other `kind`")
    if source.scale == 0:
        raise ValueError("`scale` cannot be 0")
    if isinstance(source, Meter) and source.kind == "energy" and source.stamp == "instant":
        raise ValueError("energy covers an interval: set `stamp` to start or end, and `interval` to its length")
