"""The daemon's config file."""

import functools
import os
import re
from collections.abc import Iterator
from datetime import time
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo, field_validator, model_validator

from streamd.config.base import Duration, FilePath, Settings
from streamd.config.capacity import Capacity
from streamd.config.events import check_transfers
from streamd.config.forecasting import ForecastSettings
from streamd.config.history import FileOptions, HistorySettings
from streamd.config.publishing import Publishing
from streamd.config.sources import Meter, PayloadLimits, SeriesSources, Topic
from streamd.config.trees import Trees
from streamd.config.weather import WeatherSettings
from streamd.errors import UserError
from streamd.timeline.duration import DAY, HOUR, MINUTE, format_duration
from streamd.timeline.gate import Gate
from streamd.timeline.grid import Grid


def _series_name(name: str) -> str:
    if not (0 < len(name) <= 128 and name.isprintable() and name == name.strip()) or re.search(r"[/+#]|^\.+$", name):
        raise ValueError("a series' name is a level of a topic: up to 128 characters, with no /, + or #")
    return name


SeriesName = Annotated[str, AfterValidator(_series_name)]


def _prefix(prefix: str) -> str:
    if not re.fullmatch(r"[^\s+#$\x00][^\s+#\x00]{0,199}", prefix) or prefix.endswith("/"):
        raise ValueError("the prefix is the start of a topic, with no space, + or #, and no / at its end")
    return prefix


def read_secret(file: FilePath | None, variable: str | None, key: str) -> str | None:
    """Secrets are read where they are used, and never held in settings."""
    if variable is not None:
        if not os.environ.get(variable):
            raise UserError(f"{key}_env: the environment variable that it names is not set")
        return os.environ[variable]
    if file is None:
        return None
    try:
        secret = file.read_text(encoding="utf-8-sig").strip("\r\n")
    except (OSError, UnicodeError) as error:
        raise UserError(f"{key}_file: cannot read {file}: {getattr(error, 'strerror', 'not UTF-8')}") from None
    if not secret:
        raise UserError(f"{key}_file: {file} is empty")
    return secret


class ClientTls(Settings):
    ca: FilePath | None = None
    """The authority that signed the broker's certificate. By default, those that the system trusts."""
    certificate: FilePath | None = None
    """Our own certificate, for a broker that asks for one."""
    key: FilePath | None = None
    """Its private key, not encrypted."""


class MqttSettings(Settings):
    host: str = Field("127.0.0.1", pattern=r"^[\w.:%-]+$")
    """The broker's name or address."""
    port: int = Field(1883, ge=1, le=65535)
    """Its port."""
    client_id: str = Field("streamd", min_length=1, max_length=200)
    """The name of our session, in which the broker keeps readings while we are away. One daemon for each."""
    prefix: Annotated[str, AfterValidator(_prefix)] = "streamd"
    """The start of every topic that streamd publishes."""
    version: Annotated[Literal["3.1.1", "5"], BeforeValidator(lambda v: str(v).removesuffix(".0"))] = "3.1.1"
    """Of the MQTT protocol."""
    transport: Literal["tcp", "websockets"] = "tcp"
    """How the broker is reached."""
    websocket_path: str = Field("/mqtt", pattern=r"^/\S*$")
    """For `websockets`."""
    keepalive: Duration = Field(30, ge=1, le=HOUR)
    """How soon a dead connection is noticed."""
    max_packet_bytes: int | None = Field(None, ge=1024)
    """The broker's limit on a packet, which only MQTT 5 can tell us. A larger output is not sent."""
    username: str | None = None
    """For a broker that asks for one."""
    password_file: FilePath | None = None
    """A file that holds the password."""
    password_env: str | None = None
    """An environment variable that holds the password."""
    tls: ClientTls | None = None
    """`true`, or the files to use. The broker's certificate and name are always verified."""

    @field_validator("tls", mode="before")
    @classmethod
    def _switch(cls, tls: Any) -> Any:
        return {} if tls is True else None if tls is False else tls

    @model_validator(mode="after")
    def _password_has_a_user(self) -> Self:
        if (self.password_file or self.password_env) and self.username is None:
            raise ValueError("a password needs a username")
        return self


class ServerTls(Settings):
    certificate: FilePath
    """The server's certificate, followed by its chain."""
    key: FilePath
    """Its private key, not encrypted."""


class HttpSettings(Settings):
    host: str = "127.0.0.1"
    """The address to listen on."""
    port: int = Field(9877, ge=0, le=65535)
    """The port to listen on."""
    tls: ServerTls | None = None
    """Serve HTTPS."""
    token_file: FilePath | None = None
    """A file that holds a token, which every route but `/healthz` and `/readyz` then asks for."""
    token_env: str | None = None
    """An environment variable that holds that token."""


class Retention(Settings):
    readings: Duration = Field(35 * DAY, ge=3 * DAY)
    """How long raw readings are kept, counted back from a series' newest interval."""
    forecasts: Duration = Field(14 * DAY, ge=0)
    """The same for published forecasts, which are kept at least until they are scored."""
    weather: Duration = Field(730 * DAY, ge=DAY)
    """The same for issues of a weather forecast or an opinion. A rebuild learns earlier days without them."""


class Limits(PayloadLimits):
    queue_messages: int = Field(10_000, gt=0)
    """Messages that may wait to be stored. Beyond that the broker has to wait."""
    queue_bytes: int = Field(67_108_864, gt=0)
    """Their size together."""


class MetricsSettings(Settings):
    leads: tuple[Duration, ...] | None = None
    """The leads at which accuracy is exported. By default all of them, or as many as `accuracy_samples` allows."""
    accuracy_samples: int = Field(50_000, ge=0)
    """Roughly the most accuracy samples in a scrape. Past it, fewer leads and models are exported."""


class Schedule(Settings):
    gate: time
    """The local time, such as 11:00, at which tomorrow's forecast is frozen."""

    @field_validator("gate", mode="before")
    @classmethod
    def _clock_time(cls, gate: Any) -> Any:
        if not (isinstance(gate, time) or re.fullmatch(r"([01]?\d|2[0-3]):[0-5]\d(:00)?", str(gate))):
            raise ValueError("write a local time of day, such as 11:00")
        return gate if isinstance(gate, time) else time.fromisoformat(gate.zfill(5 if len(gate) < 7 else 8))

    def on(self, settings: ForecastSettings) -> Gate:
        gate = Gate(Grid.for_zone(settings.step, settings.timezone), settings.timezone, self.gate)
        if settings.horizon < gate.horizon_needed:
            needed, has = format_duration(gate.horizon_needed), format_duration(settings.horizon)
            raise ValueError(f"a gate at {self.gate:%H:%M} needs a horizon of at least {needed}, and it is {has}")
        return gate


class SeriesSettings(SeriesSources, ForecastSettings):
    topic: Topic = ""
    """The MQTT topic of the load. With + or # the series is a template: each topic that matches makes a series."""
    unit: str | None = Field(None, max_length=32)
    """The load's unit, passed on in each forecast."""
    history: HistorySettings | None = None
    """Files of past load to learn from at the first start: a path, a list, or a mapping with options."""
    grace: Duration = Field(MINUTE, le=DAY)
    """A reading stamped this long after an interval's end closes it, covered or not."""
    backfill: Duration = 30 * DAY
    """How far back a late reading may repair history. No further than `retention.readings`."""
    stale_after: Duration | None = Field(None, gt=0)
    """The silence after which the forecast is `stale`. By default two steps, or two `interval`s if they are longer."""
    max_lag: Duration | None = Field(None, ge=5 * MINUTE)
    """How old a reading may be when it arrives. By default 30m, or a longer `stale_after`."""
    replay: bool = False
    """The readings are of the past, so their age says nothing about the meter's clock."""
    expire_after: Duration = Field(30 * DAY, gt=0)
    """The silence after which a series that a wildcard topic made is dropped. Its history is kept."""
    formerly: tuple[SeriesName, ...] = ()
    """Its earlier name, or a list of them, oldest first. It takes over what is stored under them."""
    parts: tuple[SeriesName, ...] = ()
    """The series that add up to this one, by name or by a pattern such as `feeder-*`. It then needs no `topic`."""
    wait_for_parts: Duration = Field(30, le=HOUR)
    """For the top of a tree: how long its forecasts wait for a late series."""
    weather: WeatherSettings | None = None
    """A weather service to fetch forecasts from, for the series' `location`."""
    capacity: Capacity | None = None
    """A limit of the load, or one for `import` and one for `export`: each forecast has the chance of passing it."""
    schedule: Schedule | None = None
    """Freeze and publish a day-ahead schedule."""
    publish: Publishing | None = None
    """Send the broker a smaller forecast. The HTTP API keeps the whole one."""

    @field_validator("formerly", "parts", mode="before")
    @classmethod
    def _one_or_more(cls, names: Any) -> Any:
        return names if isinstance(names, list | tuple) else [names]

    @model_validator(mode="before")
    @classmethod
    def _total_with_no_meter(cls, data: Any) -> Any:
        """What `defaults` say of how messages are written does not concern it."""
        if not isinstance(data, dict) or "topic" in data or data.get("sum") or not data.get("parts"):
            return data
        own = {key: value for key, value in data.items() if key not in (*Meter.model_fields, "temperature")}
        return own | ({"inputs": list(own["inputs"])} if isinstance(own.get("inputs"), dict) else {})

    @field_validator("schedule")
    @classmethod
    def _reaches_tomorrow(cls, schedule: Schedule | None, info: ValidationInfo) -> Schedule | None:
        keys = ("step", "horizon", "timezone")
        if schedule and all(key in info.data for key in keys):
            schedule.on(ForecastSettings.model_construct(**{key: info.data[key] for key in keys}))
        return schedule

    @model_validator(mode="after")
    def _topics_suit_their_use(self) -> Self:
        if self.history and self.is_template:
            raise ValueError("a wildcard topic makes many series, so it cannot have a `history`; use `streamd replay`")
        if self.weather and not self.location:
            raise ValueError("`weather` needs `location`, to say where")
        if self.weather and self.weather_topic:
            raise ValueError("a series has one weather feed: set `weather` or `weather_topic`")
        if self.formerly and self.is_template:
            raise ValueError("a wildcard topic makes many series, so it cannot have a former name")
        if not (self.topic or self.parts):
            raise ValueError("a series needs a `topic`, or `parts` to add up")
        if self.parts and self.is_template:
            raise ValueError("a wildcard topic makes many series, so it cannot have `parts`")
        if self.history and not self.topic:
            raise ValueError("a total with no `topic` is the sum of its parts: give each of them its `history`")
        if self.weather_topic == self.topic:
            raise ValueError("`weather_topic` must be another topic than the load's")
        return self

    def file_options(self, flags: FileOptions | None = None) -> FileOptions:
        """How to read this series' history: its own zone, inputs and kind, then its `history` options, then `flags`."""
        own: dict[str, Any] = {"inputs": {name: name for name in self.input_names}}
        if "timezone" in self.model_fields_set:
            own["timezone"] = self.timezone
        for options in filter(None, (self.history, flags)):
            own |= options.model_dump(exclude_unset=True, exclude={"files"})
        return FileOptions.model_validate(own).of_series({"kind": self.kind, "interval": self.interval}, self.checks)


class Config(Settings):
    mqtt: MqttSettings = MqttSettings()
    """The broker."""
    http: HttpSettings = HttpSettings()
    """Metrics, health, the API and the status page."""
    state_dir: FilePath = Field(Path("state"), validate_default=True)
    """The folder of the database."""
    retention: Retention = Retention()
    """Intervals and day-ahead schedules are kept for good."""
    limits: Limits = Limits()
    """What passes a limit is refused and counted."""
    metrics: MetricsSettings = MetricsSettings()
    """How much accuracy is exported."""
    log_level: Literal["debug", "info", "warning", "error"] = "info"
    """Logs go to standard error."""
    defaults: dict[str, Any] = {}  # noqa: RUF012
    """Any keys of a series, for each series that does not set them."""
    series: dict[SeriesName, SeriesSettings] = Field(min_length=1)
    """By name."""

    @functools.cached_property
    def trees(self) -> Trees:
        return Trees(self.series)

    @field_validator("series")
    @classmethod
    def _complete_trees(cls, series: dict[str, SeriesSettings]) -> dict[str, SeriesSettings]:
        return Trees(series).completed()

    def conflicts(self) -> Iterator[tuple[tuple[str | int, ...], str]]:
        """What is wrong between series, each with the keys under `series` that lead to it."""
        yield from (((total, "parts"), message) for total, message in self.trees.conflicts())
        taken: dict[str, str] = {}
        for name, series in self.series.items():
            try:
                check_transfers(name, series.events, self.series)
            except ValueError as error:
                yield (name, "events"), str(error)
            for former in series.formerly:
                if former in self.series:
                    yield (name, "formerly"), f"{former!r} is still the name of a series"
                elif taken.setdefault(former, name) != name:
                    yield (name, "formerly"), f"{former!r} is already the former name of {taken[former]!r}"

    @model_validator(mode="before")
    @classmethod
    def _apply_defaults(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        data = {key: value for key, value in data.items() if value is not None or key not in cls.model_fields}
        defaults, series = data.get("defaults", {}), data.get("series")
        if not (isinstance(defaults, dict) and isinstance(series, dict)):
            return data
        merged = {name: defaults | (own or {}) if isinstance(own, dict | None) else own for name, own in series.items()}
        return data | {"series": merged}
