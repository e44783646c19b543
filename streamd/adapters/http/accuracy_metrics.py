"""Accuracy as metrics. Series times models times leads grows fast, so a large fleet exports less of each series."""

from collections.abc import Iterator
from typing import NamedTuple

from streamd.adapters.http.families import Family
from streamd.config.settings import MetricsSettings
from streamd.fleet.snapshot import SeriesSnapshot
from streamd.timeline.duration import DAY, HOUR, format_duration

_FIGURES = {
    "mae": ("mae", "Mean absolute error, in the load's unit."),
    "rmse": ("rmse", "Root mean square error, in the load's unit."),
    "mape": ("mape_ratio", "Mean of absolute error over absolute load, where the load was not zero."),
    "wape": ("wape_ratio", "Summed absolute error over summed absolute load."),
    "bias": ("bias", "Mean of forecast less actual, in the load's unit."),
    "skill": ("skill_ratio", "1 less the ratio of the mean absolute error to that of naive."),
    "coverage": ("coverage_ratio", "The share of loads that fell between q05 and q95."),
    "pinball": ("pinball_loss", "Mean pinball loss of the five quantiles, in the load's unit."),
    "weight": ("weight_ratio", "A member's weight in the published forecast."),
}


class _Detail(NamedTuple):
    leads: tuple[int, ...] | None
    """None for all. A lead beyond the horizon stands for the longest."""
    models: tuple[str, ...] | None
    figures: tuple[str, ...]


def _details(chosen: tuple[int, ...] | None) -> list[_Detail]:
    every, few = tuple(_FIGURES), chosen or (HOUR, 6 * HOUR, DAY, 7 * DAY)
    return [
        _Detail(chosen, None, every),
        _Detail(few, None, every),
        _Detail(chosen or (HOUR, DAY), ("ensemble", "naive"), every),
        _Detail(few[-1:] if chosen else (DAY,), ("ensemble",), ("wape", "skill", "coverage")),
    ]


def accuracy_metrics(fleet: list[SeriesSnapshot], settings: MetricsSettings) -> Iterator[Family]:
    families = {
        figure: Family("gauge", f"forecast_{name}", f"In a replay. {text}", "model", "lead")
        for figure, (name, text) in _FIGURES.items()
    }
    as_published = {
        figure: Family("gauge", f"published_{name}", f"As published. {text}", "lead")
        for figure, (name, text) in _FIGURES.items()
        if figure not in ("mape", "pinball", "weight")
    }
    as_published["wape_without_events"] = Family(
        "gauge", "published_wape_without_events_ratio", "The WAPE as published, outside events.", "lead"
    )
    details = _details(settings.leads)
    detail = next((one for one in details if _samples(fleet, one) <= settings.accuracy_samples), details[-1])
    figures = as_published.keys() & detail.figures if detail is details[-1] else as_published.keys()
    room = settings.accuracy_samples
    for series in fleet:
        if series.scores is None or room <= 0:
            continue
        chosen = detail.leads and {min(one, series.settings.horizon) for one in detail.leads}
        for lead, own in series.scores.as_published.figures(chosen).items():
            for figure in figures:
                if own[figure] == own[figure]:
                    as_published[figure].add([series.name, format_duration(lead)], own[figure])
                    room -= 1
        accuracy, published = series.scores.replayed, series.published
        leads = accuracy.leads.tolist()
        wanted = {min(lead, leads[-1]) for lead in detail.leads or leads}
        weights = published.forecast.weights if published else {}
        for lane, lead in [(lane, lead) for lane, lead in enumerate(leads) if lead in wanted]:
            for row, model in enumerate(accuracy.models):
                for figure in detail.figures if model in (detail.models or accuracy.models) else ():
                    if figure == "weight":
                        path, step = weights.get(model, ()), lead // series.settings.step - 1
                        value = path[step] if step < len(path) else None
                    elif figure in ("coverage", "pinball"):
                        value = getattr(accuracy, figure)[lane] if model == "ensemble" else None
                    else:
                        value = getattr(accuracy, figure)[row, lane]
                    if value is not None and value == value:
                        families[figure].add([series.name, model, format_duration(lead)], float(value))
                        room -= 1
    yield from as_published.values()
    yield from families.values()


def _samples(fleet: list[SeriesSnapshot], detail: _Detail) -> int:
    return len(detail.figures) * sum(
        (len(detail.leads or ()) or (len(one.scores.replayed.leads) if one.scores else 0))
        * (1 + (len(detail.models or ()) or len(one.settings.models) + 2 * len(one.settings.opinions) + 1))
        for one in fleet
    )
