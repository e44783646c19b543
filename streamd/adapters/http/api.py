"""The JSON API. `openapi.py` describes it."""

from collections.abc import Callable
from contextlib import closing
from importlib.metadata import version
from typing import Any

import orjson
from flask import Blueprint, Response, abort, request

from streamd.adapters.http import arguments, past
from streamd.adapters.http.arguments import MOST_POINTS
from streamd.adapters.http.listing import WORST_FIRST, listing, summary
from streamd.adapters.http.overview import Look
from streamd.adapters.http.parts import largest_parts
from streamd.adapters.http.schemas import DOCUMENTS
from streamd.fleet.meters import meter_name
from streamd.fleet.snapshot import SeriesSnapshot
from streamd.store.database import Database
from streamd.store.series import SeriesStore
from streamd.timeline.clock import now
from streamd.timeline.duration import format_duration
from streamd.timeline.grid import iso
from streamd.timeline.types import EARLIEST


def json_response(document: Any, status: int = 200) -> Response:
    return Response(orjson.dumps(document, option=orjson.OPT_SERIALIZE_NUMPY), status, mimetype="application/json")


def api(look: Look) -> Blueprint:
    routes, installed = Blueprint("api", __name__), version("streamd")

    def stored(name: str, read: Callable[..., list[Any]], **options: int) -> dict[str, Any]:
        series = arguments.series_named(look, name)
        span = arguments.span(series)
        with closing(Database(look().folder)) as database:
            points = read(SeriesStore(database, series.key), series, span, **options)
        about = {"series": name, "step_seconds": series.settings.step, "unit": series.settings.unit}
        return about | {"truncated": span.truncated, "points": points}

    @routes.get("/status")
    def status() -> Response:
        daemon = look()
        config, problems = daemon.fleet.config, daemon.problems
        if not daemon.connected:
            problems.append(f"not connected to the broker at {config.mqtt.host}:{config.mqtt.port}")
        problems += [f"no weather from {one.provider} {one.problem}" for one in daemon.weather if one.problem]
        problems += daemon.withheld[:5]
        if not daemon.reload_successful:
            problems.append("the config file was refused, and the earlier settings stay in force; the log says why")
        if daemon.restart_required:
            problems.append("the config file has a change that needs a restart")
        return json_response(
            {
                "version": installed,
                "time": iso(now() // 1000 * 1000),
                "shard": None if daemon.shard.index is None else f"{daemon.shard.index}/{daemon.shard.count}",
                "problems": problems,
                "templates": [one.topic for one in config.series.values() if one.is_template],
            }
        )

    @routes.get("/series")
    def all_series() -> Response:
        state, sort = arguments.choice("status", WORST_FIRST), arguments.choice("sort", ("name", "worst"))
        first = arguments.count("offset", 0, 10**9)
        rows = slice(first, first + arguments.count("limit", MOST_POINTS, MOST_POINTS))
        return json_response(listing(look().fleet, request.args.get("q", ""), state, sort, rows))

    @routes.get("/series/<name>")
    def one_series(name: str) -> Response:
        series = arguments.series_named(look, name)
        settings = series.settings
        return json_response(
            summary(series, look().fleet.config.trees)
            | {
                "topic": settings.topic,
                "format": settings.format,
                "timezone": settings.timezone,
                "step_seconds": settings.step,
                "horizon_seconds": settings.horizon,
                "heard": iso(series.heard),
                "readings": {str(result): count for result, count in series.tally.readings.items()},
                "learned": look().building.get(name),
                "has_schedule": bool(series.schedule),
                "meters": _meters(series),
            }
        )

    @routes.get("/series/<name>/forecast")
    def forecast(name: str) -> Response:
        published = arguments.series_named(look, name).published or abort(404, "this series has no forecast yet")
        return Response(published.payload, mimetype="application/json")

    @routes.get("/series/<name>/history")
    def history(name: str) -> Response:
        return json_response(stored(name, past.measured))

    @routes.get("/series/<name>/past-forecasts")
    def past_forecasts(name: str) -> Response:
        lead = arguments.lead(arguments.series_named(look, name))
        return json_response({"lead": format_duration(lead)} | stored(name, past.forecast_and_measured, lead=lead))

    @routes.get("/series/<name>/parts")
    def parts(name: str) -> Response:
        series, daemon = arguments.series_named(look, name), look()
        span = arguments.span(series)
        with closing(Database(daemon.folder)) as database:
            curves = largest_parts(database, daemon.fleet.series, series, span)
        about = {"series": name, "step_seconds": series.settings.step, "unit": series.settings.unit}
        return json_response(about | {"truncated": span.truncated} | curves)

    @routes.get("/series/<name>/accuracy")
    def accuracy(name: str) -> Response:
        series = arguments.series_named(look, name)
        return json_response(
            {
                "series": name,
                "unit": series.settings.unit,
                "window_seconds": series.settings.accuracy_window,
                "published": _as_published(series),
                "scores": _replayed(series),
            }
        )

    @routes.get("/series/<name>/faults")
    def faults(name: str) -> Response:
        newest_first = reversed(arguments.series_named(look, name).tally.faults)
        rows = [{"time": iso(one.time), "cause": one.cause, "detail": one.detail} for one in newest_first]
        return json_response({"series": name, "faults": rows})

    @routes.get("/series/<name>/events")
    def events(name: str) -> Response:
        series, (start, end) = arguments.series_named(look, name), arguments.times()
        rows = [
            event.as_dict() | ({} if event.known == EARLIEST else {"arrived": iso(event.known)})
            for event in series.events
            if (start is None or event.until > start) and (end is None or event.start < end)
        ]
        return json_response({"series": name, "events": rows})

    @routes.get("/schemas/<document>.json")
    def schema(document: str) -> Response:
        return json_response((DOCUMENTS.get(document) or abort(404, f"the schemas are {', '.join(DOCUMENTS)}"))())

    return routes


def _meters(series: SeriesSnapshot) -> list[dict[str, Any]]:
    return [
        {"name": meter_name(channel), "heard": iso(meter.heard), "lag_seconds": meter.lag and meter.lag / 1000}
        for channel, meter in series.meters.items()
    ]


def _as_published(series: SeriesSnapshot) -> list[dict[str, Any]]:
    figures = series.scores.as_published.figures() if series.scores else {}
    return [{"lead": format_duration(lead), "lead_seconds": lead} | row for lead, row in figures.items()]


def _replayed(series: SeriesSnapshot) -> list[dict[str, Any]]:
    if series.scores is None:
        return []
    accuracy = series.scores.replayed
    return [
        {"model": model, "lead": format_duration(lead), "lead_seconds": lead, "scored": int(accuracy.scored[row, lane])}
        | {key: getattr(accuracy, key)[row, lane] for key in ("mae", "rmse", "mape", "wape", "bias", "skill")}
        | {"wape_without_events": series.scores.without_events.wape[row, lane]}
        | {key: getattr(accuracy, key)[lane] if model == "ensemble" else None for key in ("coverage", "pinball")}
        for row, model in enumerate(accuracy.models)
        for lane, lead in enumerate(accuracy.leads.tolist())
        if accuracy.scored[row, lane]
    ]
