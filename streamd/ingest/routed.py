"""What became of one message."""

from dataclasses import dataclass, field
from typing import NamedTuple

from streamd.config.event_request import EventRequest
from streamd.engine.opinions.issues import Opinion
from streamd.engine.readings import Reading, WeatherIssue
from streamd.ingest.payloads.base import Cause, PayloadError


class Refusal(NamedTuple):
    series: str
    """Empty if the message belongs to no one series."""
    cause: Cause
    detail: str
    """One short printable sentence."""
    channel: str = ""
    stamp: int | None = None
    """Of a reading from the future."""


@dataclass(slots=True)
class Routed:
    readings: list[tuple[str, list[Reading]]] = field(default_factory=list)
    """By series, each named once."""
    weather: list[tuple[str, WeatherIssue]] = field(default_factory=list)
    """Series may share one issue, so it must not be written to."""
    events: list[tuple[str, EventRequest | str]] = field(default_factory=list)
    """By series: a request, or what is wrong with it."""
    opinions: list[tuple[str, str, Opinion]] = field(default_factory=list)
    """By series and name."""
    refusals: list[Refusal] = field(default_factory=list)
    created: list[str] = field(default_factory=list)
    """The series that this message made from templates."""
    publish: list[tuple[str, bytes]] = field(default_factory=list)
    """Sparkplug rebirth requests, to be sent at QoS 0 and not retained."""
    notes: list[str] = field(default_factory=list)
    """Why the message gave nothing although nothing was wrong with it. Filled only if the router explains."""
    memory_changed: bool = False
    followed: bool = False
    """It was a Sparkplug message, and so the router's `progress` has changed."""

    def add_readings(self, series: str, readings: list[Reading]) -> None:
        if earlier := next((some for name, some in self.readings if name == series), None):
            earlier += readings
        else:
            self.readings.append((series, readings))

    def refuse(self, series: str, error: PayloadError, channel: str = "") -> None:
        self.refusals.append(Refusal(series, error.cause, error.detail, channel, error.stamp))
