"""The view of one series. Curves come from the daemon's /prometheus, since Prometheus holds no future."""

from typing import Any

from grafana_foundation_sdk.builders import barchart, common, dashboard, statetimeline
from grafana_foundation_sdk.models import common as options
from grafana_foundation_sdk.models import dashboard as model

from deploy.generate.parts import (
    DAEMON,
    PROMETHEUS,
    SERIES_LINK,
    colour,
    curve,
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

_SERIES = 'series="$series"'
_AT_LEAD = _SERIES + ', lead="$lead"'
_BANDS = {"q05": "5%", "q95": "95%", "q25": "25%", "q75": "75%"}


def series_dashboard() -> model.Dashboard:
    made = new_dashboard("streamd-series", "streamd: series", "now-3d", "now+2d")
    made.with_variable(_labels("series", "streamd_last_reading_timestamp_seconds"))
    daemon = dashboard.DatasourceVariable("api").label("Daemon").type("prometheus")
    made.with_variable(_shard()).with_variable(daemon.regex("/^streamd( shard $shard)?$/"))
    parts = _labels("series", 'streamd_tree_part{total="$series"}', "parts").multi(True).include_all(True)
    parts.current(model.VariableOption(selected=True, text="All", value="$__all"))
    made.with_variable(parts.hide(model.VariableHide.HIDE_VARIABLE))
    lead = _labels("lead", f"streamd_published_wape_ratio{{{_SERIES}}}")
    made.with_variable(lead.current(model.VariableOption(selected=True, text="24h", value="24h")))
    panels = [*_until_now(_headline()), *_curves(), *_until_now(_lists() + _accuracy() + _health())]
    return finish(made, panels + _tree() + _until_now(_opinions()))


def _until_now(panels: list[Any]) -> list[Any]:
    """The dashboard ends in the future, where Prometheus has nothing."""
    return [one.time_from("3d").hide_time_override(True) for one in panels]


def _shard() -> dashboard.QueryVariable:
    """The one that last heard the series. Grafana asks at the range's end, so this looks back from there."""
    heard = f"last_over_time(streamd_last_reading_timestamp_seconds{{{_SERIES}}}[${{__range_s}}s])"
    shards = f"last_over_time(streamd_shard_info[${{__range_s}}s]) and on (instance) topk(1, {heard})"
    made = dashboard.QueryVariable("shard").datasource(PROMETHEUS).query(f"query_result({shards})")
    made.regex('/shard="([^"]+)"/').refresh(model.VariableRefresh.ON_TIME_RANGE_CHANGED)
    return made.hide(model.VariableHide.HIDE_VARIABLE)


def _labels(label: str, samples: str, name: str = "") -> dashboard.QueryVariable:
    made = dashboard.QueryVariable(name or label).label(label.title()).datasource(PROMETHEUS)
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
    made.override_by_name("Actual", style(color=colour("text")))
    made.override_by_name("Forecast", style(color=colour("blue")))
    edge = {"lineWidth": 0, "hideFrom": {"legend": True, "tooltip": False, "viz": False}}
    for low, high in bands:
        made.override_by_name(low, style(edge, color=colour("blue")))
        made.override_by_name(high, style(edge | {"fillBelowTo": low, "fillOpacity": 18}, color=colour("blue")))
    return made


def _named(names: dict[str, str], metric: str = "streamd_curve", matchers: str = _SERIES) -> list[Any]:
    return [curve(f'{metric}{{{matchers}, curve="{key}"}}', name) for key, name in names.items()]


def _curves() -> list[Any]:
    def steps_of(title: str, description: str, queries: list[Any], width: int, height: int = 8) -> Any:
        made = lines(title, description, queries, "none", width, height).interval("5m")  # the shortest step
        return made.line_interpolation(options.LineInterpolation.STEP_AFTER)

    actual = _named({"load": "Actual"})
    ahead = actual + _named({"forecast": "Forecast"} | _BANDS | {"peak": "Peak"})
    load = steps_of("Load and forecast", "In the series' unit, with the 50% and 90% bands.", ahead, 24, 12)
    load.override_by_name("Peak", style({"lineWidth": 6, "showPoints": "always"}, color=colour("orange")))
    past = actual + _named({"forecast": "Forecast", "q05": "5%", "q95": "95%"}, "streamd_past_forecast", _AT_LEAD)
    past += _named({"schedule": "Day-ahead schedule"})
    earlier = steps_of("Forecast $lead before, and what happened", "As it was published.", past, 24, 9)
    earlier.override_by_name("Day-ahead schedule", style(color=colour("purple")))
    events = statetimeline.Panel().interval("5m").show_value(options.VisibilityMode.NEVER).no_value("none")
    events.legend(legend().show_legend(False)).thresholds(steps("orange"))
    listed = [curve(f"streamd_event{{{_SERIES}}}", "{{source}} {{kind}} {{note}}")]
    generation = [curve(f'streamd_curve{{{_SERIES}, curve=~"demand|solar|wind"}}', "{{curve}}")]
    components = steps_of("Components", "They add up to the forecast: generation is negative.", generation, 8)
    for name, shade in {"demand": "blue", "solar": "yellow", "wind": "green"}.items():
        components.override_by_name(name, style(color=colour(shade)))
    causes = [curve(f'streamd_curve{{{_SERIES}, curve=~"calendar|weather|recent_errors"}}', "{{curve}}")]
    temperature = _named({"temperature": "Temperature"})
    return [
        _with_bands(load, ("5%", "95%"), ("25%", "75%")),
        panel(events, "Events", "Detected and declared. The forecast allows for them.", listed, 24, 4),
        components.no_value("No generation is modelled"),
        steps_of("Explanation", "Three parts that add up to the forecast.", causes, 8),
        steps_of("Temperature", "As measured, and then as the forecast assumes.", temperature, 8).unit("celsius"),
        _with_bands(earlier, ("5%", "95%")),
    ]


def _lists() -> list[Any]:
    def now(metric: str) -> list[Any]:
        return [rows(f"{metric}{{{_SERIES}}}").datasource(DAEMON)]

    peak = listing(
        "Peak today and tomorrow", "Its expected size, and its time at the site.", now("streamd_peak"), 10, 5
    )
    names = {"at\\curve": "Local time", "forecast": "Load"} | _BANDS
    peak.with_transformation(transform("groupingToMatrix", rowField="at", columnField="curve", valueField="Value"))
    peak.with_transformation(transform("organize", renameByName=names))
    faults = listing("Recent data faults", "Since the daemon started.", now("streamd_fault"), 14, 5)
    unwanted = dict.fromkeys(("Time", "__name__", "series", "Value"), True)
    names = {"at": "When", "cause": "Cause", "detail": "Detail"}
    return [peak, faults.with_transformation(transform("organize", excludeByName=unwanted, renameByName=names))]


def _health() -> list[Any]:
    lag = [promql(f"streamd_lag_seconds{{{_SERIES}}}", "lag")]
    installed = [promql(f"streamd_installed_generation{{{_SERIES}}}", "{{source}}")]
    return [
        lines("Lag", "From the end of a reading to its arrival. Below zero, the meter's clock is fast.", lag, "s", 12),
        lines("Installed generation", "As estimated, in the series' unit.", installed, "none", 12).min(0),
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


def _tree() -> list[Any]:
    """A tree lies on one shard, so its parts come from the same daemon."""
    each = [curve('streamd_curve{series=~"$parts", curve=~"load|forecast"}', "{{series}} {{curve}}")]
    parts = lines("Parts", "The load and the forecast of each part of this total.", each, "none", 24).interval("5m")
    parts.override_by_regexp("/ forecast$/", style({"lineStyle": {"fill": "dash", "dash": [6, 6]}}))
    places = [
        rows('max by (series, total) (streamd_tree_part{series="$series"} or streamd_tree_part{total="$series"})')
    ]
    tree = listing("Tree", "This series' parts, and the totals that it is a part of.", places, 8)
    names = {"series": "Part", "total": "Total"}
    tree.with_transformation(transform("organize", excludeByName={"Time": True, "Value": True}, renameByName=names))
    for heading in names.values():
        tree.override_by_name(heading, style(links=[SERIES_LINK]))
    remainder = [promql(f"streamd_tree_remainder{{{_SERIES}}}", "remainder")]
    trouble = [
        promql(f"streamd_tree_parts_missing{{{_SERIES}}}", "parts missing"),
        promql(f"streamd_tree_meter_disagrees{{{_SERIES}}}", "meter disagrees"),
    ]
    others = [
        tree,
        lines("Remainder", "What a total's own meter has beyond its parts.", remainder, "none", 8),
        lines("Parts and meter", "Both should be 0.", trouble, "none", 8).min(0).decimals(0),
    ]
    return [parts.no_value("Not a total"), *_until_now(others)]


def _opinions() -> list[Any]:
    """Their errors are among the models', as `opinion:NAME`."""

    def each(title: str, description: str, samples: str, unit: str) -> Any:
        return lines(title, description, [promql(samples, "{{opinion}}")], unit, 8).no_value("No opinions")

    weights, gains = f"streamd_opinion_weight{{{_AT_LEAD}}}", f"streamd_opinion_gain{{{_SERIES}}}"
    usable = f"streamd_opinion_usable{{{_SERIES}}}"
    return [
        each("Opinions: weight at $lead", "Each outside forecast's share of ours.", weights, "percentunit"),
        each("Opinions: gain", "The share of the error that each takes away.", gains, "percentunit"),
        each("Opinions: usable", "Whether the latest forecast could use it.", usable, "bool_yes_no").min(0).max(1),
    ]
