"""The shapes of what only the HTTP API gives."""

from datetime import datetime
from typing import Literal

from pydantic import ConfigDict

from streamd.adapters.http.schemas.base import Shape
from streamd.adapters.http.schemas.outputs import Capacity, Event, Point
from streamd.engine.forecast import Status


class Error(Shape):
    error: str


class DaemonStatus(Shape):
    version: str
    time: datetime
    """The daemon's wall clock."""
    shard: str | None
    """As `I/N`."""
    problems: list[str]
    """In plain words. Empty when all is well."""
    templates: list[str]
    """The wildcard topics from which new series are made."""


class Summary(Shape):
    name: str
    unit: str | None
    status: Status
    reason: str | None
    origin: datetime | None
    """Of the published forecast. Null while there is none."""
    load: float | None
    """Its first point."""
    events: list[str]
    """The kinds of those in force."""
    total: str | None
    """The series of which it is a part."""
    risk: float | None
    """The chance of passing the capacity."""
    lead: str | None
    """The lead of `wape`: a day, or the horizon if that is shorter."""
    wape: float | None
    """The rolling error, as a ratio."""
    wape_source: Literal["published", "replayed"] | None
    """`replayed` until a forecast that was really published has been scored at that lead."""


class Fleet(Shape):
    counts: dict[str, int]
    """Of all series, by status."""
    matched: int
    """The series that pass `q` and `status`, before `offset` and `limit`."""
    series: list[Summary]


class Meter(Shape):
    name: str
    """Its key under `sum`, or `load`."""
    heard: datetime
    lag_seconds: float | None
    """From the end of what its latest load covers to its arrival. Negative for a fast clock."""


class Series(Summary):
    topic: str
    """Empty for a total with no meter."""
    format: str
    timezone: str
    step_seconds: int
    horizon_seconds: int
    heard: datetime
    """When the latest load arrived, or else when the series was first served."""
    readings: dict[str, int]
    """Since the start, by what became of them."""
    learned: float | None
    """While it is being built, the share of its history that is done."""
    has_schedule: bool
    """Whether a day-ahead schedule has been frozen."""
    meters: list[Meter]


class Interval(Shape):
    """Each further input of the series is a further key."""

    model_config = ConfigDict(extra="allow")

    time: datetime
    load: float | None
    temperature: float | None


class Range(Shape):
    series: str
    unit: str | None
    step_seconds: int
    truncated: bool
    """The range spanned more than 10,000 intervals, and was cut to its newest 10,000."""


class History(Range):
    points: list[Interval]


class Curve(Shape):
    name: str
    load: list[float | None]


class Parts(Range):
    """Measured up to the origin, and forecast from there."""

    times: list[datetime]
    total: list[float | None]
    parts: list[Curve]
    """The eight largest."""


class PastPoint(Point):
    origin: datetime
    status: Status
    actual: float | None
    """The measured load."""


class PastForecasts(Range):
    lead: str
    points: list[PastPoint]


class Score(Shape):
    model: str
    """A member, `opinion:NAME`, `without_opinions`, or `ensemble` for the blend of all."""
    lead: str
    lead_seconds: int
    scored: int
    """The number of forecasts."""
    mae: float
    rmse: float
    mape: float | None
    wape: float | None
    wape_without_events: float | None
    bias: float
    """Forecast less actual."""
    skill: float | None
    """1 less the ratio of the MAE to that of `naive`."""
    coverage: float | None
    """The share of loads between q05 and q95. For `ensemble` only, as is `pinball`."""
    pinball: float | None


class PublishedScore(Shape):
    lead: str
    lead_seconds: int
    scored: int
    mae: float
    rmse: float
    wape: float | None
    wape_without_events: float | None
    bias: float
    skill: float | None
    """1 less the ratio of the MAE to that of the load a week before."""
    coverage: float


class Accuracy(Shape):
    series: str
    unit: str | None
    window_seconds: int
    published: list[PublishedScore]
    """Of the forecasts that really went out."""
    scores: list[Score]
    """Of a replay of history as it now is, late load and repairs included."""


class ListedEvent(Event):
    arrived: datetime | None = None
    """When it was declared, unless it is in the config."""


class Events(Shape):
    series: str
    events: list[ListedEvent]
    """By their start: the latest hundred that were detected, and all that are declared, past and future."""


class Fault(Shape):
    time: datetime
    """By the wall clock."""
    cause: str
    detail: str


class Faults(Shape):
    series: str
    faults: list[Fault]
    """Up to 20 since the start, newest first."""


class Scenarios(Shape):
    series: str
    origin: datetime
    step_seconds: int
    unit: str | None
    status: Status
    method: str
    seed: int
    times: list[datetime]
    paths: list[list[float]]
    """Each has a load for each of `times`."""
    capacity: Capacity | None = None
    """Given if the series has a `capacity`: the share of these paths that pass it."""
