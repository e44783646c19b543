"""A history through the same pipeline as the daemon's, with each forecast set beside what happened."""

from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from streamd.config.forecasting import ForecastSettings
from streamd.engine.bands import LEVELS
from streamd.engine.events.event import Event, configured
from streamd.engine.feed import IssuedWeather, KnownWeather, WeatherFeed
from streamd.engine.opinions.issues import IssuedOpinions, Opinion
from streamd.engine.pipeline import LONGEST_GAP_WEEKS, Outcome, Pipeline
from streamd.engine.readings import LOAD, TEMPERATURE, WeatherIssue
from streamd.errors import UserError
from streamd.files import History
from streamd.files.intervals import to_intervals
from streamd.timeline.gate import Gate
from streamd.timeline.grid import Grid, iso
from streamd.timeline.types import Interval

MEDIAN = len(LEVELS) // 2
_WARM_UP_DAYS = 28


@dataclass(frozen=True)
class Protocol:
    weather: Literal["observed", "none"] | Sequence[WeatherIssue] = "observed"
    """Measured weather in place of a forecast, no feed at all, or an archive of issued forecasts."""
    score_from: int | None = None
    """Milliseconds. By default four weeks in, or half way through a shorter history."""
    every: int | None = None
    """Seconds between origins. By default a step."""
    gate: Gate | None = None
    """Also score the day-ahead schedule that is frozen at this gate."""
    transfers: tuple[Event, ...] = ()
    """Those that the series takes from others. Its own events are in its settings."""
    opinions: Mapping[str, Sequence[Opinion]] = field(default_factory=dict)


class Scored(NamedTuple):
    """Forecasts from some origins. Arrays are (origins, leads), unless said otherwise."""

    origins: np.ndarray
    """Milliseconds."""
    actual: np.ndarray
    """NaN where the load is missing or was set aside as a fault."""
    quantiles: np.ndarray
    """(origins, levels, leads). The median is the point forecast."""
    naive: np.ndarray
    in_event: np.ndarray
    """Whether each target lay in an event."""
    opinions: np.ndarray
    """(origins, opinions, 3, leads), as in an `Outcome`."""

    @property
    def points(self) -> np.ndarray:
        return self.quantiles[:, MEDIAN]


class Backtest:
    """Iterate over it for `Scored` parts, in order of origin: a long horizon then needs little memory."""

    def __init__(self, history: History, settings: ForecastSettings, protocol: Protocol | None = None) -> None:
        self.protocol = protocol or Protocol()
        inputs = [name for name in history.values if name not in (LOAD, TEMPERATURE)]
        opinions = IssuedOpinions(Grid.for_zone(settings.step, settings.timezone), self.protocol.opinions)
        self.pipeline = Pipeline(settings, inputs, scored=False, opinions=opinions)
        self.pipeline.declare([*configured(settings), *self.protocol.transfers])
        self.grid: Grid = self.pipeline.grid
        self.first, self.values = to_intervals(history, self.grid, self.pipeline.inputs, settings.checks)
        self.feed = self._feed()
        self.actual = np.full(len(self.values) + self.pipeline.layout.horizon, np.nan)
        """The load from interval `first` on, as far as the screen has accepted it."""
        self._in_event = np.zeros(len(self.actual), bool)
        self._over: dict[Event, None] = {}  # a pipeline keeps only the latest
        self._waiting: deque[Outcome] = deque()
        self.set_aside = 0
        """Intervals that the screen has taken for faults so far."""
        self._every, remainder = divmod(self.protocol.every or self.grid.step, self.grid.step)
        if remainder:
            raise UserError("--every must be a whole number of steps")
        end = self.first + len(self.values)
        if self.protocol.score_from is None:
            self.score_from = self.first + min(_WARM_UP_DAYS * self.grid.per_day, (len(self.values) + 1) // 2)
        else:
            self.score_from = self.grid.ceiling(self.protocol.score_from)
        if self.score_from > end:
            raise UserError(f"--score-from lies after the end of the history, {iso(self.grid.start(end))}")

    def events(self) -> list[Event]:
        """Those within the history so far."""
        events, start = self._over | dict.fromkeys(self.pipeline.past_events()), self.grid.start(self.first)
        return sorted((event for event in events if event.until > start), key=lambda event: event.start)

    def __iter__(self) -> Iterator[Scored]:
        return self.run(lambda outcome: None)

    def run(self, observe: Callable[[Outcome], None]) -> Iterator[Scored]:
        """`observe` is given each block as soon as it is done."""
        for outcome in self.outcomes():
            observe(outcome)
            yield from self.score_before(outcome.first + len(outcome.load))
        yield self.score_rest()

    def run_on(self, end: int) -> None:
        """Before it starts: go on forecasting after the history, up to this origin."""
        more = end - self.first - len(self.values)
        self.values = np.pad(self.values, ((0, more), (0, 0)), constant_values=np.nan)
        self.actual, self._in_event = np.pad(self.actual, (0, more), "edge"), np.pad(self._in_event, (0, more))

    def outcomes(self) -> Iterator[Outcome]:
        """Each is kept until it is scored."""
        log = self.pipeline.events.log
        for outcome in self._outcomes():
            rows = len(outcome.load)
            self.actual[outcome.first - self.first :][:rows] = outcome.load
            self._in_event[outcome.first - self.first :][:rows] = outcome.in_event
            if log.count > len(self._over):
                self._over |= dict.fromkeys(log.events())
            self.set_aside += int(np.count_nonzero(outcome.flags > 1))
            if outcome.first + rows >= self.score_from:
                self._waiting.append(outcome)
            yield outcome

    def score_before(self, origin: int) -> Iterator[Scored]:
        """The outcomes whose whole horizon the screen has judged by then, once there are many."""
        waiting, horizon = self._waiting, self.pipeline.layout.horizon
        if len(waiting) > 32 and (ready := [one for one in waiting if one.first + len(one.load) + horizon <= origin]):
            yield self._score([waiting.popleft() for _ in ready])

    def score_rest(self) -> Scored:
        return self._score(list(self._waiting))

    def _outcomes(self) -> Iterator[Outcome]:
        """A daemon hears nothing in a gap. So the pipeline skips a long one, and a copy forecasts through it."""
        pipeline, feed = self.pipeline, self.feed
        intervals = self.first + np.arange(len(self.values))
        present = np.flatnonzero(np.isfinite(self.values).any(axis=1))
        start = 0
        for gap in np.flatnonzero(np.diff(present) > LONGEST_GAP_WEEKS * pipeline.layout.week):
            end, resume = present[gap] + 1, present[gap + 1]
            yield from _from(intervals[start], pipeline.advance(intervals[start:end], self.values[start:end], feed))
            if intervals[resume] >= self.score_from:
                yield from pipeline.copy().advance(intervals[end:resume], self.values[end:resume], feed)
            start = resume
        yield from _from(intervals[start], pipeline.advance(intervals[start:], self.values[start:], feed))

    def _feed(self) -> WeatherFeed | None:
        weather = self.protocol.weather
        if weather == "none":
            return None
        if weather == "observed":
            return KnownWeather(self.first, _bridged(self.values[:, 1:], self.grid.per_day // 8))
        issues = [(self.grid.ceiling(issue.issued), issue) for issue in weather]
        return IssuedWeather(self.grid, self.pipeline.inputs, issues)

    def _score(self, outcomes: list[Outcome]) -> Scored:
        origins = np.concatenate([one.first + 1 + np.arange(len(one.load)) for one in outcomes])
        quantiles = np.concatenate([one.quantiles for one in outcomes])
        naive = np.concatenate([one.models[self.pipeline.ensemble.naive] for one in outcomes])
        since = origins - self.score_from
        chosen = (since >= 0) & (since % self._every == 0) & np.isfinite(quantiles[:, MEDIAN, 0])
        targets = origins[chosen, None] - self.first + np.arange(quantiles.shape[2])
        said = [one.opinions for one in outcomes if one.opinions is not None]
        opinions = np.hstack(said).swapaxes(0, 1) if said else np.empty((len(origins), 0, 3, quantiles.shape[2]))
        times = self.grid.start(origins[chosen])
        return Scored(
            times, self.actual[targets], quantiles[chosen], naive[chosen], self._in_event[targets], opinions[chosen]
        )


def backtest(history: History, settings: ForecastSettings, protocol: Protocol | None = None) -> Scored:
    """The whole of a backtest at once."""
    return Scored(*map(np.concatenate, zip(*Backtest(history, settings, protocol), strict=True)))


def _from(first: Interval, outcomes: Iterator[Outcome]) -> Iterator[Outcome]:
    """Without the rows before `first`, with which the pipeline crossed a gap."""
    for outcome in outcomes:
        skip = max(first - outcome.first, 0)
        if not skip:
            yield outcome
        elif skip < len(outcome.load):
            rows = {
                name: getattr(outcome, name)[skip:]
                for name in ("load", "flags", "points", "quantiles", "in_event", "normal", "normal_points")
            }
            yield outcome._replace(
                first=first,
                models=outcome.models[:, skip:],
                normal_models=outcome.normal_models[:, skip:],
                opinions=None if outcome.opinions is None else outcome.opinions[:, skip:],
                block=outcome.block.from_row(skip),
                generation=None if outcome.generation is None else outcome.generation[skip:],
                **rows,
            )


def _bridged(values: np.ndarray, longest: int) -> np.ndarray:
    """With short gaps in each column interpolated, as a weather forecast would have none."""
    out, rows = values.copy(), np.arange(len(values))
    for column in out.T:
        known = np.flatnonzero(np.isfinite(column))
        if len(known) > 1:
            after = np.searchsorted(known, rows).clip(1, len(known) - 1)
            short = (known[after - 1] < rows) & (rows < known[after]) & (known[after] - known[after - 1] <= longest)
            column[short] = np.interp(rows[short], known, column[known])
    return out
