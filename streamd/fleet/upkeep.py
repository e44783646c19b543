"""Brings what is stored of a series in line with its settings, and destroys no interval in doing so.

What is quick happens at once, in `prepare`. What is slow is left to `Upkeep`, which works a slice at a time.
"""

import logging

import numpy as np

from streamd.config.settings import SeriesSettings
from streamd.fleet.recipe import Recipe
from streamd.fleet.recorder import Recorder
from streamd.fleet.rules import rules_of
from streamd.fleet.warm_start import WarmStart
from streamd.ingest.payloads.base import CLOCK_SLACK
from streamd.store.database import Database
from streamd.store.move import rename
from streamd.store.schedules import drop_schedules_after
from streamd.store.series import SeriesStore
from streamd.store.weather import StoredWeather
from streamd.timeline.duration import DAY
from streamd.timeline.grid import iso
from streamd.timeline.types import EARLIEST, Interval, Time, after

log = logging.getLogger(__name__)

_ROWS_AT_ONCE = 5000


def prepare(
    database: Database, name: str, settings: SeriesSettings, warm_start: WarmStart | None, now: Time
) -> tuple[SeriesStore, bool]:
    """A series' store, and whether its past is now another. The caller owns the transaction."""
    renamed = [former for former in reversed(settings.formerly) if rename(database, former, name)]
    for former in renamed:
        log.info("%s: takes over the history of %s", name, former)
    store, recipe = SeriesStore.find_or_add(database, name), Recipe.of(settings)
    record = store.record()
    if settings.formerly and record.recipe is None:
        log.warning("%s: nothing is stored under %s, so it starts afresh", name, " or ".join(settings.formerly))
    store.update(published=True, heard=record.heard or now, recipe=recipe.dump())
    if settings.topic and record.summed:
        store.update(summed=None)
    until = record.closed_until
    if until is not None and record.recipe and (earlier := Recipe.parse(record.recipe)) != recipe:
        store.keep_recipe(until, record.recipe)
        if earlier.grid != recipe.grid:
            _close_at(store, recipe, max(until, store.earlier_recipes()[-1][0]))
            _regrid_from(store, EARLIEST)
    if until is not None and until > now >= after(record.heard or now, -DAY):  # or else our own clock has gone back
        _return_from_future(store, name, settings, until, now)
    if warm_start:
        closed, grid = store.record().closed_until or EARLIEST, recipe.grid
        # An interval that has yet to end stays open: its imported load stands in if the live readings cover too little.
        if (end := grid.start(min(warm_start.first + len(warm_start.values), grid.index(now)))) > closed:
            store.update(closed_until=end)
            _regrid_from(store, closed)
    now_stored = store.record()
    return store, bool(renamed or warm_start or now_stored.regrid_from is not None or now_stored.closed_until != until)


def _close_at(store: SeriesStore, recipe: Recipe, until: Time) -> None:
    """An empty interval tells a rebuild how far time has come, and hides nothing that is stored."""
    grid, empty = recipe.grid, np.full((1, 1 + len(recipe.inputs)), np.nan)
    store.intervals.put(grid, np.array([grid.index(until) - 1]), empty, recipe.inputs)
    store.update(closed_until=grid.start(grid.index(until)))


def _regrid_from(store: SeriesStore, start: Time) -> None:
    if (earliest := store.readings.first()) is not None:
        start, waiting = max(start, after(earliest, -DAY)), store.record().regrid_from
        store.update(regrid_from=start if waiting is None else min(start, waiting))


def _return_from_future(store: SeriesStore, name: str, settings: SeriesSettings, until: Time, now: Time) -> None:
    """An origin further ahead than any reading could have put it makes all live readings late."""
    reach = max(rule.reach for rule in rules_of(settings).values())
    last_load, recipe = store.intervals.end(before=now, with_load=True), Recipe.of(settings)
    if until <= now + CLOCK_SLACK + reach or last_load is None:
        return
    grid, origin = recipe.grid, min(last_load, now)
    log.warning("%s: its origin lay in the future, at %s; it goes back to %s", name, iso(until), iso(origin))
    store.intervals.drop_without_load(max(origin, now))
    _close_at(store, recipe, origin)
    store.outdate(after(origin, -grid.step))
    store.forecasts.drop_after(origin)
    StoredWeather(store, grid, recipe.inputs).pull_back(grid.start(grid.index(now) + 1))
    if settings.schedule:
        drop_schedules_after(store, settings.schedule.on(settings).latest(grid.index(now)))


class Upkeep:
    """Imports a history, and makes the intervals of a new step from the raw readings. A restart takes it up again."""

    def __init__(self, recorder: Recorder, warm_start: WarmStart | None) -> None:
        self._recorder, self._warm_start, self._imported = recorder, warm_start, 0
        self._regrid_from = recorder.store.record().regrid_from

    @property
    def is_done(self) -> bool:
        return self._warm_start is None and self._regrid_from is None

    def step(self) -> None:
        if self._warm_start:
            self._import(self._warm_start)
        elif self._regrid_from is not None:
            self._regrid(self._regrid_from)

    def _import(self, warm_start: WarmStart) -> None:
        store, grid = self._recorder.store, self._recorder.grid
        first, values = warm_start.first + self._imported, warm_start.values[self._imported :][:_ROWS_AT_ONCE]
        kept, is_last = np.isfinite(values).any(axis=1), self._imported + len(values) == len(warm_start.values)
        with store.database.transaction():
            if warm_start.corrects:
                store.intervals.drop_imported(grid.start(first), grid.start(first + len(values)))
            store.intervals.put(grid, first + kept.nonzero()[0], values[kept], self._recorder.inputs, imported=True)
            store.outdate(grid.start(first))
            if is_last:
                store.update(imported=warm_start.mark)
        self._recorder.forget_fresh(grid.start(first + len(values)))
        self._imported, self._warm_start = self._imported + len(values), None if is_last else warm_start

    def _regrid(self, start: Time) -> None:
        recorder, store, grid = self._recorder, self._recorder.store, self._recorder.grid
        closed = grid.index(recorder.closed_until or start)
        first = max(grid.index(start), recorder.intact_from())
        end = min(Interval(first + grid.per_day // 4), closed)
        is_last = end >= closed or grid.start(end) > after(store.readings.last() or EARLIEST, DAY)
        with store.database.transaction():
            if first < end and (changed := recorder.remake(first, end, may_blank=False)) is not None:
                store.outdate(changed)
            store.update(regrid_from=None if is_last else grid.start(end))
        self._regrid_from = None if is_last else grid.start(end)
