"""Sparkplug's edge nodes: whose values end with a death or a gap, and which nodes to ask for a new birth."""

from collections.abc import Iterable, Sequence
from typing import Any

from streamd.config.sources import PayloadLimits
from streamd.ingest.payloads.base import Cause, Decoded, PayloadError
from streamd.ingest.payloads.sparkplug import Address, Heard, Sparkplug
from streamd.ingest.payloads.sparkplug_schema import Payload
from streamd.ingest.routed import Routed
from streamd.ingest.tap import Tap, owner_of
from streamd.ingest.topics import Template

_BOOLEAN = 11
_REBIRTH_PAUSE = 60_000


class Edges:
    def __init__(
        self,
        filters: Iterable[str],
        templates: Sequence[Template[Any]],
        nodes: dict[str, Any],
        progress: dict[str, Any],
        limits: PayloadLimits,
    ) -> None:
        addresses = [address for address in map(Address.of, filters) if address]
        self.subscriptions = [topic for address in addresses for topic in address.subscriptions()]
        followed = {address.edge for address in addresses}

        def is_followed(edge: str) -> bool:
            group, _, node = edge.partition("/")
            return not followed.isdisjoint((edge, f"+/{node}", f"{group}/+", "+/+"))

        self.decoder = Sparkplug(nodes, progress, limits, is_followed)
        self._templates, self._limits = templates, limits
        self._taps: dict[str, list[Tap]] = {}
        self._owed: dict[str, Address] = {}  # the nodes that are yet to be asked
        self._asked: dict[str, int] = {}

    def add(self, tap: Tap) -> None:
        if tap.format == "sparkplug" and (address := Address.of(tap.topic)):
            self._taps.setdefault(address.edge, []).append(tap)

    def remove(self, series: str, topic: str) -> None:
        if (address := Address.of(topic)) and (
            kept := [tap for tap in self._taps.pop(address.edge, ()) if tap.series != series]
        ):
            self._taps[address.edge] = kept

    def read(
        self, topic: str, payload: bytes, arrival: int, timely: bool, routed: Routed
    ) -> tuple[str, Decoded] | None:
        """The topic that a series names for this message, and its records. None if it is not Sparkplug's."""
        if (address := Address.of(topic)) is None:
            return None
        topic, of_node = address.data_topic, self._taps.get(address.edge, [])
        own = [tap for tap in of_node if tap.topic == topic]
        templates = [one.sources for one in self._templates if one.pattern.fullmatch(topic)]
        try:
            heard = self.decoder.hear(address, payload, timely)
        except PayloadError as error:
            heard = Heard(Decoded([], [error]))
        routed.followed = True
        if address.kind == "NBIRTH":
            self._owed.pop(address.edge, None)
        for problem in heard.message.problems:
            concerned = of_node if problem.cause is Cause.LOST or address.kind in ("NBIRTH", "NDEATH") else own
            if problem.cause is Cause.LOST and concerned:
                for series in dict.fromkeys(tap.series for tap in concerned):
                    routed.refuse(series, problem)
            elif concerned or templates:  # the node's other devices are followed only for their `seq`
                routed.refuse(owner_of(own), problem)
            may_ask = any(one.rebirth for one in concerned or templates)
            if problem.cause in (Cause.LOST, Cause.UNKNOWN_ALIAS) and may_ask and len(self._owed) < self._limits.series:
                self._owed[address.edge] = address
        _end_values(heard, of_node, own if address.device else of_node, arrival, timely, routed)
        if timely and self._owed:
            routed.publish += self.rebirths(arrival)
        return topic, heard.message

    def rebirths(self, now: int) -> list[tuple[str, bytes]]:
        """The requests that are owed, at most one a minute for each node. A backlog may yet hold the birth."""
        self._asked = {edge: time for edge, time in self._asked.items() if 0 <= now - time < _REBIRTH_PAUSE}
        due = [self._owed.pop(edge) for edge in sorted(self._owed.keys() - self._asked.keys())]
        self._asked |= {address.edge: now for address in due}
        metric = {"name": b"Node Control/Rebirth", "timestamp": now, "datatype": _BOOLEAN, "boolean_value": True}
        request = Payload(timestamp=now, metrics=[metric]).SerializeToString()
        return [(Address(address.group, "NCMD", address.node).topic, request) for address in due]


def _end_values(heard: Heard, of_node: list[Tap], dead: list[Tap], arrival: int, timely: bool, routed: Routed) -> None:
    """Where the time of the end is not known, a value that would stand ends with the node's last message."""
    last = None if heard.last_heard is None else {"time": heard.last_heard + 1}
    ends = [(tap, last) for tap in of_node if tap.holds] if heard.is_after_break and last else []
    if heard.death is not None:
        ends += [(tap, last if last and tap.holds and not (heard.death or timely) else heard.death) for tap in dead]
    for tap, end in ends:
        try:
            routed.add_readings(tap.series, tap.end(end, arrival, timely))
        except PayloadError as error:
            routed.refuse(tap.series, error)
