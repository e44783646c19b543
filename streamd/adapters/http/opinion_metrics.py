"""Opinions as metrics. Their errors stand among the models', as `opinion:NAME`."""

from streamd.adapters.http.families import Family
from streamd.engine.stages.opinions import PREFIX
from streamd.fleet.snapshot import SeriesSnapshot
from streamd.timeline.duration import DAY, HOUR, format_duration

_LEADS = (HOUR, 6 * HOUR, DAY, 7 * DAY)


def opinion_metrics(fleet: list[SeriesSnapshot]) -> list[Family]:
    issues = Family("counter", "opinion_issues", "Issues of an opinion, by what became of them.", "opinion", "result")
    weight = Family("gauge", "opinion_weight", "Its weight in the published forecast.", "opinion", "lead")
    gain = Family("gauge", "opinion_gain", "The share of the error that it takes away, where it has a say.", "opinion")
    usable = Family(
        "gauge", "opinion_usable", "0 while it covers none of the horizon, or is absurd or poor.", "opinion"
    )
    for series in filter(lambda one: one.settings.opinions, fleet):
        step, forecast = series.settings.step, series.published and series.published.forecast
        for name in series.settings.opinions:
            for result in ("accepted", "duplicate", "late"):
                issues.add([series.name, name, result], series.tally.opinion_issues.get((name, result), 0))
        for name, standing in ((forecast and forecast.opinions) or {}).items():
            usable.add([series.name, name], standing.status not in ("silent", "absurd", "poor"))
            if standing.gain is not None:
                gain.add([series.name, name], standing.gain)
            weights = forecast.weights[PREFIX + name] if forecast else ()
            for steps in sorted({min(max(lead // step, 1), len(weights)) for lead in _LEADS}):
                weight.add([series.name, name, format_duration(steps * step)], weights[steps - 1])
    return [issues, weight, gain, usable]
