"""What the wall clock tells of a series' meters: which are silent, and whose clock is wrong.

A meter's lag is the time from the end of what a reading covers to its arrival. One late reading may be a correction,
and a burst of them a backfill. But late readings that keep pace with our own clock come from a slow one.
"""

from typing import NamedTuple

import orjson

from streamd.config.settings import SeriesSettings
from streamd.engine.readings import LOAD
from streamd.timeline.duration import DAY, MINUTE, roughly
from streamd.timeline.types import EARLIEST, Seconds, Time

JITTER = 5 * MINUTE * 1000
"""By how many milliseconds the lags of one clock may differ."""
_DEFAULT_MAX_LAG = 30 * MINUTE


class Run(NamedTuple):
    """Successive readings that are all off by the same time."""

    first: Time
    last: Time
    lag: int
    length: int
    frontier: Time
    """The meter's newest reading before them."""

    @property
    def is_steady(self) -> bool:
        """Readings from the future are refused anyway, so two of them are proof enough."""
        return self.length >= (2 if self.lag < 0 else 3)

    def keeps_pace(self, stamp: Time, lag: int) -> bool:
        lenient = self.is_steady or lag < 0 or stamp == self.last
        slack = JITTER if lenient else min(JITTER, (stamp - self.first) // 2)
        return stamp >= self.last and abs(lag - self.lag) <= slack


class Meter(NamedTuple):
    heard: Time
    """When its latest load arrived, or else when it was first listened for."""
    offset: Seconds
    """Its `clock_offset`."""
    newest: Time = EARLIEST
    lag: int | None = None
    """Milliseconds."""
    run: Run | None = None

    def hearing(self, stamp: Time, arrival: Time) -> "Meter":
        return Meter(arrival, self.offset, max(self.newest, stamp), self.lag, self.run)

    def punctual(self, lag: int) -> "Meter":
        return Meter(self.heard, self.offset, self.newest, lag)

    def unpunctual(self, stamp: Time, lag: int, is_news: bool) -> "Meter":
        """One correction, or one stray stamp, says nothing of the clock."""
        run = self.run
        if run and run.keeps_pace(stamp, lag):
            run = Run(
                run.first, stamp, lag if run.is_steady else run.lag, run.length + (stamp > run.last), run.frontier
            )
        else:
            run = Run(stamp, stamp, lag, 1, self.newest)
        return self._replace(run=run, lag=lag if is_news or run.is_steady else self.lag)

    @property
    def is_fast(self) -> bool:
        return bool(self.run and self.run.is_steady and self.run.lag < 0)

    def is_wrong(self, max_lag: Seconds) -> bool:
        return self.is_fast or (self.lag or 0) > 1000 * max_lag


def max_lag_of(settings: SeriesSettings) -> Seconds:
    return 2**40 if settings.replay else settings.max_lag or max(_DEFAULT_MAX_LAG, settings.stale_after or 0)


def meter_name(channel: str) -> str:
    """Its key under `sum`, or `load` for a series' only meter."""
    return channel.removeprefix("load.")


def label(channel: str) -> str:
    return "the meter" if channel == LOAD else f"meter {meter_name(channel)}"


def clock_advice(channel: str, meter: Meter) -> str:
    """For a meter that `is_wrong`."""
    lag = round((meter.lag or 0) / 1000)
    offset = round((meter.offset + lag) / MINUTE) * MINUTE
    setting = f"`clock_offset: {'-' * (offset < 0)}{roughly(abs(offset))}`"
    if lag < 0:
        return (
            f"the clock of {label(channel)} is {roughly(-lag)} fast, so its load is refused: set it, or set {setting}"
        )
    late = f"the load of {label(channel)} arrives {roughly(lag)} after its time"
    if lag > 2 * DAY:
        return f"{late}: set its clock, or set `replay: true` if this is a replay"
    return f"{late}: if its clock is slow, set it, or set {setting}; if it only delivers late, raise `max_lag`"


def dump_meters(meters: dict[str, Meter]) -> str:
    return orjson.dumps(meters, default=list).decode()


def load_meters(stored: str | None, settings: SeriesSettings, heard: Time, newest: Time, now: Time) -> dict[str, Meter]:
    """By channel. `heard` and `newest` are those of the whole series."""
    known, meters = orjson.loads(stored or "{}"), {}
    for channel, quantity, source in settings.channels():
        if quantity == LOAD:
            offset = source.clock_offset or 0
            meter = meters[channel] = Meter(now, offset) if known else Meter(heard, offset, newest)
            if channel in known:
                when, earlier_offset, own, lag, run = known[channel]
                lag = lag and lag - 1000 * (offset - earlier_offset)
                run = Run(*run) if run and offset == earlier_offset else None
                meters[channel] = meter._replace(heard=min(when, heard), newest=own, lag=lag, run=run)
    return meters
