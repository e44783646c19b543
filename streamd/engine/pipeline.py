"""Intervals in, forecasts out. The daemon, the backtest and the public `Forecaster` all run this one pipeline.

Each batch passes through the stages in turn. What cannot be done row by row waits for a review at the end of a UTC
day, and no batch runs past a review that is due. That is why the result does not depend on how the stream is cut.
"""

from collections.abc import Iterator, Sequence
from copy import deepcopy
from typing import Any, NamedTuple

import numpy as np

from streamd.config.forecasting import ForecastSettings
from streamd.engine.events.event import Effect, Event, configured
from streamd.engine.events.plan import Plan
from streamd.engine.events.tracker import Tracker
from streamd.engine.feed import WeatherFeed
from streamd.engine.opinions.issues import Opinions
from streamd.engine.readings import TEMPERATURE
from streamd.engine.recent import longest_batch
from streamd.engine.review import Review
from streamd.engine.scale import Scale
from streamd.engine.scores import Accuracy
from streamd.engine.stages.bands import BandsStage
from streamd.engine.stages.base import Batch, Stage
from streamd.engine.stages.ensemble import EnsembleStage
from streamd.engine.stages.generation import GenerationStage, find_sources
from streamd.engine.stages.judge import JudgeStage
from streamd.engine.stages.models import ModelsStage
from streamd.engine.stages.opinions import OpinionsStage
from streamd.engine.stages.put_back import PutBackStage
from streamd.engine.stages.scores import ScoresStage
from streamd.engine.stages.screen import ScreenStage
from streamd.engine.stages.take_out import TakeOutStage
from streamd.engine.stages.weather import WeatherStage
from streamd.models.base import Block
from streamd.timeline.calendar import Calendar
from streamd.timeline.duration import DAY
from streamd.timeline.grid import Grid
from streamd.timeline.layout import Layout
from streamd.timeline.types import Interval, Time

LONGEST_GAP_WEEKS = 4
"""Of a longer gap, whole weeks are skipped, so that it costs bounded time and the weekly phase is kept."""


class Outcome(NamedTuple):
    """What came of one batch. Forecasts are in the load's unit, and NaN until a load has been seen."""

    first: Interval
    """The interval of the first row. A row's origin is the interval after it."""
    load: np.ndarray
    """As accepted: NaN where it was missing or set aside."""
    flags: np.ndarray
    models: np.ndarray
    """(models, rows, horizon), NaN while a model sleeps."""
    points: np.ndarray
    """(rows, horizon)."""
    quantiles: np.ndarray
    """(rows, levels, horizon)."""
    feed: np.ndarray
    block: Block
    in_event: np.ndarray
    """Whether each row lay in an event or a surprise, as far as was known at its end."""
    normal: np.ndarray
    """`load` with events taken out, and NaN where that cannot be done."""
    normal_models: np.ndarray
    normal_points: np.ndarray
    unheld: np.ndarray | float
    """What the points leave out of a surprise, since it may not last."""
    opinions: np.ndarray | None
    """As in a `Batch`."""
    effect: Effect
    """Of events on the forecasts: numbers, or with a single row, arrays that reach past tomorrow."""
    generation: np.ndarray | None
    """As in a `Batch`."""


class Pipeline:
    def __init__(
        self,
        settings: ForecastSettings,
        further_inputs: Sequence[str] = (),
        scored: bool = True,
        opinions: Opinions | None = None,
    ) -> None:
        """Unless it is `scored`, it keeps no rolling accuracy."""
        self.settings, self.inputs = settings, (TEMPERATURE, *further_inputs)
        self.grid = Grid.for_zone(settings.step, settings.timezone)
        self.calendar = Calendar(self.grid, settings.timezone, settings.holidays, tuple(settings.special_days.values()))
        layout = self.layout = Layout.shared(
            settings.step, settings.horizon // settings.step, len(self.inputs), len(settings.special_days)
        )
        models = settings.models | {"naive": settings.models.get("naive", {})}
        self.names = tuple(models)
        self._origin, self._rows = np.zeros(1, np.int64), np.zeros(1, np.int64)
        self.scale = Scale()
        self.events = Tracker(self.grid, layout)
        self.declare(configured(settings))

        self.screen = ScreenStage(layout, settings.checks.screen, self.scale)
        take_out = TakeOutStage(self.events, self.screen, settings.event_detection)
        sources = find_sources(settings.location, self.inputs)
        self.generation = GenerationStage(layout, self.grid, settings.location, sources) if sources else None
        self.bands = BandsStage(layout, has_doubts=bool(sources))
        judge = JudgeStage(take_out, self.screen, self.bands, self.generation)
        self.weather = WeatherStage(layout)
        self.models = ModelsStage(models, layout, self.calendar, self.scale, self.screen)
        self.ensemble = EnsembleStage(layout, len(settings.models), self.names.index("naive"))
        self.opinions = OpinionsStage(layout, opinions, self.events) if opinions and opinions.names else None
        names = self.names + (self.opinions.scored_names if self.opinions else ())
        self.scores = ScoresStage(layout, names, settings.accuracy_window // DAY, scored)
        self.stages: tuple[Stage, ...] = (
            take_out,
            self.screen,
            judge,
            self.weather,
            self.models,
            self.ensemble,
            *([self.generation] if self.generation else []),
            *([self.opinions] if self.opinions else []),
            self.bands,
            PutBackStage(judge, self.screen),
            self.scores,
        )

        self.members, self.recent = self.models.members, self.models.recent
        self._review, self._longest_batch = Review(self), longest_batch(layout)

    @property
    def state(self) -> tuple[Any, ...]:
        """Everything that changes, as nested tuples of arrays."""
        return self._origin, self._rows, self._review.findings, *(stage.state for stage in self.stages)

    @property
    def origin(self) -> Interval | None:
        """The first interval that is not yet known."""
        return Interval(self._origin.item()) if self._rows.item() else None

    @property
    def rows(self) -> int:
        """Intervals taken in so far, empty ones included."""
        return self._rows.item()

    @property
    def unit(self) -> float:
        """What the series' first unit comes to in its present one."""
        return self._review.findings["unit"].item()

    @property
    def loads_seen(self) -> int:
        return self.screen.loads_seen

    @property
    def flag(self) -> int:
        """What the screen made of the latest interval."""
        return self.screen.flag

    @property
    def breaks(self) -> int:
        return self._review.findings["breaks"].item()

    @property
    def unit_changes(self) -> int:
        return self._review.findings["unit_changes"].item()

    def copy(self) -> "Pipeline":
        return deepcopy(self, self.shared())

    def shared(self) -> dict[int, Any]:
        """What a copy need not copy, by id."""
        settings, layout, source = self.settings, self.layout, self.opinions and self.opinions.source
        leads = (array for some in (layout.tracked, layout.knots) for array in (some.steps, some.lane))
        parts = settings, settings.location, self.grid, self.calendar, layout, source, *leads
        return {id(part): part for part in (*parts, *(member.settings for member in self.members))}

    def accuracy(self, with_events: bool = True) -> Accuracy:
        return self.scores.accuracy(with_events)

    def declare(self, events: Sequence[Event], dismissed: Sequence[Time] = ()) -> Time | None:
        """Replace all declared events, the config's too, and the starts of the detected ones that are dismissed.

        If that changes the past, it returns from when. It is then right only after it has been built again with
        the same lists, from nothing or from a checkpoint of no later than that time.
        """
        old, self.events.plan = self.events.plan, Plan(self.grid, events, dismissed)
        changed = set(old.past(self.origin)) ^ set(self.events.plan.past(self.origin))
        return min(changed)[0] if changed else None

    def events_ahead(self) -> list[Event]:
        """Those in force or within the horizon."""
        if self.events.is_at_rest:
            return []
        return _in_order(self.events.plan.within(self._origin.item(), self.layout.horizon) + self.events.detected())

    def past_events(self) -> list[Event]:
        """Those that have started: all declared ones, and the latest hundred or so that were detected."""
        declared = [event for event in self.events.plan.events if event.start < self.grid.start(self._origin.item())]
        detected = [event for event in self.events.detected() if event.kind != "surprise"]
        return _in_order(declared + self.events.log.events() + detected)

    def advance(self, intervals: np.ndarray, values: np.ndarray, feed: WeatherFeed | None = None) -> Iterator[Outcome]:
        """Learn from `values`, (intervals, load and inputs). `intervals` rise from `origin`; gaps are empty."""
        week, origin = self.layout.week, self.origin
        if not len(intervals):
            return
        if origin is not None and intervals.item(0) < origin:
            raise ValueError("intervals must come in order of time, each once")
        ends = [len(intervals)]
        if intervals.item(-1) - intervals.item(0) >= len(intervals):
            ends[:0] = (np.flatnonzero(np.diff(intervals) > LONGEST_GAP_WEEKS * week) + 1).tolist()
        start = 0
        for end in ends:
            first = intervals.item(start) if origin is None else origin
            first += max((intervals.item(start) - first) // week - LONGEST_GAP_WEEKS + 1, 0) * week
            origin = Interval(intervals.item(end - 1) + 1)
            rows = values[start:end]
            if origin - first > end - start:
                rows = np.full((origin - first, values.shape[1]), np.nan)
                rows[intervals[start:end] - first] = values[start:end]
            while len(rows):
                outcome = self._learn(Interval(first), rows, feed)
                first, rows = first + len(outcome.load), rows[len(outcome.load) :]
                yield outcome
            start = end

    def again(self, feed: WeatherFeed | None, is_past: bool = False) -> Outcome:
        """The latest forecast once more, with other weather. No later forecast changes.

        Unless it `is_past`, it has the opinions that have come since its origin too.
        """
        first, row = Interval(self._origin.item() - 1), self.rows - 1
        calendar = self.calendar.rows(first, 1 + self.layout.horizon)
        batch = Batch(first, row, self.recent.latest(row), calendar, feed, learn=False)
        batch.is_past = is_past
        return self._run(batch)

    def _learn(self, first: Interval, values: np.ndarray, feed: WeatherFeed | None) -> Outcome:
        """Take as many of `values` as make one batch."""
        day, row, daily = self.layout.day, self._rows.item(), self._review.is_daily(self)
        if row and first % day == 0 and (daily or self.screen.odd):
            self._review.run(self)
        values = values[: min(self._longest_batch, day - first % day) if daily else self._longest_batch]
        calendar = self.calendar.rows(first, len(values) + self.layout.horizon)
        batch = Batch(first, row, values, calendar, feed, learn=True)
        outcome = self._run(batch)
        self._origin[0], self._rows[0] = first + batch.rows, row + batch.rows
        return outcome

    def _run(self, batch: Batch) -> Outcome:
        for stage in self.stages:
            stage.run(batch)
        return Outcome(
            batch.first, batch.load, batch.flags, batch.models, batch.points, batch.quantiles, batch.fed, batch.block,
            batch.in_event, batch.normal, batch.normal_models, batch.normal_points, batch.unheld,
            batch.opinions, batch.effect, batch.generation,
        )  # fmt: skip


def _in_order(events: list[Event]) -> list[Event]:
    return sorted(events, key=lambda event: event.start)
