"""The fleet overview. It needs Prometheus alone, and covers all shards."""

from typing import Any

from grafana_foundation_sdk.builders import common
from grafana_foundation_sdk.models.dashboard import Dashboard

from deploy.generate.parts import (
    SERIES_LINK,
    figure,
    finish,
    latest,
    lines,
    listing,
    new_dashboard,
    promql,
    rows,
    steps,
    style,
    transform,
)

_ERROR = "avg by (series) (streamd_published_wape_ratio)"
_WORST = f"topk(50, {_ERROR})"


def fleet_dashboard() -> Dashboard:
    return finish(new_dashboard("streamd-fleet", "streamd: fleet", "now-24h", "now"), _headline() + _tables() + _flow())


def _headline() -> list[Any]:
    def count(title: str, description: str, samples: str, alarm: str = "red") -> Any:
        return figure(
            title, description, latest(f"count({samples}) or vector(0)"), "none", steps("green", (1, alarm)), 3
        )

    return [
        figure("Series", "Served by all daemons.", latest("sum(streamd_series)"), "none", width=3),
        figure(
            "Median error", "WAPE, of the middle series.", latest(f"quantile(0.5, {_ERROR})"), "percentunit", width=3
        ),
        count("Stale", "The meter is silent.", 'streamd_series_status{status="stale"} == 1'),
        count("Degraded", "On suspect data or a fallback.", 'streamd_series_status{status="degraded"} == 1', "orange"),
        count("At risk", "Over 20% likely to pass their capacity.", "streamd_capacity_exceedance_probability > 0.2"),
        count("Daemons down", "Failed scrapes.", 'up{job="streamd"} == 0 or absent(up{job="streamd"})'),
        count("Brokers lost", "Daemons with no connection.", "streamd_mqtt_connected == 0"),
        count("Storage failing", "Daemons that cannot write.", "streamd_storage_healthy == 0"),
    ]


def _by_series(title: str, description: str, columns: dict[str, tuple[str, str]], width: int, height: int) -> Any:
    """A table with a query and a unit for each heading, sorted by the first."""
    made = listing(title, description, [rows(query) for query, _ in columns.values()], width, height)
    values = [f"Value #{chr(ord('A') + index)}" for index in range(len(columns))] if len(columns) > 1 else ["Value"]
    names = {label: label.title() for label in ("series", "kind", "source", "opinion")} | dict(
        zip(values, columns, strict=True)
    )
    made.transformations([transform("merge"), transform("organize", excludeByName={"Time": True}, renameByName=names)])
    for heading, (_, unit) in columns.items():
        made.override_by_name(heading, style(unit=unit, decimals=0 if unit == "none" else 1))
    made.sort_by([common.TableSortByFieldState().display_name(next(iter(columns))).desc(True)])
    return made.override_by_name("Series", style(links=[SERIES_LINK])).no_value("none")


def _tables() -> list[Any]:
    def of_worst(samples: str) -> tuple[str, str]:
        return f"avg by (series) ({samples}) and {_WORST}", "percentunit"

    worst = {
        "Error": (_WORST, "percentunit"),
        "Better than naive by": of_worst("streamd_published_skill_ratio"),
        "In the 90% band": of_worst("streamd_published_coverage_ratio"),
    }
    silence = "max by (series) (time() - streamd_last_reading_timestamp_seconds)"
    stale = f'{silence} and on (series) streamd_series_status{{status="stale"}} == 1'
    risk = "topk(50, max by (series) (streamd_capacity_exceedance_probability))"
    totals = {
        "Parts missing": ("max by (series) (streamd_tree_parts_missing)", "none"),
        "Meter disagrees": ("max by (series) (streamd_tree_meter_disagrees)", "bool_yes_no"),
        "Parts": (
            'max by (series) (label_replace(count by (total) (streamd_tree_part), "series", "$1", "total", "(.*)"))',
            "none",
        ),
    }
    opinions = {
        "Gain": ("max by (series, opinion) (streamd_opinion_gain)", "percentunit"),
        "Usable": ("max by (series, opinion) (streamd_opinion_usable)", "bool_yes_no"),
    }
    events = "sum by (series, kind, source) (streamd_events_in_force) > 0"
    return [
        _by_series(
            "Worst series first", "The 50 with the highest WAPE as published, averaged over the leads.", worst, 12, 11
        ),
        _by_series("Stale meters", "The time since the last load arrived.", {"Silent for": (stale, "s")}, 6, 11),
        _by_series("Capacity", "The chance of passing it within the horizon.", {"Risk": (risk, "percentunit")}, 6, 11),
        _by_series("Events", "Those that have begun and are not over.", {"In force": (events, "none")}, 8, 8),
        _by_series("Totals", "Those that lack parts first.", totals, 8, 8),
        _by_series("Opinions", "The share of the error that each outside forecast takes away.", opinions, 8, 8),
    ]


def _flow() -> list[Any]:
    ingest = [
        promql("sum by (result) (rate(streamd_readings_total[$__rate_interval])) > 0", "{{result}}"),
        promql("sum(rate(streamd_messages_refused_total[$__rate_interval]))", "of no series"),
    ]
    backlog = [promql("sum(streamd_queue_messages)", "messages"), promql("sum(streamd_rebuilds_pending)", "rebuilds")]
    size = [
        promql('sum(process_resident_memory_bytes{job="streamd"})', "memory"),
        promql("sum(streamd_storage_bytes)", "database"),
    ]
    lag = [promql("topk(10, abs(streamd_lag_seconds))", "{{series}}")]
    tasks = [promql("sum by (task) (rate(streamd_task_duration_seconds_total[$__rate_interval]))", "{{task}}")]
    latency = [promql("streamd_publish_latency_seconds", "{{instance}}")]
    return [
        lines("Ingest", "Readings a second, by what became of them.", ingest, "short", 12).min(0),
        lines("Latency", "From closed intervals to the last of their forecasts.", latency, "s", 12).min(0),
        lines("Backlog", "Messages that wait to be stored, and series to be rebuilt.", backlog, "short", 12).min(0),
        lines("Lag", "From the end of a reading to its arrival, either way: the ten worst.", lag, "s", 12).min(0),
        lines("Main loop", "The share of the time that each task takes.", tasks, "percentunit", 12).min(0),
        lines("Memory and disk", "Of all daemons.", size, "bytes", 12).min(0),
    ]
