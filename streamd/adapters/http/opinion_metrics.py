"""Opinions as metrics. Their errors stand among the models', as `opinion:NAME`."""

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

from streamd.engine.stages.opinions import PREFIX
from streamd.fleet.snapshot import SeriesSnapshot
from streamd.timeline.duration import DAY, HOUR, format_duration

_LEADS = (HOUR, 6 * HOUR, DAY, 7 * DAY)


def opinion_metrics(fleet: list[SeriesSnapshot]) -> list[Metric]:
    def family(kind: type, name: str, text: str, *labels: str) -> GaugeMetricFamily:
        return kind(f"streamd_opinion_{name}", text, labels=["series", "opinion", *labels])

    issues = family(CounterMetricFamily, "issues", "Issues of an opinion, by what became of them.", "result")
    weight = family(GaugeMetricFamily, "weight", "Its weight in the published forecast.", "lead")
    gain = family(GaugeMetricFamily, "gain", "The share of the error that it takes away, where it has a say.")
    usable = family(GaugeMetricFamily, "usable", "0 while it covers none of the horizon, or is absurd or poor.")
    for series in filter(lambda one: one.settings.opinions, fleet):
        step, forecast = series.settings.step, series.published and series.published.forecast
        for name in series.settings.opinions:
            for result in ("accepted", "duplicate", "late"):
                issues.add_metric([series.name, name, result], series.tally.opinion_issues.get((name, result), 0))
        for name, standing in ((forecast and forecast.opinions) or {}).items():
            usable.add_metric([series.name, name], standing.status not in ("silent", "absurd", "poor"))
            if standing.gain is not None:
                gain.add_metric([series.name, name], standing.gain)
            weights = forecast.weights[PREFIX + name] if forecast else ()
            for steps in sorted({min(max(lead // step, 1), len(weights)) for lead in _LEADS}):
                weight.add_metric([series.name, name, format_duration(steps * step)], weights[steps - 1])
    return [issues, weight, gain, usable]
