"""The state of each series, as metrics."""

from typing import get_args

from streamd.adapters.http.families import Family, Kind
from streamd.engine.forecast import Status
from streamd.engine.screen import Flag
from streamd.fleet.meters import max_lag_of, meter_name
from streamd.fleet.snapshot import SeriesSnapshot
from streamd.ingest.router import Cause

_COMMON_RESULTS = ("accepted", "duplicate", "late", "invalid")
_EVENTS = [(kind, "detected") for kind in ("surprise", "shift", "outage", "transfer")]
_EVENTS += [(kind, "declared") for kind in ("planned", "outage", "transfer")]
DETAILED_SERIES = 500  # a larger fleet exports a rare counter or state only once it has occurred


def series_metrics(fleet: list[SeriesSnapshot]) -> list[Family]:
    families: list[Family] = []

    def family(kind: Kind, name: str, text: str, *labels: str) -> Family:
        families.append(made := Family(kind, name, text, *labels))
        return made

    readings = family("counter", "readings", "Readings, by what became of them.", "result")
    issues = family("counter", "weather_issues", "Issues of the weather feed, by what became of them.", "result")
    requests = family("counter", "event_messages", "Requests on `events_topic`, by what became of them.", "result")
    in_force = family("gauge", "events_in_force", "Events that have begun and are not over.", "kind", "source")
    repairs = family("counter", "repairs", "Times that late readings changed closed intervals.")
    rebuilds = family("counter", "rebuilds", "Times that the models were built from a checkpoint or from history.")
    errors = family("counter", "series_errors", "Unexpected errors in building or forecasting.")
    breaks = family("counter", "breaks", "Lasting shifts of the errors, after which learning was reopened.")
    unit_changes = family("counter", "unit_changes", "Changes of the load's unit that were followed.")
    failures = family("counter", "model_failures", "Times that a member raised, gave NaN or diverged.", "model")
    status = family("gauge", "series_status", "1 for the status of the published forecast.", "status")
    fault = family("gauge", "meter_fault", "1 for the reason why the latest interval was set aside.", "fault")
    heard = family("gauge", "last_reading_timestamp_seconds", "When the latest load arrived, or else the start.")
    lag = family("gauge", "lag_seconds", "From the end of what the latest load covers to its arrival.")
    wrong_clock = family(
        "gauge", "meter_clock_wrong", "1 while a meter lags by over `max_lag`, or runs ahead.", "meter"
    )
    meter_heard = family(
        "gauge", "meter_last_reading_timestamp_seconds", "When a meter of a sum was last heard.", "meter"
    )
    origin = family("gauge", "forecast_origin_timestamp_seconds", "The origin of the published forecast.")
    issued = family(
        "gauge", "weather_issued_timestamp_seconds", "When the newest weather was issued; 0 if none has come."
    )
    risk = family(
        "gauge", "capacity_exceedance_probability", "The chance that load passes `capacity` within the horizon."
    )
    one_way = family("gauge", "capacity_direction_probability", "The same for each of two limits.", "direction")
    covered = family("gauge", "weather_coverage_ratio", "The share of the horizon that the weather feed covers.")
    installed = family("gauge", "installed_generation", "The estimated capacity behind the meter.", "source")
    schedule_mae = family(
        "gauge", "schedule_mae", "Mean absolute error of the day-ahead schedules, as they were issued."
    )
    schedule_wape = family("gauge", "schedule_wape_ratio", "Their summed absolute error over summed absolute load.")
    peak_mae = family(
        "gauge", "peak_mae", "Mean absolute error of the daily peak, as said at midnight.", "model", "day"
    )
    peak_wape = family("gauge", "peak_wape_ratio", "Its summed absolute error over summed peaks.", "model", "day")

    detailed = len(fleet) <= DETAILED_SERIES
    results = dict.fromkeys((*_COMMON_RESULTS, *Cause) if detailed else _COMMON_RESULTS, 0)
    for series in fleet:
        name, published, tally = series.name, series.published, series.tally

        def add(metric: Family, value: float, *labels: str, name: str = name) -> None:
            if value or detailed:
                metric.add([name, *labels], value)

        for result, count in (results | dict(tally.readings)).items():
            readings.add([name, result], count)
        heard.add([name], series.heard / 1000)
        if lags := [meter.lag / 1000 for meter in series.meters.values() if meter.lag is not None]:
            lag.add([name], max(lags, key=abs))
        max_lag = max_lag_of(series.settings)
        for channel, meter in series.meters.items():
            add(wrong_clock, meter.is_wrong(max_lag), meter_name(channel))
            if series.settings.sum:
                meter_heard.add([name, meter_name(channel)], meter.heard / 1000)
        add(repairs, tally.repairs)
        add(errors, tally.errors)
        if detailed:
            add(rebuilds, tally.rebuilds)
        if series.settings.weather_topic or series.settings.weather:
            covered.add([name], published.fed if published else 0)
            issued.add([name], (series.weather_issued or 0) / 1000)
            for result in _COMMON_RESULTS[:3]:
                add(issues, tally.weather_issues.get(result, 0), result)
        for result in ("accepted", "duplicate", "refused") if series.settings.events_topic else ():
            add(requests, tally.event_messages.get(result, 0), result)
        begun: list[tuple[str, str]] = [(event.kind, event.source) for event in series.in_force]
        for labels in _EVENTS if begun or detailed else ():
            add(in_force, begun.count(labels), *labels)
        for state in get_args(Status) if detailed else [series.status]:
            add(status, state == series.status, state)
        if published and detailed:
            add(origin, published.forecast.origin.timestamp())
        if published and published.risk is not None:
            risk.add([name], published.risk)
            for direction in published.capacity.keys() & {"import", "export"}:
                one_way.add([name, direction], published.capacity[direction]["probability"])
        for source, size in ((published and published.forecast.installed) or {}).items():
            installed.add([name, source], size)
        if errors_as_issued := series.schedule_errors:
            schedule_mae.add([name], errors_as_issued[0])
            schedule_wape.add([name], errors_as_issued[1])
        if series.scores and detailed:
            for labels, (mae, wape) in series.scores.peaks.items():
                peak_mae.add([name, *labels], mae)
                peak_wape.add([name, *labels], wape)
        if health := series.health:
            add(breaks, health.breaks)
            add(unit_changes, health.unit_changes)
            for member, count in health.failures.items():
                add(failures, count, member)
            for kind in list(Flag)[1:] if detailed or health.flag else ():
                add(fault, float(health.flag == kind), kind.name.lower())
    return families
