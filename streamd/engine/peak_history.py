"""A series' days, and Haida's regression on them."""

from typing import NamedTuple

import numpy as np

from streamd.kernels.compiler import kernel
from streamd.kernels.peak_regression import FULL, PLAIN, TRANSFORMED, WINDOW, fit_curves, fit_peaks, predict_peak
from streamd.kernels.state import Cold

VARIANTS = {"plain": PLAIN, "transformed": TRANSFORMED, "full": FULL}
LEAST_DAYS = 7
DAY, PEAK, SLOT, KIND, HOTTEST, BEFORE, HUMIDITY, MEAN = range(8)
"""Columns: the local date's number, its peak and that peak's step of the day, its weekday, and its weather."""
WEATHER = slice(HOTTEST, HUMIDITY + 1)

_KEPT_DAYS, _YEAR, _HALF_YEAR = 560, 365, 182.62
_FIRST_HALF = 31  # half-years start with February and August, near the turn of the seasons in both hemispheres
_VARIANT, _SIZE, _LOWEST, _HIGHEST, _TRANSITION = range(5)


class Regression(NamedTuple):
    days: Cold
    offsets: np.ndarray
    curves: np.ndarray
    model: np.ndarray
    facts: np.ndarray
    scratch: np.ndarray


class PeakHistory:
    def __init__(self, variant: str) -> None:
        self._variant = VARIANTS[variant]
        self.days = np.full((_KEPT_DAYS, 8), np.nan)
        """Oldest first."""
        self._offsets, self._curves, self._model, self._facts = np.zeros(7), np.zeros((2, 7)), np.zeros(8), np.zeros(5)
        self.state = Regression(self.days, self._offsets, self._curves, self._model, self._facts, np.zeros(7))

    @property
    def in_transition(self) -> bool:
        """Whether load turns from heating to cooling, or back, about now."""
        return bool(self._facts[_TRANSITION])

    def add(self, day: np.ndarray) -> None:
        """Take in a finished day, and fit for the days after it."""
        self.days[:-1], self.days[-1] = self.days[1:], day
        days = self.days[np.isfinite(self.days[:, PEAK])]
        size = np.abs(days[-WINDOW:, PEAK]).mean() if len(days) >= LEAST_DAYS else 0.0
        self._facts[:] = PLAIN, size, 0, 0, False
        if not size:
            return
        kinds, peaks = days[:, KIND].astype(int), days[:, PEAK] / size
        self._offsets[:] = _weekday_offsets(kinds[-20 * 7 :], peaks[-20 * 7 :])
        peaks -= self._offsets[kinds]
        weather, today = days[:, WEATHER].copy(), day[DAY] + 1
        if self._variant != PLAIN and days[0, DAY] <= today - _YEAR:
            self._choose_transform(days[:, DAY], weather, peaks, today)
        self._model[:] = fit_peaks(weather[-WINDOW:], peaks[-WINDOW:], self._curves, int(self._facts[_VARIANT]))
        lowest, highest = peaks[-WINDOW:].min(), peaks[-WINDOW:].max()
        self._facts[[_LOWEST, _HIGHEST]] = 2 * lowest - highest, 2 * highest - lowest

    def _choose_transform(self, dates: np.ndarray, weather: np.ndarray, peaks: np.ndarray, today: float) -> None:
        """A season is transitional while the curve's low point is among the temperatures that it brings."""
        same_half = (dates - _FIRST_HALF) // _HALF_YEAR == (today - _FIRST_HALF) // _HALF_YEAR - 2
        if same_half.sum() < 90:
            return
        curves = fit_curves(weather[same_half], peaks[same_half])
        about_now = weather[(dates >= today - WINDOW) | (abs(dates - today + _YEAR - WINDOW / 2) <= WINDOW / 2), 0]
        if curves[0, 0] < curves[0, 2] < curves[0, 1] and about_now.min() < curves[0, 2] < about_now.max():
            self._curves[:], self._facts[[_VARIANT, _TRANSITION]] = curves, (self._variant, True)

    def compile(self) -> None:
        """Run the kernels that otherwise wait for a week, or a year, of days."""
        weather, peaks = np.ones((1, 3)), np.ones(1)
        fit_peaks(weather, peaks, fit_curves(weather, peaks), PLAIN)

    def rescale(self, factor: float) -> None:
        self.days[:, PEAK] *= factor
        self._facts[_SIZE] *= factor


@kernel
def predict(regression: Regression, kind: int, hottest: float, before: float, humidity: float) -> float:
    """NaN before there are `LEAST_DAYS`."""
    facts, weather = regression.facts, regression.scratch[:3]
    weather[0], weather[1], weather[2] = hottest, before, humidity
    peak = predict_peak(regression.model, weather, regression.curves, int(facts[_VARIANT]), regression.scratch[3:])
    peak = min(max(peak, facts[_LOWEST]), facts[_HIGHEST]) + regression.offsets[kind]
    return facts[_SIZE] * peak if facts[_SIZE] else np.nan


@kernel
def usual_slot(regression: Regression, kind: int) -> int:
    """When the latest day of this kind had its peak in the last two weeks, or else the latest of any."""
    slot, is_alike = 0, False
    for day in regression.days[-14:]:
        if not np.isnan(day[PEAK]) and (day[KIND] == kind or not is_alike):
            slot, is_alike = int(day[SLOT]), day[KIND] == kind
    return slot


@kernel
def mean_before(earlier: float, yesterday: float, today: float) -> float:
    """The temperature of the two days before, as far as it is known, or else today's."""
    if np.isnan(earlier):
        return today if np.isnan(yesterday) else yesterday
    return earlier if np.isnan(yesterday) else (earlier + yesterday) / 2


def _weekday_offsets(kinds: np.ndarray, peaks: np.ndarray) -> np.ndarray:
    """Each weekday's mean distance from the week around it."""
    distances = (
        peaks[3:-3] - np.convolve(peaks, np.full(7, 1 / 7), "valid") if len(peaks) >= 14 else peaks - peaks.mean()
    )
    kinds = kinds[3:-3] if len(peaks) >= 14 else kinds
    return np.bincount(kinds, distances, 7) / np.maximum(np.bincount(kinds, minlength=7), 1)
