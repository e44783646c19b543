"""The one type for declared and detected events, and what an event does to the load."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple

import numpy as np

from streamd.config.events import EventSettings
from streamd.config.forecasting import ForecastSettings
from streamd.timeline.duration import DAY, WEEK
from streamd.timeline.grid import iso
from streamd.timeline.types import EARLIEST, LATEST, Time, after

Kind = Literal["shift", "outage", "transfer", "planned", "surprise"]


class Effect(NamedTuple):
    """`load = factor * normal + add`, as numbers or as arrays over time."""

    factor: Any = 1.0
    add: Any = 0.0

    def on(self, normal: Any) -> Any:
        return self.factor * normal + self.add

    def undo(self, load: Any) -> Any:
        return (load - self.add) / self.factor

    def after(self, inner: "Effect") -> "Effect":
        return Effect(self.factor * inner.factor, self.on(inner.add))

    def inverse(self) -> "Effect":
        return Effect(1 / self.factor, self.undo(0.0))

    def plus(self, change: "Effect") -> "Effect":
        return Effect(self.factor + change.factor, self.add + change.add)

    def minus(self, other: "Effect") -> "Effect":
        return Effect(self.factor - other.factor, self.add - other.add)

    def times(self, weight: Any) -> "Effect":
        return Effect(weight * self.factor, weight * self.add)

    def first(self, count: int) -> "Effect":
        return Effect(self.factor[:count], self.add[:count])


NO_EFFECT, NO_CHANGE = Effect(), Effect(0.0, 0.0)


@dataclass(frozen=True)
class Event:
    kind: Kind
    source: Literal["detected", "declared"]
    start: Time
    end: Time | None = None
    factor: float | None = None
    add: float | None = None
    """A detected shift has both: its load is `factor` times the normal, plus `add`."""
    load: float | None = None
    share: float | None = None
    onto: str | None = None
    giver: str | None = None
    """In the series that takes a transfer, the one that gives it."""
    note: str | None = None
    known: Time = EARLIEST
    """Forecasts made before this time do not foresee it."""
    week: tuple[float, ...] = field(default=(), repr=False)
    """The giver's load, in equal parts of a week that starts at the event's time of the week."""

    @classmethod
    def declared(cls, told: EventSettings, timezone: str, known: Time = EARLIEST) -> "Event":
        kind: Kind = told.kind or ("planned" if told.share is None else "transfer")
        (start, end), sizes = told.span(timezone), told.model_dump(exclude={"from", "to", "kind"})
        return cls(kind, "declared", start, None if end == LATEST else end, known=known, **sizes)

    @property
    def until(self) -> Time:
        return LATEST if self.end is None else self.end

    @property
    def is_fixed(self) -> bool:
        """Whether it says what the load is, whatever the normal one."""
        return self.load is not None or self.kind == "outage"

    def as_dict(self) -> dict[str, Any]:
        """As it is published.

        >>> Event("outage", "detected", Time(1772359200000)).as_dict()
        {'kind': 'outage', 'source': 'detected', 'from': '2026-03-01T10:00:00Z', 'to': None}
        """
        end = None if self.end is None else iso(self.end)
        rest = {key: getattr(self, key) for key in ("factor", "add", "load", "share", "onto", "giver", "note")}
        head = {"kind": self.kind, "source": self.source, "from": iso(self.start), "to": end}
        return head | {key: value for key, value in rest.items() if value is not None}


def configured(settings: ForecastSettings) -> list[Event]:
    return [Event.declared(told, settings.timezone) for told in settings.events]


def taken(transfer: Event, giver: str, taker: ForecastSettings, loads: Callable[[Time, Time], np.ndarray]) -> Event:
    """A transfer as the series that takes it sees it.

    `loads` gives the giver's load in even steps between two times, NaN where it is missing. It is asked for the last
    weeks before the transfer comes into the taker's view, so no forecast uses load from after its origin. If little
    of them is known, the size is learned from the taker's meter.
    """
    lead = max(taker.horizon, 3 * DAY)
    weeks = np.array(loads(after(transfer.start, -lead - 3 * WEEK), after(transfer.start, -lead)), float)
    week = _usual_week(weeks.reshape(3, -1))
    known = np.flatnonzero(np.isfinite(week))
    if len(known) <= len(week) / 2:
        return replace(transfer, giver=giver)
    week = np.roll(np.interp(np.arange(len(week)), known, week[known]), -lead * len(week) // WEEK)
    return replace(transfer, giver=giver, week=tuple(week.tolist()))


def _usual_week(weeks: np.ndarray) -> np.ndarray:
    """The median of three, at the level of the last: that leaves out a trip or a holiday. With fewer, the last."""
    middle = np.median(weeks, axis=0)
    known = np.isfinite(middle)
    return np.where(known, middle + np.median((weeks[-1] - middle)[known]), weeks[-1]) if known.any() else weeks[-1]
