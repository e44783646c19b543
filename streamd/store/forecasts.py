"""The forecasts that were published, and the sums of their errors."""

from typing import NamedTuple

import numpy as np

from streamd.engine.forecast import QUANTILES
from streamd.store.table import Table
from streamd.timeline.types import Seconds, Time, after


class PastForecast(NamedTuple):
    origin: Time
    issued: Time
    step: Seconds
    status: str
    quantiles: np.ndarray
    """(levels, leads)."""


class Forecasts(Table):
    def add(self, forecast: PastForecast, kept: Seconds) -> None:
        """The first that was published for an origin stands. Those from more than `kept` before it go."""
        blob = forecast.quantiles.astype("<f4").tobytes()
        self._run("INSERT OR IGNORE INTO forecasts VALUES (?, ?, ?, ?, ?, ?)", *forecast[:-1], blob)
        self._run("DELETE FROM forecasts WHERE series = ? AND origin < ?", after(forecast.origin, -kept))

    def between(self, start: Time, end: Time) -> list[PastForecast]:
        query = (
            "SELECT origin, issued, seconds, status, quantiles FROM forecasts "
            "WHERE series = ? AND origin >= ? AND origin < ? ORDER BY origin"
        )
        return [
            PastForecast(origin, issued, step, status, np.frombuffer(blob, "<f4").reshape(len(QUANTILES), -1))
            for origin, issued, step, status, blob in self._run(query, start, end)
        ]

    def drop_after(self, origin: Time) -> None:
        self._run("DELETE FROM forecasts WHERE series = ? AND origin > ?", origin)

    def scores(self, first_day: int) -> dict[int, np.ndarray]:
        rows = self._run("SELECT day, sums FROM scores WHERE series = ? AND day >= ?", first_day)
        return {day: np.frombuffer(sums, "<f8") for day, sums in rows}

    def put_score(self, day: int, sums: np.ndarray, first_day: int) -> None:
        self._run("INSERT OR REPLACE INTO scores VALUES (?, ?, ?)", day, sums.astype("<f8").tobytes())
        self._run("DELETE FROM scores WHERE series = ? AND day < ?", first_day)
