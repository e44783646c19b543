"""From the records of a decoded message to the readings of one series."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from streamd.config.sources import SeriesSources, Source, Thermometer, as_text
from streamd.engine.readings import Reading
from streamd.ingest.payloads import influx, json
from streamd.ingest.payloads.base import (
    ABSENT,
    CLOCK_SLACK,
    Cause,
    Decoded,
    Getter,
    PayloadError,
    check_clock,
    key_getter,
    shown,
    to_number,
    to_times,
)
from streamd.ingest.routed import Routed
from streamd.ingest.weather import TO_CELSIUS

_GOOD = ("true", "good", "ok", "192")


class _Field(NamedTuple):
    channel: str
    label: str
    get: Getter
    scale: float
    offset: float


class Tap:
    """The channels of one series that are found in the same records, and so share their time and quality."""

    def __init__(self, series: str, source: Source, timezone: str, batch: int) -> None:
        self.series, self.topic, self.format = series, source.topic or "", source.format or "native"
        self.rebirth, self.holds = bool(source.rebirth), bool(source.held_for)
        self._source, self._zone, self._batch = source, ZoneInfo(timezone), batch
        self._fields: list[_Field] = []
        self._latest, self._offset = 0, 1000 * (source.clock_offset or 0)
        self._getter = json.getter if self.format == "json" else key_getter
        sparkplug = self.format == "sparkplug"
        self._where = {"name": source.value or ""} if sparkplug else dict(sorted((source.where or {}).items()))
        self._index_key = (source.records, *self._where)
        self._wanted = tuple(self._where.values())
        self._picks = self.format == "json" or bool(self._where)
        time = {"json": source.time, "influx": influx.TIME}.get(self.format, "time")
        quality = "quality" if sparkplug else source.quality
        self._time = self._getter(time) if time else None
        self._time_in_message = bool(source.time and source.time.startswith("$"))
        self._quality = self._getter(quality) if quality else None
        self._good = {word.lower() for word in source.good or _GOOD}

    def add(self, channel: str, quantity: str, source: Source) -> None:
        key = {"native": quantity, "number": "value", "sparkplug": "value"}.get(self.format, source.value or "")
        factor, offset = TO_CELSIUS[source.unit if isinstance(source, Thermometer) else "celsius"]
        label = shown(source.value) if source.value else quantity
        self._fields.append(_Field(channel, label, self._getter(key), (source.scale or 1.0) * factor, offset))

    def read(self, message: Decoded, arrival: int, timely: bool, routed: Routed) -> list[Reading]:
        readings = []
        for record, whole in self._records(message):
            time = None
            quality = self._quality(record) if self._quality else ABSENT
            bad = quality is not ABSENT and not self._is_good(quality)
            for channel, label, get, scale, offset in self._fields:
                value = get(record)
                # OPC UA leaves a bad value out. A line without the field is about something else.
                if value is ABSENT and not (bad and self.format == "json"):
                    continue
                try:
                    if time is None:
                        time = self._time_of(whole if self._time_in_message else record, arrival, timely)
                    if bad:
                        readings.append(Reading(channel, time, math.nan))
                        raise PayloadError(Cause.BAD_QUALITY, f"the quality of {label} is {shown(quality)}")
                    if not math.isfinite(number := to_number(value) * scale + offset):
                        readings += [Reading(channel, time, math.nan)] * self.holds  # the last good value is over
                        hint = "; pick one item, as with [0], or `sum` them" if type(value) is list else ""
                        raise PayloadError(Cause.INVALID, f"{label} is {shown(value)}, not a finite number{hint}")
                    readings.append(Reading(channel, time, number))
                except PayloadError as error:
                    routed.refuse(self.series, error, channel)
        return readings

    def end(self, death: dict[str, Any], arrival: int, timely: bool) -> list[Reading]:
        """The readings that say that the device has died."""
        time = self._time_of(death, arrival, timely)
        return [Reading(field.channel, time, math.nan) for field in self._fields]

    def explain(self, message: Decoded) -> str:
        """Why `read` found nothing."""
        if records := self._records(message):
            labels, first = " or ".join(field.label for field in self._fields), records[0][0]
            return f"no {labels} in the message" + (f", which has {_some(first)}" if type(first) is dict else "")
        if not self._where:
            return "the message has no records"
        wanted = " and ".join(f"{key} {shown(value)}" for key, value in self._where.items())
        seen = [" ".join(values) for values in message.indexes[self._index_key]]
        return f"no record has {wanted}" + (f"; there is {_some(seen)}" if seen else "")

    def _is_good(self, quality: Any) -> bool:
        return type(quality) not in (dict, list) and as_text(quality).lower() in self._good

    def _records(self, message: Decoded) -> Sequence[tuple[Any, Any]]:
        if not self._picks:
            return [(record, record) for record in message.records]
        index = message.indexes.get(self._index_key)
        if index is None:
            index = message.indexes[self._index_key] = {}
            if self.format == "json":
                records = json.find_records(message.records, self._source.records, self._batch)
            else:
                records = [(record, record) for record in message.records]
            getters = [self._getter(key) for key in self._where]
            for pair in records:
                values = [get(pair[0]) for get in getters]
                if ABSENT not in values:
                    index.setdefault(tuple(map(as_text, values)), []).append(pair)
        return index.get(self._wanted, ())

    def _time_of(self, record: Any, arrival: int, timely: bool) -> int:
        written = self._time(record) if self._time else ABSENT
        if written is ABSENT:
            if self._source.time:
                raise PayloadError(Cause.UNTIMED, f"the message has no time at {shown(self._source.time)}")
            if not timely:
                raise PayloadError(Cause.UNTIMED, "a retained, resent or delayed reading has no time of its own")
            return arrival
        time, second = to_times(written, self._zone)
        time, second = time + self._offset, second + self._offset
        # In the hour that comes twice, the second pass is meant if it is now, or if the stamps have turned back.
        if time < second <= arrival + CLOCK_SLACK and (
            (timely and second >= arrival - CLOCK_SLACK) or time <= self._latest <= second
        ):
            time = second
        check_clock(time, arrival, written)
        self._latest = time
        return time


def _some(names: Any) -> str:
    names = list(names)
    return ", ".join(map(shown, names[:6])) + (", ..." if len(names) > 6 else "") or "nothing"


def owner_of(taps: list[Tap]) -> str:
    """The series that a problem with a whole message is counted for: none if several share the message."""
    return taps[0].series if taps and all(tap.series == taps[0].series for tap in taps) else ""


def taps_of(series: str, sources: SeriesSources, batch: int) -> list[Tap]:
    taps: dict[Any, Tap] = {}
    for channel, quantity, source in sources.channels() if sources.topic else ():
        metric = source.value if source.format == "sparkplug" else None
        key = (
            source.topic,
            source.format,
            source.records,
            str(source.where),
            source.time,
            source.quality,
            source.good,
            source.clock_offset,
            source.held_for,
            metric,
        )
        if key not in taps:
            taps[key] = Tap(series, source, sources.timezone, batch)
        taps[key].add(channel, quantity, source)
    return list(taps.values())
