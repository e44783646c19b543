"""Where each kind of weather document keeps its values. They are told apart by shape."""

import re
from collections.abc import Iterator, Sequence
from datetime import UTC, timedelta, timezone, tzinfo
from typing import Any, NamedTuple

from streamd.engine.readings import TEMPERATURE
from streamd.ingest.payloads.base import ABSENT, Cause, PayloadError, shown, to_number, to_times
from streamd.ingest.payloads.json import getter
from streamd.timeline.duration import HOUR, MINUTE
from streamd.timeline.types import Seconds

_OPEN_METEO = {
    TEMPERATURE: ("temperature_2m",),
    "humidity": ("relative_humidity_2m", "relativehumidity_2m"),
    "irradiance": ("shortwave_radiation_instant", "shortwave_radiation"),
    "cloud_cover": ("cloud_cover", "cloudcover"),
    "wind_speed": tuple(f"{name}_{height}m" for height in (10, 100, 80, 120) for name in ("wind_speed", "windspeed")),
}
_MET_NO = {TEMPERATURE: "air_temperature", "humidity": "relative_humidity", "cloud_cover": "cloud_area_fraction"}
_BRIGHT_SKY = {"humidity": "relative_humidity", "irradiance": "solar"}
_NWS = {"humidity": "relativeHumidity", "cloud_cover": "skyCover", "wind_speed": "windSpeed"}
_SPAN = re.compile(r"(.+)/P(?:(\d{1,2})D)?(?:T(\d{1,3})H)?(?:T?\d+M)?(?:\d+S)?")


class Curve(NamedTuple):
    """One quantity as a document has it. Where two curves of a quantity overlap, the earlier one counts."""

    quantity: str
    stamps: list[Any]
    values: list[Any]
    unit: Any = None
    mean_over: Seconds = 0
    """If each value is the mean of so long before its stamp."""


class Shape(NamedTuple):
    curves: list[Curve]
    zone: tzinfo
    issued: Any = None


def shape_of(document: Any, zone: tzinfo, quantities: Sequence[str], limit: int) -> Shape:
    if type(document) is list and len(document) == 1:
        document = document[0]
    if type(points := getter("points")(document)) is list:
        stamps = _column(points, "time")
        return Shape([Curve(name, stamps, _column(points, name)) for name in quantities], zone, document.get("issued"))
    if type(points := getter("properties.timeseries")(document)) is list:
        return Shape(list(_met_no(document, points, quantities)), zone, getter("properties.meta.updated_at")(document))
    if blocks := [key for key in ("minutely_15", "hourly") if type(getter(f"{key}.time")(document)) is list]:
        curves = [curve for block in blocks for curve in _open_meteo(document, block, quantities)]
        return Shape(curves, _fixed_zone(document.get("utc_offset_seconds", 0)))
    if type(points := getter("weather")(document)) is list:
        return Shape(list(_bright_sky(points, quantities)), zone)
    if type(getter("properties.temperature.values")(document)) is list:
        layers = document["properties"]
        return Shape([_nws(layers, name, limit) for name in quantities], UTC, layers.get("updateTime"))
    if reason := complaint(document):
        raise PayloadError(Cause.INVALID, f"the weather service answered with an error: {reason}")
    raise PayloadError(Cause.MALFORMED, "not a weather forecast: it has no points, hourly or properties.timeseries")


def complaint(document: Any) -> str | None:
    """What an error reply says: Open-Meteo's `reason`, or the `detail` or `description` of the others."""
    texts = (getter(key)(document) for key in ("reason", "detail", "description"))
    return next((repr(text[:200]) for text in texts if type(text) is str), None)


def _column(points: list[Any], path: str) -> list[Any]:
    return [None if value is ABSENT else value for value in map(getter(path), points)]


def _met_no(document: Any, points: list[Any], quantities: Sequence[str]) -> Iterator[Curve]:
    stamps = _column(points, "time")
    for name in quantities:
        key = _MET_NO.get(name, name)
        unit = getter(f"properties.meta.units.{key}")(document)
        yield Curve(name, stamps, _column(points, f"data.instant.details.{key}"), unit)


def _open_meteo(document: Any, block: str, quantities: Sequence[str]) -> Iterator[Curve]:
    table = document[block]
    for name in quantities:
        key = next((key for key in _OPEN_METEO.get(name, ()) if key in table), name)
        if type(table.get(key)) is list:
            unit = getter(f"{block}_units.{key}")(document)
            mean_over = (HOUR if block == "hourly" else 15 * MINUTE) * (key == "shortwave_radiation")
            yield Curve(name, table["time"], table[key], "km/h" if unit is ABSENT else unit, mean_over)


def _bright_sky(points: list[Any], quantities: Sequence[str]) -> Iterator[Curve]:
    """In its default units, which a reply does not state."""
    stamps, units = _column(points, "timestamp"), {"wind_speed": "km/h", "irradiance": "kWh/m²"}
    for name in quantities:
        values = _column(points, _BRIGHT_SKY.get(name, name))
        yield Curve(name, stamps, values, units.get(name), HOUR * (name == "irradiance"))


def _nws(layers: dict[str, Any], name: str, limit: int) -> Curve:
    """A value holds for each hour of a span such as `2026-03-01T10:00:00+00:00/PT3H`."""
    layer = layers.get(_NWS.get(name, name))
    curve, spans = Curve(name, [], [], getter("uom")(layer)), getter("values")(layer)
    for span in spans if type(spans) is list else ():
        found = _SPAN.fullmatch(str(written := getter("validTime")(span)))
        if not found:
            raise PayloadError(Cause.INVALID, f"the validTime is {shown(written)}, not a start and a duration")
        start, hours = to_times(found[1], UTC)[0], max(24 * int(found[2] or 0) + int(found[3] or 0), 1)
        if len(curve.stamps) <= limit:
            curve.stamps.extend(start + 1000 * HOUR * hour for hour in range(hours))
            curve.values.extend([span.get("value")] * hours)
    return curve


def _fixed_zone(offset: Any) -> tzinfo:
    """Open-Meteo writes a whole answer in the offset in force when it was asked, even across a clock change."""
    seconds = to_number(offset)
    if not abs(seconds) < 86_399:
        raise PayloadError(Cause.INVALID, f"utc_offset_seconds is {shown(offset)}")
    return timezone(timedelta(seconds=round(seconds))) if seconds else UTC
