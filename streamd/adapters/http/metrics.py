"""Prometheus metrics, read off the daemon at each scrape."""

from collections import Counter
from collections.abc import Iterator
from importlib.metadata import version
from typing import get_args

from prometheus_client import CollectorRegistry, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from streamd.adapters.http.accuracy_metrics import accuracy_metrics
from streamd.adapters.http.opinion_metrics import opinion_metrics
from streamd.adapters.http.overview import Look, Overview
from streamd.adapters.http.tree_metrics import tree_metrics
from streamd.engine.forecast import Status
from streamd.engine.screen import Flag
from streamd.fleet.meters import max_lag_of, meter_name
from streamd.fleet.snapshot import SeriesSnapshot
from streamd.ingest.router import Cause

_COMMON_RESULTS = ("accepted", "duplicate", "late", "invalid")
_EVENTS = [(kind, "detected") for kind in ("surprise", "shift", "outage", "transfer")]
_EVENTS += [(kind, "declared") for kind in ("planned", "outage", "transfer")]
_DETAILED_SERIES = 500  # a larger fleet exports a rare counter or state only once it has occurred


def new_registry(look: Look) -> CollectorRegistry:
    registry = CollectorRegistry(auto_describe=False)
    ProcessCollector(registry=registry)
    registry.register(_Collector(look))
    return registry


class _Collector(Collector):
    def __init__(self, look: Look) -> None:
        self._look, self._version = look, version("streamd")

    def collect(self) -> Iterator[Metric]:
        daemon = self._look()
        fleet = list(daemon.fleet.series.values())
        yield from self._process(daemon)
        yield from _tasks(daemon)
        yield from _series(fleet)
        yield from tree_metrics(fleet)
        yield from opinion_metrics(fleet)
        yield from accuracy_metrics(fleet, daemon.fleet.config.metrics)

    def _process(self, daemon: Overview) -> Iterator[Metric]:
        info = GaugeMetricFamily("streamd_build_info", "Always 1.", labels=["version"])
        info.add_metric([self._version], 1)
        yield info
        shard = GaugeMetricFamily("streamd_shard_info", "Always 1.", labels=["shard"])
        shard.add_metric(["all" if daemon.shard.index is None else str(daemon.shard.index)], 1)
        yield shard
        files = [path for path in daemon.folder.glob("streamd.db*") if path.exists()]
        for name, text, value in (
            ("series", "Series that this daemon serves.", len(daemon.fleet.series)),
            ("mqtt_connected", "1 while connected to the broker.", daemon.connected),
            ("outputs_withheld", "Topics whose latest message is too large for the broker.", len(daemon.withheld)),
            ("queue_messages", "Messages that wait to be stored.", daemon.queued),
            ("rebuilds_pending", "Series that wait to be built from their history.", daemon.fleet.pending),
            (
                "publish_latency_seconds",
                "From closed intervals to their last forecast, in the latest round.",
                daemon.latency,
            ),
            ("storage_healthy", "0 while the database cannot be written.", daemon.storage_healthy),
            ("storage_bytes", "The size of the database.", sum(path.stat().st_size for path in files)),
            ("config_last_reload_successful", "0 if the config file on disk was refused.", daemon.reload_successful),
            (
                "config_last_reload_success_timestamp_seconds",
                "When the settings in force were loaded.",
                daemon.reloaded_at,
            ),
            (
                "config_restart_required",
                "1 if the config file has a change that needs a restart.",
                daemon.restart_required,
            ),
        ):
            yield GaugeMetricFamily(f"streamd_{name}", text, float(value))
        for name, text, value in (
            ("mqtt_connections", "Connections made to the broker.", daemon.connections),
            ("forecasts_published", "Forecasts sent to the broker.", daemon.published),
            ("storage_errors", "Failed writes to the database.", daemon.storage_errors),
        ):
            yield CounterMetricFamily(f"streamd_{name}", text, value)
        refused = CounterMetricFamily(
            "streamd_messages_refused", "Bad messages that belong to no one series.", labels=["cause"]
        )
        for cause in Cause:
            refused.add_metric([cause], daemon.fleet.refusals.get(cause, 0))
        yield refused
        fetches: Counter[tuple[str, str]] = Counter()
        for service in daemon.weather:
            fetches.update({(service.provider, "ok"): service.succeeded, (service.provider, "failed"): service.failed})
        requests = CounterMetricFamily(
            "streamd_weather_fetches", "Requests to a weather service.", labels=["provider", "result"]
        )
        for labels, count in fetches.items():
            requests.add_metric(labels, count)
        yield requests


def _tasks(daemon: Overview) -> Iterator[Metric]:
    seconds = CounterMetricFamily(
        "streamd_task_duration_seconds", "Time spent in a task of the main loop.", labels=["task"]
    )
    success = GaugeMetricFamily("streamd_task_success", "0 if the task failed when it last ran.", labels=["task"])
    for name, record in daemon.tasks.items():
        seconds.add_metric([name], record.seconds)
        success.add_metric([name], record.succeeded)
    yield from (seconds, success)


def _series(fleet: list[SeriesSnapshot]) -> list[Metric]:
    families: list[Metric] = []

    def family(kind: type, name: str, text: str, *labels: str) -> GaugeMetricFamily:
        families.append(made := kind(f"streamd_{name}", text, labels=["series", *labels]))
        return made

    counter, gauge = CounterMetricFamily, GaugeMetricFamily
    readings = family(counter, "readings", "Readings, by what became of them.", "result")
    issues = family(counter, "weather_issues", "Issues of the weather feed, by what became of them.", "result")
    requests = family(counter, "event_messages", "Requests on `events_topic`, by what became of them.", "result")
    in_force = family(gauge, "events_in_force", "Events that have begun and are not over.", "kind", "source")
    repairs = family(counter, "repairs", "Times that late readings changed closed intervals.")
    rebuilds = family(counter, "rebuilds", "Times that the models were built from a checkpoint or from history.")
    errors = family(counter, "series_errors", "Unexpected errors in building or forecasting.")
    breaks = family(counter, "breaks", "Lasting shifts of the errors, after which learning was reopened.")
    unit_changes = family(counter, "unit_changes", "Changes of the load's unit that were followed.")
    failures = family(counter, "model_failures", "Times that a member raised, gave NaN or diverged.", "model")
    status = family(gauge, "series_status", "1 for the status of the published forecast.", "status")
    fault = family(gauge, "meter_fault", "1 for the reason why the latest interval was set aside.", "fault")
    heard = family(gauge, "last_reading_timestamp_seconds", "When the latest load arrived, or else the start.")
    lag = family(gauge, "lag_seconds", "From the end of what the latest load covers to its arrival.")
    wrong_clock = family(gauge, "meter_clock_wrong", "1 while a meter lags by over `max_lag`, or runs ahead.", "meter")
    meter_heard = family(
        gauge, "meter_last_reading_timestamp_seconds", "When a meter of a sum was last heard.", "meter"
    )
    origin = family(gauge, "forecast_origin_timestamp_seconds", "The origin of the published forecast.")
    issued = family(
        gauge, "weather_issued_timestamp_seconds", "When the newest weather was issued; 0 if none has come."
    )
    risk = family(
        gauge, "capacity_exceedance_probability", "The chance that load passes `capacity` within the horizon."
    )
    one_way = family(gauge, "capacity_direction_probability", "The same for each of two limits.", "direction")
    covered = family(gauge, "weather_coverage_ratio", "The share of the horizon that the weather feed covers.")
    installed = family(gauge, "installed_generation", "The estimated capacity behind the meter.", "source")
    schedule_mae = family(gauge, "schedule_mae", "Mean absolute error of the day-ahead schedules, as they were issued.")
    schedule_wape = family(gauge, "schedule_wape_ratio", "Their summed absolute error over summed absolute load.")
    peak_mae = family(gauge, "peak_mae", "Mean absolute error of the daily peak, as said at midnight.", "model", "day")
    peak_wape = family(gauge, "peak_wape_ratio", "Its summed absolute error over summed peaks.", "model", "day")

    detailed = len(fleet) <= _DETAILED_SERIES
    results = dict.fromkeys((*_COMMON_RESULTS, *Cause) if detailed else _COMMON_RESULTS, 0)
    for series in fleet:
        name, published, tally = series.name, series.published, series.tally

        def add(metric: GaugeMetricFamily, value: float, *labels: str, name: str = name) -> None:
            if value or detailed:
                metric.add_metric([name, *labels], value)

        for result, count in (results | dict(tally.readings)).items():
            readings.add_metric([name, result], count)
        heard.add_metric([name], series.heard / 1000)
        if lags := [meter.lag / 1000 for meter in series.meters.values() if meter.lag is not None]:
            lag.add_metric([name], max(lags, key=abs))
        for channel, meter in series.meters.items():
            add(wrong_clock, meter.is_wrong(max_lag_of(series.settings)), meter_name(channel))
            if series.settings.sum:
                meter_heard.add_metric([name, meter_name(channel)], meter.heard / 1000)
        add(repairs, tally.repairs)
        add(errors, tally.errors)
        if detailed:
            add(rebuilds, tally.rebuilds)
        if series.settings.weather_topic or series.settings.weather:
            covered.add_metric([name], published.fed if published else 0)
            issued.add_metric([name], (series.weather_issued or 0) / 1000)
            for result in _COMMON_RESULTS[:3]:
                add(issues, tally.weather_issues.get(result, 0), result)
        for result in ("accepted", "duplicate", "refused") if series.settings.events_topic else ():
            add(requests, tally.event_messages.get(result, 0), result)
        begun: list[tuple[str, str]] = [(event.kind, event.source) for event in series.in_force]
        for labels in _EVENTS if begun or detailed else ():
            add(in_force, begun.count(labels), *labels)
        for state in get_args(Status):
            add(status, float(state == series.status), state)
        if published and detailed:
            add(origin, published.forecast.origin.timestamp())
        if published and published.risk is not None:
            risk.add_metric([name], published.risk)
            for direction in published.capacity.keys() & {"import", "export"}:
                one_way.add_metric([name, direction], published.capacity[direction]["probability"])
        for source, size in ((published and published.forecast.installed) or {}).items():
            installed.add_metric([name, source], size)
        if errors_as_issued := series.schedule_errors:
            schedule_mae.add_metric([name], errors_as_issued[0])
            schedule_wape.add_metric([name], errors_as_issued[1])
        if series.scores and detailed:
            for labels, (mae, wape) in series.scores.peaks.items():
                peak_mae.add_metric([name, *labels], mae)
                peak_wape.add_metric([name, *labels], wape)
        if health := series.health:
            add(breaks, health.breaks)
            add(unit_changes, health.unit_changes)
            for member, count in health.failures.items():
                add(failures, count, member)
            for kind in list(Flag)[1:]:
                add(fault, float(health.flag == kind), kind.name.lower())
    return families
