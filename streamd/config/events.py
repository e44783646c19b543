"""Events as an operator declares them: in the config, on the command line or over MQTT."""

from collections.abc import Mapping, Sequence
from datetime import date, datetime, time
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, WithJsonSchema, create_model, field_validator, model_validator

from streamd.config.base import Settings, suggestion
from streamd.timeline.grid import time_of
from streamd.timeline.types import LATEST, Time

MOST_EVENTS = 1000
"""Of one series."""
_LARGEST_FACTOR, _LARGEST_LOAD = 100, 1e15


def _moment(value: Any) -> datetime:
    if isinstance(value, date) and not isinstance(value, datetime):
        value = datetime.combine(value, time())
    try:
        moment = value if isinstance(value, datetime) else datetime.fromisoformat(str(value).strip())
    except ValueError:
        raise ValueError("write a date or a time, such as 2027-01-11 or 2027-01-11T06:00") from None
    if not 1900 <= moment.year < 3000:
        raise ValueError(f"the year {moment.year} is out of range")
    return moment


Moment = Annotated[
    datetime,
    BeforeValidator(_moment),
    WithJsonSchema({"type": "string", "examples": ["2027-01-11", "2027-01-11T06:00", "2027-01-11T05:00:00Z"]}),
]

_FROM: dict[str, Any] = {"from": (Moment, Field(description="When it starts. A time with no offset is the site's."))}
_Starting: Any = create_model("Starting", __base__=Settings, **_FROM)  # `from` cannot be written in a class


class EventSettings(_Starting):
    """What is not the normal load. It has one of `factor`, `add`, `load`, `share` and `kind: outage`."""

    to: Moment | None = None
    """When it is over. Without one, it lasts."""
    factor: float | None = None
    """The load is this times the normal."""
    add: float | None = Field(None, gt=-_LARGEST_LOAD, lt=_LARGEST_LOAD)
    """The load is this much more than the normal."""
    load: float | None = Field(None, gt=-_LARGEST_LOAD, lt=_LARGEST_LOAD)
    """The load is this."""
    share: float | None = None
    """This part of the load moves to the series `onto`."""
    onto: str | None = Field(None, max_length=128)
    """The series that takes the `share`."""
    kind: Literal["outage"] | None = None
    """`outage`: the load is off, and comes back with its pickup."""
    note: str | None = Field(None, max_length=200)
    """For whoever reads the forecast."""

    @field_validator("factor")
    @classmethod
    def _a_factor(cls, factor: float | None) -> float | None:
        if factor is not None and not 0 <= factor <= _LARGEST_FACTOR:
            raise ValueError(f"a factor lies between 0 and {_LARGEST_FACTOR}: 0.1 is a tenth of the normal load")
        return factor

    @field_validator("share")
    @classmethod
    def _a_share(cls, share: float | None) -> float | None:
        if share is not None and not 0 < share <= 1:
            raise ValueError("a share is above 0 and at most 1: 0.4 moves 40% of the load")
        return share

    @model_validator(mode="after")
    def _one_size(self) -> Self:
        if (self.share is None) != (self.onto is None):
            raise ValueError("a transfer needs both `share` and `onto`")
        if sum(size is not None for size in (self.factor, self.add, self.load, self.share, self.kind)) != 1:
            raise ValueError("an event takes exactly one of `factor`, `add`, `load`, `share` and `kind: outage`")
        return self

    def span(self, timezone: str) -> tuple[Time, Time]:
        """Its start, and its end or `LATEST`."""
        return time_of(getattr(self, "from"), timezone), LATEST if self.to is None else time_of(self.to, timezone)

    @property
    def label(self) -> str:
        return f"the event from {getattr(self, 'from').isoformat(timespec='minutes')}"


def check_events(events: Sequence[EventSettings], timezone: str) -> None:
    """Raises ValueError unless one series' events can all hold. Check a new event together with those it joins.

    >>> check_events([EventSettings(**{"from": "2027-01-11", "to": "2027-01-10", "add": 5})], "UTC")
    Traceback (most recent call last):
    ValueError: the event from 2027-01-11T00:00 must end after it starts
    """
    if len(events) > MOST_EVENTS:
        raise ValueError(f"a series can have {MOST_EVENTS} events, and there are {len(events)}")
    running: list[tuple[Time, EventSettings]] = []
    for (start, end), event in sorted(((one.span(timezone), one) for one in events), key=lambda pair: pair[0]):
        if end <= start:
            raise ValueError(f"{event.label} must end after it starts")
        running = [(until, one) for until, one in running if until > start]
        for _, other in running:
            if doubt := _doubt(other, event):
                raise ValueError(f"{event.label} overlaps {other.label}, and {doubt}: end one before the other starts")
        running.append((end, event))
        if sum(one.share or 0 for until, one in running if until < LATEST) > 1 + 1e-9:
            raise ValueError(f"with {event.label}, transfers move more than the whole load")


def check_transfers(name: str, events: Sequence[EventSettings], series: Mapping[str, Any]) -> None:
    """Raises ValueError unless each transfer of the series `name` goes onto another of `series`."""
    for event in events:
        if event.onto == name:
            raise ValueError(f"{event.label} moves load from {name!r} onto itself")
        if event.onto is not None and event.onto not in series:
            hint = suggestion(event.onto, set(series) - {name})
            raise ValueError(f"{event.label} moves load from {name!r} onto {event.onto!r}, which is no series{hint}")
        if event.onto and name in series:
            giver, taker = series[name], series[event.onto]
            if giver.unit and taker.unit and giver.unit != taker.unit:
                raise ValueError(
                    f"{event.label} moves load in {giver.unit} onto {event.onto!r}, which is in {taker.unit}"
                )
            if name in taker.parts or event.onto in giver.parts:
                raise ValueError(f"{event.label} moves load between a total and its own part")


def _doubt(earlier: EventSettings, later: EventSettings) -> str | None:
    """Amounts add up, and an event with no end is the new normal on which later ones build."""
    if earlier.model_dump(exclude={"note"}) == later.model_dump(exclude={"note"}):
        return "they are the same"
    if all(one.load is not None or one.kind for one in (earlier, later)):
        return "both say what the load will be"
    is_new_normal = earlier.to is None and getattr(earlier, "from") != getattr(later, "from")
    if earlier.factor is not None and later.factor is not None and not is_new_normal:
        return "it is unclear whether both factors apply"
    return None
