"""The engine as a Python library."""

from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from streamd.config.forecasting import DEFAULT_MODELS, ForecastSettings
from streamd.engine.feed import KnownWeather
from streamd.engine.forecast import Forecast, describe
from streamd.engine.pipeline import Outcome, Pipeline
from streamd.engine.readings import LOAD, TEMPERATURE
from streamd.engine.resample import believed, plausible_range
from streamd.timeline.grid import iso

_MILLISECONDS = np.dtype("datetime64[ms]")
_NOT_A_TIME = np.iinfo(np.int64).min


class Forecaster:
    """Forecasts one series of load, and learns from each interval as it comes.

    The result is the same whether intervals come one at a time or all at once. `inputs` names further inputs, such
    as humidity. Other keywords are the keys of a series that shape its forecast, such as `location`.

    >>> forecaster = Forecaster(step="1h", horizon="3h", models=["naive"])
    >>> forecaster.update(np.datetime64("2026-03-01T10:00"), 412.5)
    >>> forecast = forecaster.forecast()
    >>> forecast.origin.isoformat(), forecast.load.tolist(), forecast.status
    ('2026-03-01T11:00:00+00:00', [412.5, 412.5, 412.5], 'warming_up')
    """

    def __init__(
        self,
        step: str | timedelta = "1h",
        horizon: str | timedelta = "24h",
        timezone: str = "UTC",
        holidays: str | None = None,
        models: Sequence[str] | Mapping[str, Mapping[str, Any] | None] = DEFAULT_MODELS,
        inputs: Sequence[str] = (),
        **settings: Any,
    ) -> None:
        if isinstance(inputs, str) or len({LOAD, TEMPERATURE, *inputs}) != 2 + len(inputs):
            raise ValueError("inputs must be a list of names, each once, other than load and temperature")
        settings |= {"step": step, "horizon": horizon, "timezone": timezone, "holidays": holidays, "models": models}
        self._pipeline = Pipeline(ForecastSettings.model_validate(settings), inputs, scored=False)
        self._checks = self._pipeline.settings.checks
        self._quantities = (LOAD, *self._pipeline.inputs)
        self._ranges = [plausible_range(quantity, self._checks) for quantity in self._quantities]
        self._latest: Outcome | None = None

    @property
    def ready(self) -> bool:
        """Whether it has had a load, and so can forecast."""
        return self._pipeline.loads_seen > 0

    def run(
        self,
        times: ArrayLike,
        loads: ArrayLike,
        temperatures: ArrayLike | None = None,
        inputs: Mapping[str, ArrayLike] | None = None,
    ) -> np.ndarray:
        """Learn from intervals that start at `times`, UTC datetime64, rising. NaN is missing, as is a time left out.

        Returns (times, leads): what `forecast` would have said after each, or NaN before the first load.
        """
        stamps = np.asarray(times, _MILLISECONDS)
        if stamps.ndim != 1 or np.isnat(stamps).any():
            raise ValueError("times must be a one-dimensional array of datetime64, with none missing")
        milliseconds, grid = stamps.astype(np.int64), self._pipeline.grid
        intervals = grid.index(milliseconds)
        for off_grid in milliseconds[grid.start(intervals) != milliseconds][:1]:
            raise self._off_grid(off_grid)
        if (np.diff(intervals) <= 0).any():
            raise ValueError("intervals must come in order of time, each once")
        values = self._columns(self._quantities, self._given(loads, temperatures, inputs), len(intervals))
        points = np.empty((len(intervals), self._pipeline.layout.horizon))
        for self._latest in self._pipeline.advance(intervals, values):  # noqa: B020
            first, rows = self._latest.first, self._latest.points
            low, high = intervals.searchsorted((first, first + len(rows)))
            points[low:high] = rows if high - low == len(rows) else rows[intervals[low:high] - first]
        return points

    def update(
        self,
        time: datetime | np.datetime64,
        load: float | None,
        temperature: float | None = None,
        inputs: Mapping[str, float | None] | None = None,
    ) -> None:
        """Learn from the interval that starts at `time`, an aware datetime or a UTC datetime64."""
        if not isinstance(time, datetime):
            milliseconds = np.array(time, _MILLISECONDS).view(np.int64).item()
            if milliseconds == _NOT_A_TIME:
                raise ValueError("the time is missing")
        elif time.utcoffset() is None:
            raise ValueError(f"{time} has no time zone")
        else:
            milliseconds = round(1000 * time.timestamp())
        interval = self._pipeline.grid.index(milliseconds)
        if self._pipeline.grid.start(interval) != milliseconds:
            raise self._off_grid(milliseconds)
        row = [
            np.nan if value is None or not low <= value <= high or value in self._checks.sentinels else value
            for value, (low, high) in zip(self._given(load, temperature, inputs), self._ranges, strict=True)
        ]
        *_, self._latest = self._pipeline.advance(np.array([interval]), np.array([row], dtype=float))

    def forecast(
        self, temperatures: ArrayLike | None = None, inputs: Mapping[str, ArrayLike] | None = None
    ) -> Forecast:
        """The forecast from the end of the last interval. It changes nothing.

        `temperatures` has one value for each step ahead. Where it is NaN or too short, our own estimate is used.
        """
        pipeline = self._pipeline
        if pipeline.origin is None or not pipeline.loads_seen:
            raise ValueError("there is nothing to forecast from before the first load")
        if temperatures is None and not inputs:
            self._latest = self._latest or pipeline.again(None)
            return describe(pipeline, self._latest)
        horizon, self._latest = pipeline.layout.horizon, None
        given = self._given(None, temperatures, inputs)[1:]
        ahead = [None if values is None else _padded(values, horizon) for values in given]
        feed = KnownWeather(pipeline.origin, self._columns(pipeline.inputs, ahead, horizon))
        return describe(pipeline, pipeline.again(feed))

    def _given(self, load: Any, temperature: Any, inputs: Mapping[str, Any] | None) -> list[Any]:
        further = self._quantities[2:]
        if not inputs:
            return [load, temperature] + [None] * len(further)
        for name in inputs.keys() - further:
            raise ValueError(f"{name!r} is not among this forecaster's inputs")
        return [load, temperature, *map(inputs.get, further)]

    def _columns(self, quantities: Sequence[str], columns: list[Any], count: int) -> np.ndarray:
        out = np.full((count, len(quantities)), np.nan)
        for i, (quantity, column) in enumerate(zip(quantities, columns, strict=True)):
            if column is not None:
                if np.shape(column) != (count,):
                    raise ValueError(f"there are {count} times, but {quantity} has the shape {np.shape(column)}")
                out[:, i] = believed(np.asarray(column, dtype=float), quantity, self._checks)
        return out

    def _off_grid(self, milliseconds: int) -> ValueError:
        start = self._pipeline.grid.start(self._pipeline.grid.index(milliseconds))
        return ValueError(f"{iso(milliseconds)} is not the start of an interval: the one that holds it is {iso(start)}")


def _padded(values: ArrayLike, horizon: int) -> np.ndarray:
    if np.ndim(values) != 1:
        raise ValueError(f"weather needs one value for each step ahead, but has the shape {np.shape(values)}")
    return np.append(np.asarray(values, float), np.full(horizon, np.nan))[:horizon]
