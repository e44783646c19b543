"""All declared events of a fleet, from the config and from the store, as each series' pipeline is to be told them."""

import functools
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from streamd.config.events import EventSettings, check_events
from streamd.config.settings import SeriesSettings
from streamd.engine.events.event import Event, configured, taken
from streamd.engine.readings import TEMPERATURE
from streamd.errors import UserError
from streamd.fleet.declaring import all_told, beside_config, stored_time
from streamd.store.database import Database
from streamd.store.events import standing_declarations
from streamd.store.series import SeriesStore
from streamd.timeline.grid import Grid
from streamd.timeline.types import EARLIEST, Time


class Declared(NamedTuple):
    events: tuple[Event, ...] = ()
    dismissed: tuple[Time, ...] = ()


class Agenda:
    def __init__(self, database: Database, series: Mapping[str, SeriesSettings]) -> None:
        """`series` includes those of other shards, whose configured transfers may end here."""
        self._database, self._series, self._stored = database, series, standing_declarations(database)
        self._own: dict[str, Declared] = {}
        self._transfers: dict[str, list[tuple[Event, str]]] = {}
        self._settled: dict[str, Declared] = {}
        renamed = {former: name for name, settings in series.items() for former in settings.formerly}
        for name, settings in series.items():
            if settings.events or name in self._stored:
                self._own[name] = self._read(name, settings)
                for event in self._own[name].events:
                    if event.onto:
                        self._transfers.setdefault(renamed.get(event.onto, event.onto), []).append((event, name))

    @property
    def concerned(self) -> set[str]:
        return self._own.keys() | self._transfers.keys()

    def check(self) -> None:
        """Each side was checked alone, and each stored event against the config of its day."""
        for name in self._stored.keys() & self._series.keys():
            try:
                check_events(all_told(self._series[name], self._stored[name]), self._series[name].timezone)
            except ValueError as error:
                advice = "`streamd event list` shows the stored ones, and `streamd event remove` withdraws one"
                raise UserError(f"series.{name}.events: {error}. {advice}") from None

    def of(self, name: str) -> Declared:
        """The giver's load shapes a transfer, so it is looked up again until the giver has reached its start."""
        own = self._own.get(name, _NOTHING)
        if name not in self._transfers:
            return own
        if name in self._settled:
            return self._settled[name]
        events, is_settled = list(own.events), True
        for transfer, giver in self._transfers[name]:
            store = SeriesStore.find(self._database, giver)
            loads = functools.partial(_loads, store, self._series[giver])
            events.append(taken(transfer, giver, self._series[name], loads))
            is_settled &= store is None or (store.record().closed_until or EARLIEST) >= transfer.start
        declared = Declared(tuple(events), own.dismissed)
        return self._settled.setdefault(name, declared) if is_settled else declared

    def _read(self, name: str, settings: SeriesSettings) -> Declared:
        events, dismissed = configured(settings), []
        for one in beside_config(settings, self._stored.get(name, ())):
            if "dismiss" in one.body:
                dismissed.append(stored_time(one.body["dismiss"]))
            else:
                events.append(Event.declared(EventSettings.model_validate(one.body), settings.timezone, one.arrived))
        return Declared(tuple(events), tuple(dismissed))


_NOTHING = Declared()


def _loads(store: SeriesStore | None, settings: SeriesSettings, start: Time, end: Time) -> np.ndarray:
    grid = Grid.for_zone(settings.step, settings.timezone)
    first = grid.index(start)
    loads = np.full(grid.index(end) - first, np.nan)
    if store:
        numbers, values = store.intervals.read(grid, [TEMPERATURE], grid.start(first), grid.start(first + len(loads)))
        loads[numbers - first] = values[:, 0]
    return loads
