"""Any history as an unbroken run of monthly totals."""

from dataclasses import dataclass
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np

from streamd.config.forecasting import Checks
from streamd.errors import UserError
from streamd.files import History
from streamd.timeline.duration import DAY, HOUR

YEAR = 12
_COVERED = 0.8  # of a month, for its mean to stand for the whole


@dataclass(frozen=True, eq=False)
class Months:
    first: np.datetime64
    totals: np.ndarray
    notes: tuple[str, ...] = ()

    def dates(self, ahead: int = 0) -> np.ndarray:
        return self.first + np.arange(len(self.totals) + ahead)

    def days(self, ahead: int = 0) -> np.ndarray:
        return np.diff(self.dates(ahead + 1).astype("datetime64[D]")).astype(float)

    def head(self, count: int) -> "Months":
        return Months(self.first, self.totals[:count])


def monthly_totals(history: History, timezone: str = "UTC") -> Months:
    """Monthly rows are totals already, and daily or weekly ones are summed. Finer ones are power, and give energy."""
    if history.interval > 31 * DAY:
        raise UserError(f"the rows are {history.interval // DAY} days apart; an outlook needs one a month, or more")
    load = history.values["load"]
    usable = np.isfinite(load) & ~np.isin(load, Checks().sentinels)
    times, load = history.times[usable], load[usable]
    if not len(load):
        raise UserError("the file has no load")
    zone = ZoneInfo("UTC" if history.dates_only else timezone)
    notes = []
    if history.interval >= 28 * DAY:
        # A local midnight may fall on the day before in UTC.
        month = (times + 1000 * 14 * HOUR * (not history.dates_only)).astype("datetime64[ms]").astype("datetime64[M]")
        if len(np.unique(month)) < len(month):
            raise UserError("the rows are about a month apart, but some months have two; give one total a month")
        first, totals = month[0], np.full(int((month[-1] - month[0]).astype(int)) + 1, np.nan)
        totals[(month - first).astype(int)] = load
    else:
        first, totals = _summed(times, load, history.interval, zone)
        kind = "mean load times hours, so MW gives MWh" if history.interval < DAY else "the sum of its rows"
        notes.append(f"a month's total is {kind}; months under {_COVERED:.0%} covered are left out")
    known = np.flatnonzero(~np.isnan(totals))
    if not len(known):
        raise UserError(f"an outlook needs at least {YEAR} whole months of history, and the file has none")
    first, totals = first + known[0], totals[known[0] : known[-1] + 1]
    if missing := len(totals) - len(known):
        if missing > len(known):
            raise UserError(f"{missing} of the {len(totals)} months from {first} are missing; cut off the stray rows")
        notes.append(f"{missing} missing month(s) filled from the same month of other years and the months around")
    return Months(first, _filled(totals), tuple(notes))


def _summed(times: np.ndarray, load: np.ndarray, interval: int, zone: ZoneInfo) -> tuple[np.datetime64, np.ndarray]:
    low, high = times[[0, -1]].astype("datetime64[ms]").astype("datetime64[M]")
    months = np.arange(low - 1, high + 3)
    edges = np.array([datetime(day.year, day.month, 1, tzinfo=zone).timestamp() for day in months.tolist()])
    starts = times / 1000
    lengths = np.minimum(np.diff(starts, append=np.inf), interval)
    knots = np.column_stack([starts, starts + lengths]).ravel()

    def by_month(amounts: np.ndarray) -> np.ndarray:
        """A row that straddles two months is shared between them."""
        running = np.cumsum(amounts)
        return np.diff(np.interp(edges, knots, np.column_stack([running - amounts, running]).ravel()))

    covered, seconds = by_month(lengths), np.diff(edges)
    mean = by_month(load * lengths) / np.where(covered >= _COVERED * seconds, covered, np.nan)
    return months[0], mean * seconds / (HOUR if interval < DAY else interval)


def _filled(totals: np.ndarray) -> np.ndarray:
    known, position = ~np.isnan(totals), np.arange(len(totals))
    design = np.column_stack([position / len(totals), np.eye(YEAR)[position % YEAR]])
    mean = totals[known].mean()
    usual = mean + design @ np.linalg.lstsq(design[known], totals[known] - mean, rcond=None)[0]
    return np.where(known, totals, usual + np.interp(position, position[known], (totals - usual)[known]))
