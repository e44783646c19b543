"""The fleet as the outside sees it. Nothing here changes once it is made, so any thread may read it."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from streamd.config.settings import Config, SeriesSettings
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


class Published(NamedTuple):
    forecast: Forecast
    issued: Time
    payload: bytes
    peak: bytes
    risk: float | None
    """Of passing the capacity."""
    errors: np.ndarray
    """The recent ones, from which scenarios are drawn."""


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
    peaks: Mapping[tuple[str, str], tuple[float, float]]
    """MAE and WAPE, by source and day."""


class Tally(NamedTuple):
    """Since the start."""

    readings: Mapping[str, int]
    weather_issues: Mapping[str, int]
    faults: tuple[Fault, ...]
    repairs: int
    rebuilds: int
    errors: int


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
    health: ModelHealth | None
    scores: Scores | None
    tally: Tally


class FleetSnapshot(NamedTuple):
    config: Config
    series: Mapping[str, SeriesSnapshot]
    refusals: Mapping[str, int]
    """Of messages that belong to no one series."""
    pending: int
    """Series that wait to be built."""
