"""The fleet as the outside sees it. Nothing here changes once it is made, so any thread may read it."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from streamd.config.settings import Config, SeriesSettings
from streamd.engine.events.event import Event
from streamd.engine.forecast import Forecast, Status
from streamd.engine.scores import Accuracy
from streamd.fleet.meters import Meter
from streamd.fleet.track_record import TrackRecord
from streamd.timeline.grid import Grid
from streamd.timeline.types import Time


class Fault(NamedTuple):
    time: Time
    cause: str
    detail: str


class Place(NamedTuple):
    """Where a series stands in its tree."""

    total: str | None
    parts: tuple[str, ...] = ()
    is_missing: bool = False
    """Whether the tree has gone on without its latest load."""
    without: tuple[str, ...] = ()
    """The series below it of which that is so."""
    remainder: np.ndarray | None = None
    """Its forecast less its parts'."""
    disagreement: float = 0.0
    """How far its meter has suddenly left theirs."""


class Published(NamedTuple):
    forecast: Forecast
    issued: Time
    payload: bytes
    peak: bytes
    capacity: Mapping[str, Any]
    """As in the payload, or empty."""
    fed: float
    """The share of the horizon that the weather feed covers."""
    errors: np.ndarray
    """The recent ones, from which scenarios are drawn."""
    place: Place | None = None

    @property
    def risk(self) -> float | None:
        return self.capacity.get("probability")


class ModelHealth(NamedTuple):
    flag: int
    """What the screen made of the latest interval."""
    breaks: int
    unit_changes: int
    failures: Mapping[str, int]
    """Of each member."""


class Scores(NamedTuple):
    as_published: TrackRecord
    replayed: Accuracy
    """What the models would have achieved on history as it now is."""
    without_events: Accuracy
    """The same, over the intervals that lay in no event."""
    peaks: Mapping[tuple[str, str], tuple[float, float]]
    """MAE and WAPE, by source and day."""


class Tally(NamedTuple):
    """Since the start."""

    readings: Mapping[str, int]
    weather_issues: Mapping[str, int]
    event_messages: Mapping[str, int]
    faults: tuple[Fault, ...]
    repairs: int
    rebuilds: int
    errors: int
    opinion_issues: Mapping[tuple[str, str], int]


class SeriesSnapshot(NamedTuple):
    name: str
    key: int
    """Its place in the store."""
    settings: SeriesSettings
    grid: Grid
    inputs: tuple[str, ...]
    closed_until: Time | None
    heard: Time
    meters: Mapping[str, Meter]
    """By channel."""
    weather_issued: Time | None
    status: Status
    reason: str | None
    published: Published | None
    schedule: bytes | None
    schedule_errors: tuple[float, float] | None
    """MAE and WAPE."""
    events: Sequence[Event]
    """Past, present and future."""
    health: ModelHealth | None
    scores: Scores | None
    tally: Tally

    @property
    def in_force(self) -> list[Event]:
        """The events of the published forecast that have begun."""
        if self.published is None:
            return []
        forecast = self.published.forecast
        return [
            event for event in forecast.events if event.start < 1000 * (forecast.origin.timestamp() + self.grid.step)
        ]


class FleetSnapshot(NamedTuple):
    config: Config
    series: Mapping[str, SeriesSnapshot]
    refusals: Mapping[str, int]
    """Of messages that belong to no one series."""
    pending: int
    """Series that wait to be built."""
