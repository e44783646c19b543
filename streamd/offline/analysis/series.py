"""The load as the analysis sees it: whole local days, with NaN for what is missing."""

from dataclasses import dataclass, replace

import numpy as np

from streamd.config.forecasting import ForecastSettings
from streamd.engine.readings import TEMPERATURE
from streamd.files import History
from streamd.files.intervals import to_intervals
from streamd.timeline.calendar import Calendar
from streamd.timeline.duration import DAY, HOUR
from streamd.timeline.grid import Grid


class NotApplicableError(Exception):
    """Why a part of the analysis cannot be done on this history."""


@dataclass(frozen=True, eq=False)
class Series:
    """On the local clock, as the models are, so that a day back is the same time of day across a clock change."""

    step: int
    timezone: str
    first_day: np.datetime64
    load: np.ndarray
    temperature: np.ndarray
    calendar: np.ndarray
    """A `timeline.calendar.ROW` for each day."""
    expected: np.ndarray
    """False before the first row, after the last, and in an hour that the clock skips."""

    @property
    def day(self) -> int:
        return DAY // self.step

    @property
    def dates(self) -> np.ndarray:
        return self.first_day + np.arange(len(self.calendar))

    @property
    def has_temperature(self) -> bool:
        known = self.temperature[np.isfinite(self.temperature + self.load)]
        return len(known) > np.isfinite(self.load).sum() / 2 and bool(np.ptp(known))

    def steps(self, hours: float) -> int:
        return max(1, round(hours * HOUR / self.step))

    def time(self, position: int) -> str:
        return str(self.first_day + np.timedelta64(int(position) * self.step // 60, "m")).replace("T", " ")

    def by_day(self, values: np.ndarray) -> np.ndarray:
        return values.reshape(-1, self.day)

    def daily_means(self, values: np.ndarray) -> np.ndarray:
        """NaN for a day with over a tenth missing."""
        days = self.by_day(values)
        known = np.isfinite(days).sum(axis=1)
        return np.nansum(days, axis=1) / np.where(known >= 0.9 * self.day, known, np.nan)

    def between(self, first: int, end: int) -> "Series":
        """From one day's number to before another's."""
        rows = slice(first * self.day, end * self.day)
        columns = {name: getattr(self, name)[rows] for name in ("load", "temperature", "expected")}
        return replace(self, first_day=self.first_day + first, calendar=self.calendar[first:end], **columns)

    def require(self, days: int) -> None:
        known = self.load[np.isfinite(self.load)]
        if len(known) < days * self.day - self.steps(1):
            raise NotApplicableError(f"{days} days of load are needed, and there are {len(known) / self.day:.1f}")
        if np.ptp(known) <= 1e-9 * np.abs(known).max():
            raise NotApplicableError("the load is constant")

    def require_temperature(self) -> None:
        if not self.has_temperature:
            some = np.isfinite(self.temperature).any()
            raise NotApplicableError(
                "the temperature is constant or mostly missing" if some else "there is no temperature"
            )


def local_series(history: History, settings: ForecastSettings) -> Series:
    grid = Grid.for_zone(settings.step, settings.timezone)
    first, values = to_intervals(history, grid, [TEMPERATURE], settings.checks)
    rows = Calendar(grid, settings.timezone, settings.holidays).rows(first, len(values))
    days = rows["wall"] // grid.per_day
    first_day, count = int(days.min()), int(np.ptp(days)) + 1
    places = rows["wall"] - first_day * grid.per_day
    columns, expected = np.full((2, count * grid.per_day), np.nan), np.zeros(count * grid.per_day, bool)
    columns[:, places], expected[places] = values.T, True
    calendar = np.zeros(count, rows.dtype)
    calendar[days - first_day] = rows
    return Series(
        settings.step, settings.timezone, np.datetime64(first_day, "D"), columns[0], columns[1], calendar, expected
    )


def runs(mask: np.ndarray) -> list[tuple[int, int]]:
    """The start and end of each stretch of True."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def robust_spread(values: np.ndarray) -> float:
    """The standard deviation, as the median absolute deviation estimates it."""
    return float(1.4826 * np.nanmedian(np.abs(values - np.nanmedian(values))))
