"""What is stored of one series at the times of a query. Only the rows near those times are read."""

from collections.abc import Callable
from datetime import datetime
from functools import cached_property
from zoneinfo import ZoneInfo

import numpy as np
import orjson

from streamd.engine.forecast import QUANTILES
from streamd.fleet.snapshot import SeriesSnapshot
from streamd.store.database import Database
from streamd.store.schedules import schedule_of
from streamd.store.series import SeriesStore
from streamd.timeline.grid import iso
from streamd.timeline.types import EARLIEST, LATEST, Time

_WORTH_SKIPPING, _ROWS_AT_ONCE = 50, 5000
_YEAR_5000 = 95_617_584_000_000  # Python has no dates for much later times


class Past:
    def __init__(
        self, database: Database, series: SeriesSnapshot, times: np.ndarray, check_time: Callable[[], None]
    ) -> None:
        self.times = times
        self._store, self._series, self._check_time = SeriesStore(database, series.key), series, check_time
        self._numbers, self._places = np.unique(series.grid.index(times.clip(EARLIEST, LATEST)), return_inverse=True)
        self._starts = series.grid.start(self._numbers)
        self._forecasts: dict[int, np.ndarray] = {}

    @cached_property
    def measured(self) -> np.ndarray:
        """(load and inputs, times)."""
        grid, inputs, numbers = self._series.grid, self._series.inputs, self._numbers
        found = np.full((len(numbers), 1 + len(inputs)), np.nan)
        first = grid.index(self._store.intervals.first() or 0)
        closed = numbers[(numbers >= first) & (self._starts < (self._series.closed_until or EARLIEST))]
        breaks = (np.diff(closed) > _WORTH_SKIPPING) | (np.diff(closed // _ROWS_AT_ONCE) > 0)
        for run in np.split(closed, np.flatnonzero(breaks) + 1) if len(closed) else ():
            self._check_time()
            stored, values = self._store.intervals.read(
                grid, inputs, grid.start(run.item(0)), grid.start(run.item(-1) + 1)
            )
            wanted = np.isin(stored, run)
            found[numbers.searchsorted(stored[wanted])] = values[wanted]
        return found[self._places].T

    def forecasts(self, lead: int) -> np.ndarray:
        """(quantiles, times), as they were published `lead` before each interval's end."""
        if lead not in self._forecasts:
            step = self._series.settings.step
            found, column = np.full((len(QUANTILES), len(self._starts)), np.nan, np.float32), lead // step - 1
            for place, origin in enumerate((self._starts - 1000 * (lead - step)).tolist()):
                for past in self._store.forecasts.between(origin, Time(origin + 1)):
                    if past.step == step and column < past.quantiles.shape[1]:
                        found[:, place] = past.quantiles[:, column]
            self._forecasts[lead] = found
        return self._forecasts[lead][:, self._places]

    def scheduled(self) -> np.ndarray:
        """The load of the day-ahead schedules."""
        zone = ZoneInfo(self._series.settings.timezone)
        loads: dict[int, float] = {}
        starts = {iso(start): start for start in self._starts.tolist() if 0 < start < _YEAR_5000}
        for day in {datetime.fromtimestamp(start / 1000, zone).date() for start in starts.values()}:
            self._check_time()
            if payload := schedule_of(self._store, day):
                points = orjson.loads(payload)["points"]
                loads |= {starts[point["time"]]: point["load"] for point in points if point["time"] in starts}
        return np.array([loads.get(start, np.nan) for start in self._starts.tolist()])[self._places]
