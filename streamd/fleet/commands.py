"""What the outside may ask of the fleet. Each batch of commands is stored in one transaction, or not at all."""

from typing import Any, NamedTuple

from streamd.config.event_request import EventRequest
from streamd.config.settings import SeriesSettings
from streamd.engine.opinions.issues import Opinion
from streamd.engine.readings import Reading, WeatherIssue
from streamd.ingest.routed import Refusal
from streamd.timeline.types import Time


class AddReadings(NamedTuple):
    """Those of one message."""

    series: str
    readings: list[Reading]
    arrival: Time
    timely: bool = True
    """Neither retained, nor redelivered, nor part of a backlog: so `arrival` says when it was sent."""
    counted: bool = False
    """The message has been counted already, for a value that could not be read."""


class Stand(NamedTuple):
    """The last values of these meters, which report only changes, still hold."""

    series: str
    channels: list[str]
    time: Time


class AddWeather(NamedTuple):
    series: str
    issue: WeatherIssue
    arrival: Time


class AddOpinion(NamedTuple):
    series: str
    name: str
    opinion: Opinion


class Declare(NamedTuple):
    """An event, or its withdrawal or dismissal."""

    series: str
    request: EventRequest | str
    """Or why the message is none. The series may then be empty."""
    arrival: Time
    timely: bool = True


class CountRefusal(NamedTuple):
    series: str
    """Empty if the message belongs to no one series."""
    refusal: Refusal
    topic: str
    arrival: Time

    def describe(self) -> str:
        return f"{self.refusal.cause}, on {self.topic!r:.200}: {self.refusal.detail}"


class CreateSeries(NamedTuple):
    """From a wildcard topic."""

    series: str
    settings: SeriesSettings


class RemoveSeries(NamedTuple):
    """Its history is kept."""

    series: str


class ConfirmCleared(NamedTuple):
    """The retained messages of a retired series are gone from the broker."""

    series: str


class KeepNote(NamedTuple):
    """What an adapter must remember together with the readings, as JSON."""

    key: str
    value: Any


Command = (
    AddReadings
    | Stand
    | AddWeather
    | AddOpinion
    | Declare
    | CountRefusal
    | CreateSeries
    | RemoveSeries
    | ConfirmCleared
    | KeepNote
)
