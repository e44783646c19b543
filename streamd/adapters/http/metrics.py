"""Prometheus metrics, read off the daemon at each scrape."""

import threading
import time
from collections import Counter
from collections.abc import Iterator
from importlib.metadata import version

from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from streamd.adapters.http.accuracy_metrics import accuracy_metrics
from streamd.adapters.http.opinion_metrics import opinion_metrics
from streamd.adapters.http.overview import Look, Overview
from streamd.adapters.http.series_metrics import DETAILED_SERIES, series_metrics
from streamd.adapters.http.tree_metrics import tree_metrics
from streamd.ingest.router import Cause

_LONGEST_REUSE = 120.0  # seconds


class Scrapes:
    """While a large fleet is closing, its series are given as in the scrape before, so that no forecast waits."""

    def __init__(self, look: Look) -> None:
        self._look, self._registry, self._lock = look, CollectorRegistry(auto_describe=False), threading.Lock()
        ProcessCollector(registry=self._registry)
        self._registry.register(_Collector(look))
        self._series, self._usable_until = b"", 0.0

    def text(self) -> bytes:
        with self._lock:
            daemon = self._look()
            if daemon.forecasts_waiting <= DETAILED_SERIES or time.monotonic() > self._usable_until:
                fleet = list(daemon.fleet.series.values())
                families = (
                    *series_metrics(fleet),
                    *tree_metrics(fleet),
                    *opinion_metrics(fleet),
                    *accuracy_metrics(fleet, daemon.fleet.config.metrics),
                )
                self._series = "".join(family.text() for family in families).encode()
                self._usable_until = time.monotonic() + _LONGEST_REUSE
            return generate_latest(self._registry) + self._series


class _Collector(Collector):
    def __init__(self, look: Look) -> None:
        self._look, self._version = look, version("streamd")

    def collect(self) -> Iterator[Metric]:
        daemon = self._look()
        yield from self._process(daemon)
        yield from _tasks(daemon)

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
            ("forecasts_pending", "Series that wait for their next forecast to be made.", daemon.forecasts_waiting),
            ("mapped_bytes", "Model state that lies in files, which the system may keep on disk.", daemon.mapped),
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
