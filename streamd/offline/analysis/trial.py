"""Candidates against the defaults, in a backtest of the span that the search did not see."""

import logging
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.resources import files
from typing import Any

import numpy as np
from pydantic import ValidationError
from scipy.special import stdtrit

from streamd.config.forecasting import ForecastSettings
from streamd.files import History
from streamd.offline.analysis.series import NotApplicableError
from streamd.offline.backtest import Backtest, Protocol
from streamd.offline.totals import Totals
from streamd.timeline.duration import DAY, WEEK
from streamd.timeline.grid import utc_offset

DEFAULTS = "the defaults"
LEAST_GAIN = 0.01
_FURTHER_MEMBERS = ("bilinear", "stpar", "kriging")


@dataclass(frozen=True)
class Score:
    name: str
    changes: dict[str, Any]
    """The settings that differ from the defaults."""
    wape: float
    mae: float
    coverage: float
    gain: float
    """The share of the defaults' error that it removes."""
    gain_margin: float
    """What chance could give, from the spread between weeks and the number of candidates."""

    @property
    def wins(self) -> bool:
        return self.gain > max(LEAST_GAIN, self.gain_margin)


@dataclass(frozen=True, eq=False)
class Trial:
    first: str
    weather: str
    scores: list[Score]
    """The defaults come first."""
    chosen: Score
    wape_by_lead: dict[str, list[float | None]]
    naive_wape: float
    no_weather_wape: float | None
    """Of the chosen settings with no weather feed."""


def candidates(settings: ForecastSettings, searched: Mapping[str, dict]) -> dict[str, dict[str, Any]]:
    """`searched` holds the settings that the search found for each model."""
    members = settings.models
    found = {name: options | searched.get(name, {}) for name, options in members.items()}
    kalman = {name: own | {"estimator": "kalman"} for name, own in members.items() if name in ("arima", "hammerstein")}
    changes: dict[str, dict[str, Any]] = {
        "searched orders": {"models": found},
        "Kalman estimators": {"models": members | kalman},
    }
    for name in _FURTHER_MEMBERS:
        if name not in members:
            changes[f"adding {name}"] = {"models": members | {name: searched.get(name, {})}}
    if not settings.holidays and (country := _country(settings.timezone)):
        changes[f"holidays of {country}"] = {"holidays": country}
    return {name: change for name, change in changes.items() if change != {"models": members}}


def _country(timezone: str) -> str | None:
    rows = (line.split("\t") for line in files("tzdata").joinpath("zoneinfo/zone.tab").read_text("utf-8").splitlines())
    try:
        return ForecastSettings(holidays=next((row[0] for row in rows if row[2:3] == [timezone]), None)).holidays
    except ValidationError:
        return None


@contextmanager
def quiet_engine() -> Iterator[None]:
    """For further passes over a history, each of which would repeat the first one's warnings."""
    logger = logging.getLogger("streamd")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        yield
    finally:
        logger.setLevel(level)


@quiet_engine()
def past_events(history: History, settings: ForecastSettings) -> list[dict[str, Any]]:
    test = Backtest(history, settings, Protocol(every=DAY))
    deque(test, maxlen=0)
    return [event.as_dict() for event in test.events()]


class _Run:
    def __init__(self, history: History, settings: ForecastSettings, protocol: Protocol) -> None:
        self.leads = settings.horizon // settings.step
        self.totals, self.naive, weeks, errors = Totals(self.leads), Totals(self.leads), [], []
        for part in Backtest(history, settings, protocol):
            self.totals.add_scored(part)
            self.naive.add(part.actual, part.naive)
            weeks.append(np.maximum(part.origins - protocol.score_from, 0) // (1000 * WEEK))
            errors.append(np.nansum(np.abs(part.points - part.actual), axis=1))
        self.weekly = np.bincount(np.concatenate(weeks), np.concatenate(errors))

    def by_lead(self, totals: Totals) -> list[float | None]:
        return [totals.figures(lead)["wape"] for lead in range(self.leads)]


@quiet_engine()
def run_trial(
    history: History,
    settings: ForecastSettings,
    changes: Mapping[str, dict[str, Any]],
    first_day: np.datetime64,
    has_temperature: bool,
    announce: Callable[[str], None],
) -> Trial:
    """Every run learns from the top of the file, and is scored from the local midnight that starts `first_day`."""
    midnight = int(first_day.astype(int)) * DAY
    start = 1000 * (midnight - utc_offset(settings.timezone, midnight))
    protocol, runs, scores = Protocol(score_from=start), {}, []
    for name, change in {DEFAULTS: {}, **changes}.items():
        announce(f"backtest of {name}")
        run = runs[name] = _Run(history, settings.model_copy(update=change), protocol)
        figures, base = run.totals.figures(), runs[DEFAULTS].weekly
        if not figures["wape"]:
            raise NotApplicableError("the last part of the file has no load to score, or no error to lower")
        saved = (base - run.weekly)[base > 0] / base[base > 0].mean()
        margin = np.inf
        if "holidays" in change:  # its gain falls in a few weeks, and a calendar is no fit to noise
            margin = 0.0
        elif len(saved) > 1:
            margin = stdtrit(len(saved) - 1, 1 - 0.05 / max(len(changes), 1)) * saved.std(ddof=1) / np.sqrt(len(saved))
        errors = {key: figures[key] for key in ("wape", "mae", "coverage")}
        scores.append(Score(name, change, **errors, gain=float(saved.mean()), gain_margin=float(margin)))
    chosen = max((score for score in scores if score.wins), key=lambda score: score.gain, default=scores[0])
    best, no_weather = runs[chosen.name], None
    by_lead = {name: runs[name].by_lead(runs[name].totals) for name in (chosen.name, DEFAULTS)}
    if has_temperature:
        announce("backtest with no weather feed")
        blind = _Run(history, settings.model_copy(update=chosen.changes), Protocol("none", start))
        by_lead["with no weather feed"], no_weather = blind.by_lead(blind.totals), blind.totals.figures()["wape"]
    by_lead["naive"] = best.by_lead(best.naive)
    weather = "observed" if has_temperature else "none"
    return Trial(str(first_day), weather, scores, chosen, by_lead, best.naive.figures()["wape"], no_weather)
