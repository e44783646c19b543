"""The view of one series. Curves come from the JSON API, since Prometheus holds no future."""

from typing import Any

from grafana_foundation_sdk.builders import barchart, common, dashboard
from grafana_foundation_sdk.models import common as options
from grafana_foundation_sdk.models import dashboard as model

from deploy.generate.parts import (
    INFINITY,
    PROMETHEUS,
    Api,
    colour,
    figure,
    finish,
    latest,
    legend,
    lines,
    listing,
    new_dashboard,
    panel,
    promql,
    rows,
    steps,
    style,
    transform,
)

_RANGE = "from=${__from}&to=${__to}"
_SERIES = 'series="$series"'
_AT_LEAD = _SERIES + ', lead="$lead"'
_BAND = {"q05": "5%", "q95": "95%"}


def series_dashboard() -> model.Dashboard:
    made = new_dashboard("streamd-series", "streamd: series", "now-3d", "now+2d")
    made.with_variable(dashboard.DatasourceVariable("api").label("Daemon").type(INFINITY))
    made.with_variable(_labels("series", "streamd_last_reading_timestamp_seconds"))
    lead = _labels("lead", f"streamd_published_wape_ratio{{{_SERIES}}}")
    made.with_variable(lead.current(model.VariableOption(selected=True, text="24h", value="24h")))
    # The dashboard ends in the future, where Prometheus has nothing: its panels get a range that ends now.
    headline, accuracy = (
        [one.time_from("3d").hide_time_override(True) for one in panels] for panels in (_headline(), _accuracy())
    )
    return finish(made, headline + _curves() + accuracy)


def _labels(label: str, samples: str) -> dashboard.QueryVariable:
    made = dashboard.QueryVariable(label).label(label.title()).datasource(PROMETHEUS)
    made.query(f"label_values({samples}, {label})").refresh(model.VariableRefresh.ON_TIME_RANGE_CHANGED)
    return made.sort(model.VariableSort.NATURAL_ASC)


def _headline() -> list[Any]:
    def ratio(title: str, description: str, query: str, colours: Any = None) -> Any:
        return figure(title, description, latest(query), "percentunit", colours)

    states = latest(f"streamd_series_status{{{_SERIES}}} == 1", "{{status}}")
    status = figure("Status", "Of the published forecast.", states, "none").text_mode(options.BigValueTextMode.NAME)
    for state, name in {"ok": "green", "warming_up": "blue", "degraded": "orange", "stale": "red"}.items():
        status.override_by_name(state, style(color=colour(name)))
    silence = latest(f"time() - streamd_last_reading_timestamp_seconds{{{_SERIES}}}")
    return [
        status,
        figure("Last reading", "The time since it arrived.", silence, "s"),
        ratio("Error at $lead", "WAPE as published.", f"streamd_published_wape_ratio{{{_AT_LEAD}}}"),
        ratio(
            "Better than naive by",
            "1 less the ratio of the two mean absolute errors, at $lead.",
            f"streamd_published_skill_ratio{{{_AT_LEAD}}}",
            steps("red", (0, "green")),
        ),
        ratio(
            "In the 90% band",
            "The share of loads between q05 and q95, at $lead.",
            f"streamd_published_coverage_ratio{{{_AT_LEAD}}}",
            steps("red", (0.75, "orange"), (0.85, "green")),
        ),
        ratio(
            "Capacity risk",
            "The chance of passing the series' capacity within the horizon.",
            f"streamd_capacity_exceedance_probability{{{_SERIES}}}",
            steps("green", (0.05, "orange"), (0.2, "red")),
        ),
    ]


def _with_bands(made: Any, *bands: tuple[str, str]) -> Any:
    # With several queries Grafana would put each one's letter before its columns' names.
    made.override_by_name("Actual", style(displayName="Actual", color=colour("text")))
    made.override_by_name("Forecast", style(displayName="Forecast", color=colour("blue")))
    edge = {"lineWidth": 0, "hideFrom": {"legend": True, "tooltip": False, "viz": False}}
    for low, high in bands:
        made.override_by_name(low, style(edge, displayName=low, color=colour("blue")))
        filled = edge | {"fillBelowTo": low, "fillOpacity": 18}
        made.override_by_name(high, style(filled, displayName=high, color=colour("blue")))
    return made.insert_nulls(3_600_000)  # the longest step: beyond it, a gap is shown as one


def _curves() -> list[Any]:
    ahead = [
        Api(f"history?{_RANGE}", "points", {"load": "Actual"}),
        Api("forecast", "points", {"load": "Forecast", "q25": "25%", "q75": "75%"} | _BAND),
    ]
    past = [Api(f"past-forecasts?lead=$lead&{_RANGE}", "points", {"actual": "Actual", "load": "Forecast"} | _BAND)]
    peak = [Api("peak", "days", {"load": "Load"} | _BAND, "table")]
    faults = [Api("faults", "faults", {"cause": "Cause", "detail": "Detail"}, "table")]
    load = lines("Load and forecast", "In the series' unit, with the 50% and 90% bands.", ahead, "none", 24, 12)
    earlier = lines("Forecast $lead before, and what happened", "As it was published.", past, "none", 24, 9)
    return [
        _with_bands(load, ("5%", "95%"), ("25%", "75%")),
        listing("Peak today and tomorrow", "Its expected time and size.", peak, 10, 5),
        listing("Recent data faults", "Since the daemon started.", faults, 14, 5),
        _with_bands(earlier, ("5%", "95%")),
    ]


def _by_lead() -> Any:
    samples = f'streamd_forecast_wape_ratio{{{_SERIES}, lead=~"(1|2|3|6|12|24|48|72|168)h"}}'
    query = rows(f'label_replace(max by (model, lead) ({samples}), "hours", "$1", "lead", "(.*)h")')
    made = barchart.Panel().unit("percentunit").legend(legend()).show_value(options.VisibilityMode.NEVER)
    made.transformations(
        [
            transform("convertFieldType", conversions=[{"targetField": "hours", "destinationType": "number"}]),
            transform("sortBy", sort=[{"field": "hours"}]),
            transform("groupingToMatrix", rowField="lead", columnField="model", valueField="Value", emptyValue="null"),
        ]
    )
    return panel(made, "Error by lead and model", "WAPE in a replay. `ensemble` is their blend.", [query], 12, 8)


def _accuracy() -> list[Any]:
    def by_model(metric: str) -> list[Any]:
        return [promql(f"streamd_forecast_{metric}_ratio{{{_AT_LEAD}}}", "{{model}}")]

    errors = [_by_lead(), lines("Error at $lead, by model", "WAPE in a replay.", by_model("wape"), "percentunit", 12)]
    for one in errors:
        one.min(0).override_by_name("ensemble", style(color=colour("blue")))
        one.override_by_name("naive", style(color=colour("gray")))
    held = [promql(f"streamd_published_coverage_ratio{{{_AT_LEAD}}}", "as published")]
    coverage = lines("Coverage at $lead", "The line marks the 90% aimed at.", held, "percentunit", 8)
    coverage.max(1).axis_soft_min(0.6).thresholds(steps("transparent", (0.9, "green")))
    coverage.thresholds_style(common.GraphThresholdsStyleConfig().mode(options.GraphThresholdsStyleMode.DASHED))
    weights = lines("Weights at $lead", "Each member's share of the forecast.", by_model("weight"), "percentunit", 8)
    weights.min(0).max(1).fill_opacity(45).line_width(1)
    weights.stacking(common.StackingConfig().mode(options.StackingMode.NORMAL).group("A"))
    daily = [
        promql(f'streamd_peak_wape_ratio{{{_SERIES}, model="published"}}', "peak {{day}}"),
        promql(f"streamd_schedule_wape_ratio{{{_SERIES}}}", "day-ahead schedule"),
    ]
    return [*errors, coverage, weights, lines("Error of peak and schedule", "WAPE.", daily, "percentunit", 8).min(0)]
