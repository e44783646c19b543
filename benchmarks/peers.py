"""Score a peer on the sets: `python -m benchmarks.peers PEER [SET ...]`.

`lightgbm` and `lightgbm_no_weather` need the `bench` extra, and `chronos` the `advise` extra.
"""

import sys
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from river import linear_model, optim, preprocessing, time_series
from scipy.signal import lfilter

from benchmarks.data import FEEDERS, SITES, Site, wape
from streamd.advisor.model import Chronos, context_of
from streamd.files.intervals import to_intervals
from streamd.timeline.calendar import Calendar
from streamd.timeline.grid import Grid

DAY, WEEK = 24, 168
_AHEAD = np.arange(DAY)


class Task(NamedTuple):
    values: np.ndarray
    """(hours, load and inputs)."""
    filled: np.ndarray
    """The same, with the last value standing in for a missing one."""
    calendar: np.ndarray
    origins: np.ndarray
    """The first hour of each forecast."""

    @classmethod
    def of(cls, site: Site) -> "Task":
        grid = Grid.for_zone(3600, site.timezone)
        first, values = to_intervals(site.history(), grid, ("temperature", *site.inputs), site.settings().checks)
        known, rows = np.isfinite(values), np.arange(len(values))[:, None]
        filled = np.take_along_axis(values, np.maximum.accumulate(np.where(known, rows, known.argmax(axis=0))), 0)
        origins = np.arange(grid.ceiling(site.first_origin) - first, len(values) - DAY + 1, site.every)
        return cls(values, filled, Calendar(grid, site.timezone, site.holidays).rows(first, len(values)), origins)

    def score(self, forecasts: np.ndarray) -> float:
        return wape(forecasts, self.values[self.origins[:, None] + _AHEAD, 0])


def new_snarimax() -> time_series.SNARIMAX:
    regressor = preprocessing.StandardScaler() | linear_model.LinearRegression(optim.SGD(1e-3), intercept_lr=1e-4)
    return time_series.SNARIMAX(p=2, d=1, q=0, m=DAY, sp=7, sd=1, sq=2, regressor=regressor)


def _online(model: Any, task: Task) -> np.ndarray:
    size, wanted, forecasts = abs(task.filled[:WEEK, 0]).mean(), set(task.origins.tolist()), []
    for origin, load in enumerate((task.filled[:, 0] / size).tolist(), 1):
        model.learn_one(load)
        forecasts += [model.forecast(DAY)] if origin in wanted else []
    return size * np.array(forecasts)


def holt_winters(task: Task) -> np.ndarray:
    return _online(time_series.HoltWinters(0.1, 1e-6, 0.2, WEEK, multiplicative=task.filled[:, 0].min() > 0), task)


def lightgbm(task: Task, weather: bool = True) -> np.ndarray:
    """Each lead directly from lags, calendar and weather: a model for the first four hours, and one for the rest.

    Both are fitted anew every four weeks.
    """
    import lightgbm as library

    is_logged = task.filled[:, 0].min() > 0
    load = np.log(task.filled[:, 0]) if is_logged else task.filled[:, 0]
    level = np.convolve(load, np.full(DAY, 1 / DAY))[: len(load)]
    keeps = [0.5 ** (1 / hours) for hours in (3, 16, 72)]
    air = np.column_stack([task.filled[:, 1:], *(lfilter([1 - k], [1, -k], task.filled[:, 1]) for k in keeps)])
    names = "hour", "weekday", "holiday", "before_holiday", "after_holiday", "year_end"
    days = np.column_stack([*(task.calendar[name] for name in names), task.calendar["wall"] // DAY % 365.25])

    def table(last: np.ndarray, target: np.ndarray) -> np.ndarray:
        seen, lags = target if weather else last, (DAY, 2 * DAY, WEEK, 2 * WEEK)
        columns = [target - last, days[target], days[target - WEEK, 2], level[last], level[last] - level[last - WEEK]]
        columns += [air[seen], air[seen] - air[seen - DAY], air[seen] - air[last], air[target - WEEK, 0]]
        columns += [load[row] - level[last] for row in (last, *(target - lag for lag in lags))]
        columns += [load[last] - load[last - lag] for lag in (1, 2, DAY, WEEK)]
        return np.column_stack(columns + [load[target - lag] - load[last - lag] for lag in lags])

    options = {"learning_rate": 0.07, "num_leaves": 63, "min_data_in_leaf": 40, "feature_fraction": 0.7}
    options |= {"verbose": -1, "num_threads": 1}
    forecasts, random = np.empty((len(task.origins), DAY)), np.random.default_rng(0)
    rounds = (task.origins - task.origins[0]) // (4 * WEEK)
    for rows in (np.flatnonzero(rounds == number) for number in np.unique(rounds)):
        for leads, anchor, most in ((_AHEAD[:4], load, 50_000), (_AHEAD[4:], level, 100_000)):
            past = np.arange(2 * WEEK + DAY, task.origins[rows[0]] - 1 - DAY)
            last, ahead = random.permutation(np.dstack(np.meshgrid(past, leads + 1)).reshape(-1, 2))[:most].T
            data = library.Dataset(table(last, last + ahead), load[last + ahead] - anchor[last])
            model = library.train(options, data, num_boost_round=300)
            last = task.origins[rows] - 1
            for lead in leads:
                forecasts[rows, lead] = anchor[last] + model.predict(table(last, last + 1 + lead), num_threads=1)
    return np.exp(forecasts) if is_logged else forecasts


def chronos(task: Task) -> np.ndarray:
    model, values, context = Chronos("amazon/chronos-2", threads=1), task.values, context_of(3600)
    return np.array([model.forecast(values[:at][-context:], values[at : at + DAY, 1:]) for at in task.origins])


PEERS: dict[str, Callable[[Task], np.ndarray]] = {
    "naive": lambda task: task.filled[task.origins[:, None] + _AHEAD - WEEK, 0],
    "snarimax": lambda task: _online(new_snarimax(), task),
    "holt_winters": holt_winters,
    "lightgbm": lightgbm,
    "lightgbm_no_weather": partial(lightgbm, weather=False),
    "chronos": chronos,
}

if __name__ == "__main__":
    peer, *names = sys.argv[1:] or [""]
    sites = SITES | FEEDERS
    if peer not in PEERS or not set(names) <= sites.keys():
        sys.exit(f"{__doc__}\nPeers: {', '.join(PEERS)}\nSets: {', '.join(sites)}")
    for name in names or [name for name, site in sites.items() if peer in site.quoted]:
        task = Task.of(sites[name])
        print(f"{name}: {task.score(PEERS[peer](task)):.3f}, quoted as {sites[name].quoted.get(peer, '-')}", flush=True)
