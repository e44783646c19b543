"""Sparkplug B: births name the metrics, data may carry only their aliases, and deaths end their values."""

from typing import Any, NamedTuple

from google.protobuf.message import DecodeError

from streamd.config.sources import PayloadLimits
from streamd.ingest.payloads.base import Cause, Decoded, PayloadError, check_batch, to_text
from streamd.ingest.payloads.sparkplug_schema import Payload

_SIGNED_BITS = {1: 8, 2: 16, 3: 32, 4: 64}
_BOOLEAN = 11
_GOOD = 192
_LONGEST_NAME = 256
_REBIRTH_PAUSE = 60_000


class Address(NamedTuple):
    """What a topic says: `spBv1.0/GROUP/KIND/NODE[/DEVICE]`."""

    group: str
    kind: str
    node: str
    device: str | None = None

    @classmethod
    def of(cls, topic: str) -> "Address | None":
        """None for commands, and for topics that are not Sparkplug's."""
        namespace, *levels = topic.split("/")
        if namespace != "spBv1.0" or len(levels) not in (3, 4):
            return None
        letter = "N" if len(levels) == 3 else "D"
        return cls(*levels) if levels[1] in (f"{letter}BIRTH", f"{letter}DATA", f"{letter}DEATH") else None

    @property
    def edge(self) -> str:
        return f"{self.group}/{self.node}"

    @property
    def data_topic(self) -> str:
        """The topic that a series names, whatever the kind of message."""
        return self._replace(kind=f"{self.kind[0]}DATA").topic

    @property
    def topic(self) -> str:
        return "/".join(("spBv1.0", *(level for level in self if level is not None)))

    def subscriptions(self) -> list[str]:
        """A device lives and dies with its edge node, so it needs the node's birth and death too."""
        own = [self._replace(kind=self.kind[0] + event).topic for event in ("BIRTH", "DATA", "DEATH")]
        return own + [Address(self.group, kind, self.node).topic for kind in ("NBIRTH", "NDEATH")]


class Sparkplug:
    """The decoder, with what births have told it.

    `nodes` can be stored as JSON: by edge node, `session` (its bdSeq) and `metrics`, which holds
    [name, alias, datatype] for each metric by device, the node's own under "".
    """

    def __init__(self, nodes: dict[str, Any], limits: PayloadLimits) -> None:
        self.nodes: dict[str, Any] = {}
        self.changed = False
        self._limits = limits
        self._size = 0
        self._lookups: dict[tuple[str, str], dict[str | int, tuple[str, int]]] = {}
        self._asked: dict[str, int] = {}
        for edge, node in nodes.items():
            try:
                for device, table in node["metrics"].items():
                    self._remember(edge, device, [[str(name), alias, int(kind)] for name, alias, kind in table])
                self.nodes[edge]["session"] = node["session"]
            except (AttributeError, KeyError, TypeError, ValueError):
                continue  # damaged, or past a lowered limit: the next birth puts it right

    def decode(self, address: Address, payload: bytes) -> Decoded:
        """A record of name, value, time and quality for each metric of a birth or of data."""
        body = self._parse(payload)
        problems: list[PayloadError] = []
        if address.kind.endswith("BIRTH"):
            try:
                self._birth(address, body)
            except PayloadError as error:
                problems.append(error)
        known = self._lookups.get((address.edge, address.device or ""), {})
        records, unknown = [], []
        for metric in body.metrics:
            key = to_text(metric.name) if metric.name else metric.alias if metric.HasField("alias") else ""
            if type(key) is int and key not in known:
                unknown.append(key)
                continue
            name, datatype = known.get(key, (key, 0))
            record = {"name": name, "value": _value(metric, metric.datatype or datatype), "quality": _quality(metric)}
            # The payload's time is when it was sent, which says nothing of a stored value.
            if metric.HasField("timestamp") or metric.is_historical:
                record["time"] = metric.timestamp if metric.HasField("timestamp") else None
            elif body.HasField("timestamp"):
                record["time"] = body.timestamp
            records.append(record)
        if unknown:
            detail = f"no birth has named alias {unknown[0]}: restart the edge node, or set `rebirth: true`"
            problems.append(PayloadError(Cause.UNKNOWN_ALIAS, detail))
        return Decoded(records, problems)

    def death(self, address: Address, payload: bytes) -> dict[str, Any] | None:
        """The record of a death; None for the last will of a session that a newer one has replaced."""
        body = self._parse(payload)
        if address.device is not None:
            return {"time": body.timestamp} if body.HasField("timestamp") else {}
        ended, current = _session(body), self.nodes.get(address.edge, {}).get("session")
        # A last will is written on connecting, so its timestamp is not the time of death.
        return {} if None in (ended, current) or ended == current else None

    def rebirth(self, address: Address, now: int) -> list[tuple[str, bytes]]:
        """The request for a new birth, at most once a minute for each edge node."""
        self._asked = {edge: time for edge, time in self._asked.items() if 0 <= now - time < _REBIRTH_PAUSE}
        if address.edge in self._asked or len(self._asked) >= self._limits.series:
            return []
        self._asked[address.edge] = now
        metric = {"name": b"Node Control/Rebirth", "timestamp": now, "datatype": _BOOLEAN, "boolean_value": True}
        request = Payload(timestamp=now, metrics=[metric]).SerializeToString()
        return [(Address(address.group, "NCMD", address.node).topic, request)]

    def _parse(self, payload: bytes) -> Any:
        try:
            body = Payload.FromString(payload)
        except DecodeError:
            raise PayloadError(Cause.MALFORMED, "not a Sparkplug B payload") from None
        check_batch(len(body.metrics), self._limits.batch, "metrics")
        return body

    def _birth(self, address: Address, body: Any) -> None:
        table = [
            [to_text(metric.name), metric.alias if metric.HasField("alias") else None, metric.datatype]
            for metric in body.metrics
            if 0 < len(metric.name) <= _LONGEST_NAME
        ]
        node, device = self.nodes.get(address.edge, {"session": None, "metrics": {}}), address.device or ""
        if node["metrics"].get(device) == table and (device or node["session"] == _session(body) is not None):
            return
        self.changed = True
        # A node's new session may deal the aliases anew, those of its devices too.
        for outdated in [device] if device else list(node["metrics"]):
            if outdated in node["metrics"]:
                self._size -= len(node["metrics"].pop(outdated)) + 1
                del self._lookups[address.edge, outdated]
        if not node["metrics"]:
            self.nodes.pop(address.edge, None)
        self._remember(address.edge, device, table)
        if not device:
            self.nodes[address.edge]["session"] = _session(body)

    def _remember(self, edge: str, device: str, table: list[list[Any]]) -> None:
        if self._size + len(table) + 1 > self._limits.aliases:
            raise PayloadError(
                Cause.TOO_MANY, f"births name over {self._limits.aliases} metrics, which is limits.aliases"
            )
        self._lookups[edge, device] = {
            key: (name, datatype) for name, alias, datatype in table for key in (name, alias) if key is not None
        }
        self._size += len(table) + 1
        self.nodes.setdefault(edge, {"session": None, "metrics": {}})["metrics"][device] = table


def _session(body: Any) -> int | None:
    return next((metric.long_value or metric.int_value for metric in body.metrics if metric.name == b"bdSeq"), None)


def _value(metric: Any, datatype: int) -> Any:
    if metric.is_null:
        return None
    for field in ("float_value", "double_value", "boolean_value"):
        if metric.HasField(field):
            return getattr(metric, field)
    if metric.HasField("string_value"):
        return to_text(metric.string_value)
    if not (metric.HasField("int_value") or metric.HasField("long_value")):
        return None
    number = metric.long_value or metric.int_value
    # With no birth seen the type is unknown, and a set top bit is far more likely a sign than billions.
    bits = _SIGNED_BITS.get(datatype) if datatype else 64 if metric.HasField("long_value") else 32
    if bits:
        half = 1 << (bits - 1)
        return (number + half) % (2 * half) - half
    return number


def _quality(metric: Any) -> Any:
    if metric.is_null:
        return None
    for key, value in zip(metric.properties.keys, metric.properties.values, strict=False):
        if key == b"Quality" and not value.is_null:
            return value.int_value or value.long_value
    return _GOOD
