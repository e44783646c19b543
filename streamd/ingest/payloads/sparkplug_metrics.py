"""What one Sparkplug payload holds, unpacked, with templates and data sets laid out flat."""

import zlib
from collections.abc import Iterator, Mapping
from itertools import islice
from typing import Any, NamedTuple

from google.protobuf.message import DecodeError

from streamd.config.sources import PayloadLimits
from streamd.ingest.payloads.base import Cause, PayloadError, check_batch, shown, to_text
from streamd.ingest.payloads.sparkplug_schema import Payload

_COMPRESSED = b"SPBV1.0_COMPRESSED"
_WINDOW_BITS = {"GZIP": (31,), "DEFLATE": (15, -15)}  # Tahu's DEFLATE has zlib's header, and that of others has none
_SIGNED_BITS = {1: 8, 2: 16, 3: 32, 4: 64}
_DATE_TIME = 13
_GOOD = 192
_LONGEST_NAME = 256

Known = Mapping[str | int, tuple[str, int]]
"""What a birth has said: the full name and the datatype, by full name and by alias."""


class Metric(NamedTuple):
    name: str | None
    """A member's is `INSTANCE/MEMBER`, and a cell's `SET/COLUMN`. None if its alias is unknown."""
    alias: int | None = None
    datatype: int = 0
    value: Any = None
    quality: Any = _GOOD
    time: int | None = None
    is_historical: bool = False


def parse(payload: bytes, limits: PayloadLimits) -> Any:
    try:
        body = Payload.FromString(payload)
        if body.uuid == _COMPRESSED:
            outer, body = body, Payload.FromString(_unpack(body, limits.payload_bytes))
            if body.uuid == _COMPRESSED:
                raise PayloadError(Cause.MALFORMED, "a compressed payload holds another one")
            for field in ("seq", "timestamp"):
                if outer.HasField(field) and not body.HasField(field):
                    setattr(body, field, getattr(outer, field))
    except DecodeError:
        raise PayloadError(Cause.MALFORMED, "not a Sparkplug B payload") from None
    check_batch(len(body.metrics), limits.batch, "metrics")
    return body


def flatten(body: Any, known: Known, most: int) -> list[Metric]:
    metrics = list(islice(_members(body.metrics, Metric(""), known), most + 1))
    if len(metrics) > most:
        raise PayloadError(Cause.TOO_MANY, f"over {most} values in one message, which is limits.batch")
    return metrics


def _unpack(body: Any, most: int) -> bytes:
    algorithm = next((to_text(one.string_value) for one in body.metrics if one.name == b"algorithm"), "DEFLATE")
    for bits in _WINDOW_BITS.get(algorithm.upper(), ()):
        unpacker = zlib.decompressobj(bits)
        try:
            unpacked = unpacker.decompress(body.body, most + 1)
        except zlib.error:
            continue
        if len(unpacked) > most:
            raise PayloadError(Cause.TOO_LARGE, f"unpacked, it has over {most} bytes, which is limits.payload_bytes")
        if unpacker.eof:
            return unpacked
    raise PayloadError(Cause.MALFORMED, f"a compressed payload cannot be unpacked as {shown(algorithm)}")


def _members(metrics: Any, parent: Metric, known: Known) -> Iterator[Metric]:
    """A member without a time or a quality of its own has that of its instance."""
    for sent in metrics:
        alias = sent.alias if sent.HasField("alias") else None
        key = f"{parent.name}/{to_text(sent.name)}" if parent.name else to_text(sent.name)
        if not sent.name and alias is not None and alias not in known:
            yield Metric(None, alias)
            continue
        name, datatype = known.get(key if sent.name or alias is None else alias, (key, 0))
        if not 0 < len(name) <= _LONGEST_NAME or sent.template_value.is_definition:
            continue
        datatype = sent.datatype or datatype
        time = sent.timestamp if sent.HasField("timestamp") else parent.time
        value, quality = (None, None) if sent.is_null else (_value(sent, datatype), _quality(sent, parent.quality))
        metric = Metric(name, alias, datatype, value, quality, time, sent.is_historical or parent.is_historical)
        yield metric
        if sent.HasField("template_value"):
            yield from _members(sent.template_value.metrics, metric, known)
        elif sent.HasField("dataset_value"):
            yield from _cells(sent.dataset_value, metric)


def _cells(table: Any, parent: Metric) -> Iterator[Metric]:
    """Rows are told apart by a column of times, and by a first column of text: `SET/KEY/COLUMN`."""
    columns = [to_text(column[:_LONGEST_NAME]) for column in table.columns]
    types = [*table.types, *[0] * len(columns)]
    clock = types.index(_DATE_TIME) if _DATE_TIME in types else None
    for number, row in enumerate(table.rows):
        values = [_value(cell, datatype) for cell, datatype in zip(row.elements, types, strict=False)]
        time = parent.time
        if clock is not None:
            time = values[clock] if clock < len(values) else None
        if values and isinstance(values[0], str):
            start = f"{parent.name}/{values[0][:_LONGEST_NAME]}"
        else:
            start = f"{parent.name}/{number}" if clock is None and len(table.rows) > 1 else f"{parent.name}"
        is_historical = parent.is_historical or clock is not None
        for column, value in zip(columns, values, strict=False):
            yield Metric(f"{start}/{column}", None, 0, value, parent.quality, time, is_historical)


def _value(holder: Any, datatype: int) -> Any:
    for field in ("float_value", "double_value", "boolean_value"):
        if holder.HasField(field):
            return getattr(holder, field)
    if holder.HasField("string_value"):
        return to_text(holder.string_value)
    if not (holder.HasField("int_value") or holder.HasField("long_value")):
        return None
    number = holder.long_value or holder.int_value
    # With no birth seen the type is unknown, and a set top bit is far more likely a sign than billions.
    bits = _SIGNED_BITS.get(datatype) if datatype else 64 if holder.HasField("long_value") else 32
    if bits:
        half = 1 << (bits - 1)
        return (number + half) % (2 * half) - half
    return number


def _quality(metric: Any, default: Any) -> Any:
    for key, value in zip(metric.properties.keys, metric.properties.values, strict=False):
        if key == b"Quality" and not value.is_null:
            return value.int_value or value.long_value
    return default
