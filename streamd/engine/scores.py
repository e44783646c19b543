"""Rolling accuracy for each model and lead: forecasts made before their outcome, against measured load."""

from typing import NamedTuple

import numpy as np

from streamd.engine.bands import LEVELS
from streamd.kernels.compiler import kernel
from streamd.kernels.pending import Pending, new_pending, recall, remember
from streamd.kernels.state import Cold
from streamd.timeline.layout import Layout

_COUNT, _ERROR, _ABSOLUTE, _SQUARE, _LOAD, _RELATIVE, _NONZERO = range(7)
_INSIDE, _PINBALL = range(2)


class Scores(NamedTuple):
    pending: Pending
    """The models, then the published quantiles."""
    sums: Cold
    """(day, model, sum, lead). The last model is the published forecast."""
    band_sums: np.ndarray
    event_sums: Cold
    """(day, sum, lead), of the published forecast, over the intervals that lay in an event."""
    event_band_sums: Cold
    day: int


def new_scores(layout: Layout, models: int, days: int) -> Scores:
    """The window is `days` whole days and the one under way. Single precision is ample, and halves the memory."""
    leads = layout.tracked.steps
    return Scores(
        new_pending(models + len(LEVELS), leads, np.float32),
        np.zeros((days + 1, models + 1, 7, len(leads)), np.float32),
        np.zeros((days + 1, 2, len(leads)), np.float32),
        np.zeros((days + 1, 7, len(leads)), np.float32),
        np.zeros((days + 1, 2, len(leads)), np.float32),
        layout.day,
    )


@kernel
def run_scores(
    scores: Scores, first: int, load: np.ndarray, in_event: np.ndarray, forecasts: np.ndarray, quantiles: np.ndarray
) -> None:
    models = len(forecasts)
    for row in range(len(load)):
        time, actual = first + row, np.float32(load[row])
        bucket = time // scores.day % len(scores.sums)
        if time % scores.day == 0:
            scores.sums[bucket] = 0.0
            scores.band_sums[bucket] = 0.0
            scores.event_sums[bucket] = 0.0
            scores.event_band_sums[bucket] = 0.0
        if not np.isnan(actual):
            recall(scores.pending, time)
            issued = scores.pending.due
            for model in range(models + 1):
                _add_errors(issued[model if model < models else models + 2], actual, scores.sums[bucket, model])
            _add_bands(issued[models:], actual, scores.band_sums[bucket])
            if in_event[row]:
                _add_errors(issued[models + 2], actual, scores.event_sums[bucket])
                _add_bands(issued[models:], actual, scores.event_band_sums[bucket])
        for model in range(models):
            remember(scores.pending, time, model, forecasts[model, row])
        for level in range(len(LEVELS)):
            remember(scores.pending, time, models + level, quantiles[row, level])


@kernel
def _add_errors(forecast: np.ndarray, actual: np.float32, sums: np.ndarray) -> None:
    inverse, nonzero = (1 / abs(actual), 1.0) if actual else (0.0, 0.0)
    for k in range(len(forecast)):
        known = 0.0 if np.isnan(forecast[k]) else 1.0
        error = forecast[k] - actual if known else 0.0
        sums[_COUNT, k] += known
        sums[_ERROR, k] += error
        sums[_ABSOLUTE, k] += abs(error)
        sums[_SQUARE, k] += error * error
        sums[_LOAD, k] += known * abs(actual)
        sums[_RELATIVE, k] += abs(error) * inverse
        sums[_NONZERO, k] += known * nonzero


@kernel
def _add_bands(quantiles: np.ndarray, actual: np.float32, sums: np.ndarray) -> None:
    for k in range(sums.shape[1]):
        sums[_INSIDE, k] += (quantiles[0, k] <= actual) & (actual <= quantiles[len(LEVELS) - 1, k])
    for i in range(len(LEVELS)):
        level = LEVELS[i]
        for k in range(sums.shape[1]):
            miss = actual - quantiles[i, k]
            sums[_PINBALL, k] += 0.0 if np.isnan(miss) else miss * (level if miss > 0 else level - 1)


def rescale_scores(scores: Scores, factor: float) -> None:
    scores.pending.ring[:] *= factor
    for sums in (scores.sums, scores.event_sums):
        sums[..., [_ERROR, _ABSOLUTE, _LOAD], :] *= factor
        sums[..., _SQUARE, :] *= factor**2
    for sums in (scores.band_sums, scores.event_band_sums):
        sums[:, _PINBALL] *= factor


class Accuracy(NamedTuple):
    """Arrays are (model, lead), and NaN where nothing has been scored. The last two are of the published bands."""

    models: tuple[str, ...]
    leads: np.ndarray
    """Seconds."""
    scored: np.ndarray
    mae: np.ndarray
    rmse: np.ndarray
    mape: np.ndarray
    """A ratio, over the intervals whose load was not zero."""
    wape: np.ndarray
    bias: np.ndarray
    """Forecast less actual."""
    skill: np.ndarray
    """1 less the ratio of the MAE to that of `naive`."""
    coverage: np.ndarray
    """Of the 90% band, for each lead."""
    pinball: np.ndarray


def summarise(scores: Scores, models: tuple[str, ...], step: int, with_events: bool = True) -> Accuracy:
    """Without the intervals that lay in an event, only the published forecast is scored."""
    sums, bands = scores.sums.sum(axis=0, dtype=float).swapaxes(0, 1), scores.band_sums.sum(axis=0, dtype=float)
    if not with_events:
        sums[:, :-1] = 0
        sums[:, -1] -= scores.event_sums.sum(axis=0, dtype=float)
        bands -= scores.event_band_sums.sum(axis=0, dtype=float)
        sums *= sums[_COUNT] > 0  # or rounding would be left
    count = sums[_COUNT]

    def ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
        return top / np.where(bottom > 0, bottom, np.nan)

    mae = ratio(sums[_ABSOLUTE], count)
    return Accuracy(
        models=(*models, "ensemble"),
        leads=scores.pending.leads * step,
        scored=count.copy(),
        mae=mae,
        rmse=np.sqrt(ratio(sums[_SQUARE], count)),
        mape=ratio(sums[_RELATIVE], sums[_NONZERO]),
        wape=ratio(sums[_ABSOLUTE], sums[_LOAD]),
        bias=ratio(sums[_ERROR], count),
        skill=1 - ratio(mae, mae[models.index("naive")]),
        coverage=ratio(bands[_INSIDE], count[-1]),
        pinball=ratio(bands[_PINBALL], len(LEVELS) * count[-1]),
    )
