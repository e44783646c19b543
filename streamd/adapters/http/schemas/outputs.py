"""The shapes of what is published over MQTT."""

import datetime as dt
from typing import Literal

from pydantic import Field

from streamd.adapters.http.schemas.base import Shape
from streamd.engine.events.event import Kind
from streamd.engine.forecast import Status


class Point(Shape):
    time: dt.datetime
    """The start of the interval, in UTC."""
    load: float
    """The mean load over the interval: the median of the forecast."""
    q05: float
    q25: float
    q50: float
    q75: float
    q95: float


class Explanation(Shape):
    """One value for each point. The three parts add up to `load`."""

    calendar: list[float]
    weather: list[float]
    recent_errors: list[float]
    weights: dict[str, list[float]]
    """Of each member of the ensemble, and of each opinion as `opinion:NAME`."""


class Risk(Shape):
    limit: float
    probability: float | None = Field(ge=0, le=1)
    """That the load passes the limit at some point of the horizon. Null while it cannot be told."""


class Capacity(Risk):
    """With limits both ways, `limit` is that of import, and `probability` that of passing either."""

    import_: Risk | None = Field(None, alias="import")
    export: Risk | None = None
    """Its limit is negative."""


class Components(Shape):
    """One value for each point. They add up to `load`, so generation is negative."""

    demand: list[float]
    solar: list[float]
    wind: list[float]


class Installed(Shape):
    """Estimated: what each gives in full sun or a strong wind, in the load's unit."""

    solar: float
    wind: float


class WeatherFeed(Shape):
    issued: dt.datetime
    """Of the newest issue."""
    coverage: float = Field(ge=0, le=1)
    """The share of the horizon that it covers. The rest is our own estimate."""


class Event(Shape):
    """It has those of the sizes that apply. A detected shift's load is `factor` times the normal, plus `add`."""

    kind: Kind
    """A `surprise` may yet become a `shift` or an `outage`, or come to nothing."""
    source: Literal["detected", "declared"]
    start: dt.datetime = Field(alias="from")
    to: dt.datetime | None
    """Null if it lasts, or if its end is not known."""
    factor: float | None = None
    add: float | None = None
    load: float | None = None
    share: float | None = None
    onto: str | None = None
    giver: str | None = None
    """In the series that takes a transfer, the one that gives it. A detected transfer has both names in both."""
    note: str | None = None


class Tree(Shape):
    """All but `total` are given for a series that has parts."""

    total: str | None
    """The series of which this is a part."""
    parts: list[str] = []  # noqa: RUF012
    without: list[str] = []  # noqa: RUF012
    """The series below it whose latest load the tree has gone on without."""
    remainder: list[float] | None = None
    """For each point, `load` less the sum of the parts': losses, and what has no meter or no forecast."""
    meter_disagrees: bool = False
    """Whether its load has suddenly left the sum of its parts'."""


class Opinion(Shape):
    status: Literal["in_use", "learning", "silent", "absurd", "poor", "paused"]
    gain: float | None
    """The share of the error that it has taken away in the last weeks, where it had a say."""


class Issue(Shape):
    series: str
    unit: str | None
    origin: dt.datetime
    """The end of the last closed interval."""
    issued: dt.datetime
    """By the wall clock."""
    step_seconds: int
    model: str
    status: Status
    reason: str | None = None
    """Given unless the status is `ok`."""
    weather: Literal["forecast", "estimated", "none"]


class Forecast(Issue):
    """Retained on PREFIX/SERIES/forecast."""

    valid_until: dt.datetime
    """By the wall clock. A retained message that is read later has outlived the daemon."""
    points: list[Point] = Field(min_length=1)
    temperature: list[float | None] | None
    """The temperature assumed at each point, in degrees Celsius."""
    explanation: Explanation
    capacity: Capacity | None = None
    """Given if the series has a `capacity`."""
    weather_feed: WeatherFeed | None = None
    """Given once a weather forecast has come."""
    components: Components | None = None
    """Given if generation is modelled, as is `installed`."""
    installed: Installed | None = None
    events: list[Event] = []  # noqa: RUF012
    """Those in force or within the horizon. Absent if there are none."""
    opinions: dict[str, Opinion] = {}  # noqa: RUF012
    """By name. Absent if there are none."""
    tree: Tree | None = None
    """Given if the series is in one."""


class Lowest(Shape):
    time: dt.datetime
    load: float
    q05: float
    q95: float


class PeakDay(Shape):
    date: dt.date
    """In the site's zone."""
    time: dt.datetime
    """The start of the interval in which the peak is expected."""
    load: float
    q05: float
    q95: float
    regression: float | None
    """The peak by regression on the day's weather. `load` combines it with `rolling`."""
    rolling: float | None
    """The peak of the rolling forecast, if that covers the day."""
    lowest: Lowest | None
    """The day's lowest load, if the rolling forecast covers the day."""


class Peak(Issue):
    """Retained on PREFIX/SERIES/peak."""

    valid_until: dt.datetime
    days: list[PeakDay]
    """Today and tomorrow. A day of which nothing can be said yet is left out."""


class Schedule(Issue):
    """Retained on PREFIX/SERIES/schedule: one local day, frozen at the gate time of the day before."""

    date: dt.date
    timezone: str
    gate: dt.datetime
    points: list[Point]
    events: list[Event] = []  # noqa: RUF012
    """Those that it allows for."""
    remainder: list[float] | None = None
    """For a total: each point less the sum of its parts'."""
