"""Building a series' models from its stored history: slow work that touches nothing live, so any thread may do it."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from streamd.config.settings import SeriesSettings
from streamd.engine.blank import Blanks
from streamd.engine.breaks import may_drift
from streamd.engine.forecast import describe
from streamd.engine.opinions.issues import IssuedOpinions
from streamd.engine.peak import Peaks
from streamd.engine.pipeline import Pipeline
from streamd.engine.readings import TEMPERATURE
from streamd.engine.resample import segment_means
from streamd.engine.stages.generation import find_sources
from streamd.engine.weather import covered_share
from streamd.fleet.agenda import Declared
from streamd.fleet.learner import Learner
from streamd.fleet.risk import RecentErrors
from streamd.store.checkpoints import Checkpoint
from streamd.store.database import Database
from streamd.store.series import SeriesStore
from streamd.store.weather import StoredWeather
from streamd.timeline.grid import Grid
from streamd.timeline.types import EARLIEST, Time, after


class Build(NamedTuple):
    series: str
    key: int
    settings: SeriesSettings
    declared: Declared
    ticket: int
    """The series has another once its settings or its past have changed, which makes this build worthless."""
    now: Time

    def run(
        self, database: Database, blanks: Blanks, progress: Callable[[float], None] = lambda share: None
    ) -> "Built":
        """`progress` is often told the share that is done, and may raise."""
        store, settings, anchor = SeriesStore(database, self.key), self.settings, None
        with database.transaction("DEFERRED"):
            until = store.record().closed_until
            learner = Learner(self.series, store, settings, self.declared, until or EARLIEST, blanks)
            grid, inputs = learner.pipeline.grid, learner.pipeline.inputs
            read, weather = functools.partial(store.intervals.read, grid, inputs), StoredWeather(store, grid, inputs)
            feed = weather if weather.newest() else None
            if until is not None:
                start, last = learner.origin, self._last(until)
                first = max(learner.resumed_at, store.intervals.first() or last)

                def interrupt() -> None:
                    progress((grid.start(learner.origin) - first) / max(last - first, 1))

                learner.catch_up(read, min(after(until, -settings.backfill - settings.step), last), feed, interrupt)
                if learner.origin != start and learner.is_restorable:
                    anchor = learner.checkpoint()
                learner.catch_up(read, last, feed, interrupt)
        return Built(self, learner, anchor)

    def _last(self, until: Time) -> Time:
        """The fleet may yet have to freeze a schedule for a day that has not begun: then stop before its gate."""
        if not self.settings.schedule:
            return until
        gate = self.settings.schedule.on(self.settings)
        delivery = gate.latest(gate.grid.index(until))
        has_begun = gate.grid.start(gate.intervals(delivery).start) <= self.now
        return until if has_begun else gate.grid.start(gate.origin(delivery) - 1)


class Built(NamedTuple):
    build: Build
    learner: Learner | None
    """None if it failed."""
    anchor: Checkpoint | None = None
    """From before all that late readings can repair."""


def warm_up(settings: SeriesSettings) -> None:
    """Run every kernel that a series needs once, so that the main loop never waits for the compiler."""
    segment_means(np.array([0]), np.array([1]), np.ones(1), 0, 1, 1, False)  # first: storing readings waits for it
    opinions = IssuedOpinions(Grid(settings.step), dict.fromkeys(settings.opinions, ()))
    pipeline = Pipeline(settings, settings.input_names, opinions=opinions)
    numbers = pipeline.layout.day * 20_000 + np.arange(pipeline.layout.day + 2)  # across a review and a midnight
    peaks = Peaks(pipeline)
    for outcome in pipeline.advance(numbers, np.ones((len(numbers), 1 + len(pipeline.inputs)))):
        peaks.observe(outcome, None)
    peaks.history.compile()
    forecast, errors = describe(pipeline, outcome), np.sin(np.arange(pipeline.layout.week))
    RecentErrors(errors, pipeline.layout).risk(0.0, forecast)
    covered_share(outcome.feed)
    may_drift(errors)
    for member in pipeline.members:
        member.model.explain(outcome.block, np.zeros((2, pipeline.layout.horizon)))


def kernel_shape(settings: SeriesSettings) -> object:
    """Series that are alike in this share their compiled code."""
    has_generation = bool(find_sources(settings.location, (TEMPERATURE, *settings.input_names)))
    return repr(settings.models), bool(settings.opinions), len(settings.inputs), has_generation
