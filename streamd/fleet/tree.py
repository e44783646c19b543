"""The series of one tree: when it is time to publish them, and what each then says."""

from collections.abc import Callable, Mapping, Sequence
from datetime import date

import numpy as np

from streamd.engine.bands import LEVELS
from streamd.engine.events.event import Event
from streamd.engine.trees.drafts import Drafts, Shape
from streamd.engine.trees.reconcile import Reconciled, reconcile
from streamd.engine.trees.remainder import WINDOW_DAYS
from streamd.engine.trees.transfers import as_transfers, pair_steps
from streamd.fleet.learner import Prospect
from streamd.fleet.places import judged, places_in, revised
from streamd.fleet.series import Draft, Series
from streamd.fleet.summer import Summer
from streamd.timeline.types import EARLIEST, Interval, Time, after

# Stragglers must cost little: rounds at one origin lie some milliseconds a series apart.
_PAUSE, _SMALL_TREE = 5, 20


class Tree:
    def __init__(
        self, parts: Mapping[str, Sequence[str]], series: Mapping[str, Series], summer_of: Callable[[Series], Summer]
    ) -> None:
        """`parts` lists the totals from the bottom up."""
        self.parts, unmetered = parts, [name for name in parts if not series[name].settings.topic]
        self._shape = Shape(parts, unmetered)
        self.members = [series[name] for name in self._shape.names]
        self.summers = [summer_of(series[name]).over([series[part] for part in parts[name]]) for name in unmetered]
        self._grid, self._patience = self.members[-1].recorder.grid, self.members[-1].settings.wait_for_parts
        self._waiting_since: Time | None = None
        self._last_round: tuple[Interval | None, Time] = None, EARLIEST
        self._given_up: dict[Series, Time | None] = {}  # with where each stood then
        self._past: tuple[list[Sequence[Event]], Mapping[int, Sequence[Event]]] = [], {}

    @property
    def is_waiting(self) -> bool:
        return self._waiting_since is not None

    def take_over(self, before: "Tree") -> None:
        """A change of settings must not start the wait for a late part afresh."""
        self._waiting_since = before._waiting_since
        self._given_up = {one: before._given_up[one] for one in self.members if one in before._given_up}

    def notice(self, now: Time) -> None:
        """One of its series has something new."""
        self._waiting_since = min(self._waiting_since or now, now)

    def is_due(self, now: Time) -> bool:
        if self._waiting_since is None or (origin := self._origin(now)) is None:
            return self.is_waiting
        pause = _PAUSE * (len(self.members) - _SMALL_TREE)
        if origin == self._last_round[0] and 0 <= now - self._last_round[1] < pause:
            return False
        is_awaited = (self._is_awaited(series, self._grid.start(origin)) for series in self.members)
        return now >= after(self._waiting_since, self._patience) or not any(is_awaited)

    def round(self, now: Time) -> dict[Series, Draft]:
        """The drafts, reconciled. A series that is behind goes on with its own forecast."""
        origin, self._waiting_since = self._origin(now), None
        if origin is None:
            return {}
        self._last_round, start = (origin, now), self._grid.start(origin)
        self._given_up = {one: one.recorder.closed_until for one in self.members if self._is_behind(one, start)}
        drafts: dict[int, Draft] = {}
        for row, series in enumerate(self.members):
            if series.learner and series.learner.origin and series.draft and series.draft.prospect.origin != origin:
                series.forecast(series.learner, now, origin - series.learner.origin)
            if series.draft and series.draft.prospect.origin == origin:
                drafts[row] = series.draft
        if not drafts:
            return {}
        if not any(map(self._is_being_built, self.members)):  # a schedule is for good, so it waits
            self._freeze_schedules(now)
        reconciled = self._reconcile({row: draft.prospect for row, draft in drafts.items()})
        past = self._past_events(drafts)
        late = {row for row, one in drafts.items() if one.learner.origin != origin and self.members[row].settings.topic}
        places = places_in(self._shape, reconciled, late | (set(range(len(self.members))) - drafts.keys()))
        is_live, finished = not all(series.watch.is_silent for series in self.members), {}
        for row, draft in drafts.items():
            series, place = self.members[row], places[row]
            is_excused = is_live and bool(place.without) and not series.settings.topic
            forecast = judged(revised(draft.prospect.forecast, reconciled, row), place, is_excused)
            prospect = draft.prospect._replace(forecast=forecast)
            finished[series] = draft._replace(
                prospect=prospect, events=_with_young_transfers(past[row], forecast.events), place=place
            )
        return finished

    def _origin(self, now: Time) -> Interval | None:
        """That of its newest load. Silence moves it on only when all are silent."""
        learners = [(series, series.draft.learner) for series in self.members if series.draft]
        origins = [learner.pipeline.origin or 0 for _, learner in learners]
        if all(series.watch.is_silent for series, _ in learners):
            origins += [(learner.origin or 0) + series.watch.steps_to_roll(now) for series, learner in learners]
        return Interval(max(origins)) if origins else None

    def _is_being_built(self, series: Series) -> bool:
        return series.learner is None and series.recorder.closed_until is not None and not series.has_failed

    def _is_behind(self, series: Series, origin: Time) -> bool:
        return series.learner is None or (series.recorder.closed_until or EARLIEST) < origin

    def _is_awaited(self, series: Series, origin: Time) -> bool:
        """Not one that has never had a load, nor one that has not moved since it was last waited for."""
        closed = series.recorder.closed_until
        if closed is None or self._given_up.get(series) == closed:
            return False
        if series.learner is None:
            return True
        return closed < origin and bool(series.settings.topic) and not series.watch.is_silent

    def _reconcile(self, prospects: Mapping[int, Prospect]) -> Reconciled:
        some, count, window = next(iter(prospects.values())), len(self.members), WINDOW_DAYS * self._grid.per_day
        quantiles = np.full((count, len(LEVELS), len(some.normal)), np.nan)
        (normal, unheld), loads = np.zeros((2, count, len(some.normal))), np.full((count, window), np.nan)
        for row, prospect in prospects.items():
            quantiles[row], normal[row] = list(prospect.forecast.quantiles.values()), prospect.normal
            unheld[row], loads[row] = prospect.unheld, prospect.recent_loads(window)
        events = {row: prospect.forecast.events for row, prospect in prospects.items() if prospect.forecast.events}
        return reconcile(self._shape, Drafts(self._grid, some.origin, quantiles, normal, unheld, loads, events))

    def _freeze_schedules(self, now: Time) -> None:
        """Those of all series together, as soon as one has reached its gate."""
        schedulers = {row: one.scheduler for row, one in enumerate(self.members) if one.scheduler}
        deliveries: set[date] = {delivery for scheduler in schedulers.values() for delivery in scheduler.held}
        for delivery in sorted(deliveries):
            held = {row: one.held[delivery] for row, one in schedulers.items() if delivery in one.held}
            origin = min(prospect.origin for prospect in held.values())
            for row in schedulers.keys() - held.keys():
                learner, weather = self.members[row].learner, self.members[row].weather
                if learner and learner.origin and learner.origin <= origin:
                    late = schedulers[row].draft(delivery, learner, weather, origin - learner.origin)
                    held |= {row: late} if late else {}
            together = {row: prospect for row, prospect in held.items() if prospect.origin == origin}
            reconciled = self._reconcile(together)
            with self.members[0].store.database.transaction():
                for row, prospect in held.items():
                    forecast = revised(prospect.forecast, reconciled, row) if row in together else prospect.forecast
                    schedulers[row].store(delivery, forecast, now, reconciled.remainders.get(row))
            for scheduler in schedulers.values():
                scheduler.held.pop(delivery, None)

    def _past_events(self, drafts: Mapping[int, Draft]) -> Mapping[int, Sequence[Event]]:
        """They seldom change."""
        events = {row: draft.events for row, draft in drafts.items()}
        if list(events.values()) != self._past[0] or events.keys() != self._past[1].keys():
            levels = np.zeros(len(self.members))
            levels[list(drafts)] = [draft.prospect.normal.mean() for draft in drafts.values()]
            pairs = list(pair_steps(self._shape, self._grid, events, levels))
            self._past = list(events.values()), as_transfers(self._shape, events, pairs)
        return self._past[1]


def _with_young_transfers(past: Sequence[Event], ahead: Sequence[Event]) -> Sequence[Event]:
    """A series lists no surprise among its past events, but the tree may have made a transfer of one."""
    young = [one for one in ahead if one.kind == "transfer" and all(other.start != one.start for other in past)]
    return [*past, *young] if young else past
