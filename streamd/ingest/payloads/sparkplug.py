"""Sparkplug B: births name the metrics, data may carry only their aliases, and deaths end their values."""

from collections.abc import Callable
from typing import Any, NamedTuple

from streamd.config.sources import PayloadLimits
from streamd.ingest.payloads.base import Cause, Decoded, PayloadError
from streamd.ingest.payloads.sparkplug_metrics import Known, Metric, flatten, parse

_KINDS = ("BIRTH", "DATA", "DEATH")
_SEQUENCE = 256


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
        return cls(*levels) if levels[1] in [letter + kind for kind in _KINDS] else None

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
        """One `seq` runs through all messages of an edge node and its devices, so only all of them show a gap."""
        return [
            Address(self.group, letter + kind, self.node, device).topic
            for letter, device in (("N", None), ("D", "+"))
            for kind in _KINDS
        ]


class Progress(NamedTuple):
    """How far an edge node has been followed. Times are those of its payloads."""

    seq: int | None = None
    since: int | None = None
    """From when nothing is missing."""
    until: int | None = None


class Heard(NamedTuple):
    """What one message says."""

    message: Decoded
    """A record of name, value, time and quality for each metric of a birth or of data."""
    death: dict[str, Any] | None = None
    """With its time, if it has one. The last will of a session that a newer one has replaced is no death."""
    is_after_break: bool = False
    """Messages are missing before it, or it begins a new session: no earlier value stands."""
    last_heard: int | None = None
    """The time of the node's message before it."""


class Sparkplug:
    """The decoder, with what births have told it.

    `nodes` can be stored as JSON: by edge node, `session` (its bdSeq) and `metrics`, which holds
    [name, alias, datatype] for each metric by device, the node's own under "". So can `progress`, by edge node.
    """

    def __init__(
        self, nodes: dict[str, Any], progress: dict[str, Any], limits: PayloadLimits, is_followed: Callable[[str], bool]
    ) -> None:
        self.nodes: dict[str, Any] = {}
        self.progress: dict[str, Progress] = {}
        self.changed = False
        self._limits = limits
        self._size = 0
        self._lookups: dict[tuple[str, str], Known] = {}
        for edge in filter(is_followed, nodes | progress):
            try:
                self.progress[edge] = Progress(*(None if one is None else int(one) for one in progress.get(edge, ())))
                for device, table in nodes[edge]["metrics"].items():
                    self._remember(edge, device, [[str(name), alias, int(kind)] for name, alias, kind in table])
                self.nodes[edge]["session"] = nodes[edge]["session"]
            except (AttributeError, KeyError, TypeError, ValueError):
                continue  # no birth yet, damaged, or past a lowered limit: the next birth puts it right

    def hear(self, address: Address, payload: bytes, timely: bool) -> Heard:
        body, edge = parse(payload, self._limits), address.edge
        before = self.progress.get(edge, Progress())
        sessions = {self.nodes.get(edge, {}).get("session"), _session(body)} - {None}
        is_other_session = address.device is None and len(sessions) == 2
        if address.kind == "NDEATH":
            if is_other_session:
                return Heard(Decoded([]))
            self._distrust(edge)
            # A last will is written on connecting, so its timestamp is not the time of death.
            return Heard(Decoded([]), {}, last_heard=before.until)

        seq, time = (getattr(body, field) if body.HasField(field) else None for field in ("seq", "timestamp"))
        # A node that never counts sends 0 each time, which no restart can imitate.
        is_next = seq is None or before.seq is None or seq == (before.seq + 1) % _SEQUENCE or seq == before.seq == 0
        is_repeat = not is_next and _is_repeat(before, seq, time, timely)
        is_gap = not (is_next or is_repeat or address.kind == "NBIRTH")
        problems = []
        if is_gap:
            self._distrust(edge)
            detail = f"messages of the node {edge!r:.80} were lost: `seq` went from {before.seq} to {seq}"
            problems.append(PayloadError(Cause.LOST, detail))
        if not is_repeat:
            since = time if is_gap or address.kind == "NBIRTH" or before.since is None else before.since
            self._advance(edge, Progress(seq, since, before.until if time is None else time))
        if address.kind == "DDEATH":
            if not is_repeat:
                self._distrust(edge, address.device)
            return Heard(Decoded([], problems), {} if time is None else {"time": time}, is_gap, before.until)

        is_birth = address.kind.endswith("BIRTH")
        known = {} if is_birth else self._lookups.get((edge, address.device or ""), {})
        metrics: list[Metric] = []
        try:
            metrics = flatten(body, known, self._limits.batch)
            if is_birth and not is_repeat:
                self._birth(address, body, metrics)
        except PayloadError as error:
            self._distrust(edge, address.device)
            problems.append(error)
        if unknown := [metric.alias for metric in metrics if metric.name is None]:
            detail = (
                f"no birth that still holds names alias {unknown[0]}: restart the edge node, or set `rebirth: true`"
            )
            problems.append(PayloadError(Cause.UNKNOWN_ALIAS, detail))
        restated = before.until if is_birth and not is_repeat else None
        records = [_record(metric, time, restated) for metric in metrics if metric.name]
        is_new_session = is_other_session and is_birth and not is_repeat
        return Heard(Decoded(records, problems), None, is_gap or is_new_session, before.until)

    def _advance(self, edge: str, progress: Progress) -> None:
        self.progress.pop(edge, None)
        self.progress[edge] = progress
        if len(self.progress) > self._limits.series:
            self._distrust(longest_silent := next(iter(self.progress)))
            del self.progress[longest_silent]

    def _distrust(self, edge: str, device: str | None = None) -> None:
        """The birth that we missed may have dealt the aliases anew. A name keeps its meaning."""
        for name, table in self.nodes.get(edge, {}).get("metrics", {}).items():
            if device in (None, name) and any(alias is not None for _, alias, _ in table):
                table[:] = [[metric, None, datatype] for metric, _, datatype in table]
                self._lookups[edge, name] = _lookup(table)
                self.changed = True

    def _birth(self, address: Address, body: Any, metrics: list[Metric]) -> None:
        table = [
            [one.name, one.alias, one.datatype]
            for one in metrics
            if one.name and (one.datatype or one.alias is not None)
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
        self._lookups[edge, device] = _lookup(table)
        self._size += len(table) + 1
        self.nodes.setdefault(edge, {"session": None, "metrics": {}})["metrics"][device] = table


def _lookup(table: list[list[Any]]) -> Known:
    return {key: (name, datatype) for name, alias, datatype in table for key in (name, alias) if key is not None}


def _session(body: Any) -> int | None:
    return next((metric.long_value or metric.int_value for metric in body.metrics if metric.name == b"bdSeq"), None)


def _is_repeat(before: Progress, seq: int | None, time: int | None, timely: bool) -> bool:
    """As when a node publishes at QoS 1 or retains its messages, against the specification."""
    if time is None or before.since is None or before.until is None:
        return False
    return (seq, time) == (before.seq, before.until) or (not timely and before.since <= time < before.until)


def _record(metric: Metric, sent: int | None, restated: int | None) -> dict[str, Any]:
    """A birth may stamp a value with its last change. One from before `restated` holds again from the birth on."""
    record = {"name": metric.name, "value": metric.value, "quality": metric.quality}
    if metric.is_historical:  # the payload's time is when it was sent, which says nothing of a stored value
        return record | {"time": metric.time}
    is_old = metric.time is None or (sent and restated and metric.time <= restated)
    time = sent if is_old else metric.time
    return record if time is None else record | {"time": time}
