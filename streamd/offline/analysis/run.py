"""The whole analysis, part by part. A part that does not apply leaves its reason, and the rest go on."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from streamd.config.forecasting import ForecastSettings
from streamd.files import History
from streamd.offline.analysis import checks, search
from streamd.offline.analysis.health import Health, check_health
from streamd.offline.analysis.identification import (
    Identification,
    Modelled,
    TemperatureLags,
    identify,
    on_model_scale,
    temperature_lags,
)
from streamd.offline.analysis.series import NotApplicableError, Series, local_series
from streamd.offline.analysis.shape import Shape, describe_shape
from streamd.offline.analysis.transition import TransitionTests
from streamd.offline.analysis.trial import Trial, candidates, past_events, run_trial

Result = TypeVar("Result")

_TRIAL_NEEDS_DAYS, _SHORTEST_TRIAL_DAYS, _LONGEST_TRIAL_DAYS = 42, 14, 182
_MOST_SEARCH_DAYS, _MOST_SEARCH_ROWS = 364, 18_000
_FITTED = ("order_search", "curve", "bilinear_search")
_MODELLED = ("identification", "temperature_lags", *_FITTED, "linearity", "transition")


@dataclass(eq=False)
class Analysis:
    """Each part is None or empty if it is in `skipped`."""

    settings: ForecastSettings
    series: Series
    health: Health
    shape: Shape | None = None
    identification: Identification | None = None
    temperature_lags: TemperatureLags | None = None
    order_search: list[search.Estimate] = field(default_factory=list)
    """Lowest BIC first."""
    bilinear_search: list[search.Estimate] = field(default_factory=list)
    """Lowest AIC first."""
    estimates: list[search.Estimate] = field(default_factory=list)
    residual_checks: dict[str, checks.ResidualChecks] = field(default_factory=dict)
    curve: search.Curve | None = None
    linearity: checks.Linearity | None = None
    transition: TransitionTests | None = None
    trial: Trial | None = None
    events: list[dict[str, Any]] = field(default_factory=list)
    """Outages and shifts, as the daemon would have published them."""
    skipped: dict[str, str] = field(default_factory=dict)

    @property
    def suggested(self) -> ForecastSettings:
        return self.settings.model_copy(update=self.trial.chosen.changes if self.trial else {})


def analyse(history: History, settings: ForecastSettings, announce: Callable[[str], None]) -> Analysis:
    with warnings.catch_warnings():
        # A time of day that is always missing has no mean. NaN says so, and goes through to the output.
        warnings.filterwarnings("ignore", "All-NaN|Mean of empty slice|Degrees of freedom", RuntimeWarning)
        announce("data health")
        health, series = check_health(local_series(history, settings), history)
        analysis = Analysis(settings, series, health)
        _Parts(analysis, announce).run(history)
    return analysis


class _Parts:
    def __init__(self, analysis: Analysis, announce: Callable[[str], None]) -> None:
        self.analysis, self.announce = analysis, announce

    def attempt(self, parts: tuple[str, ...], work: Callable[..., Result], *arguments: Any) -> Result | None:
        try:
            return work(*arguments)
        except NotApplicableError as reason:
            self.analysis.skipped |= dict.fromkeys(parts, str(reason))
            return None

    def run(self, history: History) -> None:
        analysis, series = self.analysis, self.analysis.series
        self.announce("outages and switching")
        analysis.events = past_events(history, analysis.settings)
        analysis.shape = self.attempt(("shape",), describe_shape, series, analysis.settings)
        split = self.attempt(("trial",), _first_trial_day, series)
        if modelled := self.attempt(_MODELLED, on_model_scale, _search_span(series, split or len(series.calendar))):
            self.announce("correlations")
            analysis.identification = identify(modelled)
            analysis.temperature_lags = self.attempt(("temperature_lags",), temperature_lags, modelled)
            self.attempt(_FITTED, self.fit, modelled, analysis.identification.gpac_orders)
            self.announce("tests of linearity")
            analysis.linearity = checks.check_linearity(modelled)
            analysis.transition = self.attempt(("transition",), checks.check_transition, modelled)
        if split:
            searched = {one.model: one.settings for one in analysis.estimates}
            if "bilinear" in searched:
                searched["bilinear"] = searched["bilinear"] | {"temperature": series.has_temperature}
            if analysis.transition:
                variable, delay, _ = analysis.transition.chosen.split()
                searched["stpar"] = {"transition": variable, "delay": delay}
            changes = candidates(analysis.settings, searched)
            trial = history, analysis.settings, changes, series.dates[split], series.has_temperature
            analysis.trial = self.attempt(("trial",), run_trial, *trial, self.announce)

    def fit(self, modelled: Modelled, hint: tuple[int, int] | None) -> None:
        analysis = self.analysis
        self.announce("order search")
        fits = search.search_orders(modelled, hint)
        analysis.order_search = [search.estimate("arima", orders._asdict(), fit) for orders, fit in fits.items()]
        orders, noise = next(iter(fits.items()))
        self.announce("search for bilinear terms")
        bilinear = search.search_bilinear(modelled, orders, noise)
        analysis.bilinear_search = [estimate for estimate, _ in bilinear]
        self.announce("estimates and residual checks")
        with_temperature = self.attempt(("curve",), search.fit_temperature_models, modelled, orders, noise) or []
        for estimate, fit in [(analysis.order_search[0], noise), bilinear[0], *with_temperature]:
            analysis.estimates.append(estimate)
            analysis.residual_checks[estimate.model] = checks.check_residuals(modelled, fit)
            if estimate.model == "hammerstein":
                analysis.curve = search.hammerstein_curve(modelled, fit)


def _days_of_load(series: Series) -> np.ndarray:
    return np.flatnonzero(np.isfinite(series.by_day(series.load)).any(axis=1))


def _first_trial_day(series: Series) -> int:
    """The last quarter of the days that have load is kept from the search."""
    series.require(_TRIAL_NEEDS_DAYS)
    days = _days_of_load(series)
    return int(days[-int(np.clip(len(days) // 4, _SHORTEST_TRIAL_DAYS, _LONGEST_TRIAL_DAYS))])


def _search_span(series: Series, end: int) -> Series:
    """The stretch before `end` with the most load in it, and of equal ones the latest."""
    length = min(_MOST_SEARCH_DAYS, _MOST_SEARCH_ROWS // series.day, end)
    held = np.convolve(np.isin(np.arange(end), _days_of_load(series)), np.ones(length), "valid")
    first = int(np.flatnonzero(held >= 0.9 * held.max())[-1])
    return series.between(first, first + length)
