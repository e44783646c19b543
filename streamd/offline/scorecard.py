"""All that is counted of a backtest as it runs, and the summary that is made of it."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from streamd.engine.events.event import Event
from streamd.engine.pipeline import Outcome
from streamd.files import History
from streamd.offline.backtest import Backtest, Scored
from streamd.offline.daily import Daily
from streamd.offline.opinions import OpinionTotals
from streamd.offline.totals import Totals
from streamd.timeline.duration import format_duration
from streamd.timeline.grid import iso


class Scorecard:
    def __init__(self, test: Backtest, progress: Callable[[float], None]) -> None:
        self.test, self._progress, self._daily, self.origins = test, progress, Daily(test), 0
        self.own, self.naive, self._outside = (Totals(test.pipeline.layout.horizon) for _ in range(3))
        self.opinions = OpinionTotals(list(test.protocol.opinions), test.pipeline.layout.horizon)

    def observe(self, outcome: Outcome) -> None:
        self._daily.observe(outcome)
        self._progress(len(outcome.load) / len(self.test.values))

    def add(self, scored: Scored) -> None:
        self.own.add_scored(scored)
        self._outside.add(np.where(scored.in_event, np.nan, scored.actual), scored.points, scored.quantiles)
        self.naive.add(scored.actual, scored.naive)
        self.opinions.add(scored)
        self.origins += len(scored.origins)

    def further_figures(self) -> dict[str, Any]:
        daily = {"peak": self._daily.peak_figures(), "schedule": self._daily.schedule_figures()}
        return daily | {"without_events": self._outside.figures()}


def summary_of(series: str, history: History, cards: dict[str, Scorecard], events: Sequence[Event]) -> dict[str, Any]:
    """`cards` has one for each model."""
    last = list(cards.values())[-1]
    test, settings = last.test, last.test.pipeline.settings
    leads = [format_duration(lead) for lead in range(settings.step, settings.horizon + 1, settings.step)]

    def figures(totals: Totals, further: dict[str, Any]) -> dict[str, Any]:
        return totals.figures() | further | {"leads": {lead: totals.figures(h) for h, lead in enumerate(leads)}}

    models = {model: figures(card.own, card.further_figures()) for model, card in cards.items()}
    opinions = next(iter(cards.values())).opinions
    models |= {name: figures(totals, {}) for name, totals in opinions.totals.items()}
    models.setdefault("naive", figures(last.naive, {}))
    weather = test.protocol.weather if isinstance(test.protocol.weather, str) else "issued"
    return {
        "series": series,
        "step": leads[0],
        "horizon": leads[-1],
        "weather": weather if len(history.values) > 1 or weather == "issued" else "none",
        "score_from": iso(test.grid.start(test.score_from)),
        "origins": last.origins,
        "intervals_set_aside": test.set_aside,
        "timezone": settings.timezone,
        "events": [event.as_dict() for event in events],
        "opinions": opinions.figures(),
        "installed": test.pipeline.generation.installed if test.pipeline.generation else None,
        "models": models,
    }
