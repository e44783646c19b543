"""The API as an OpenAPI 3.1 description."""

from typing import Any, NamedTuple, get_args

from pydantic.json_schema import models_json_schema

from streamd.adapters.http.schemas import outputs, replies
from streamd.adapters.http.schemas.base import Plain, Shape
from streamd.engine.forecast import Status
from streamd.engine.scenarios import METHODS


class _Route(NamedTuple):
    summary: str
    reply: type[Shape] | str
    """A shape, or a media type."""
    query: tuple[str, ...] = ()


_ROUTES = {
    "/status": _Route("The daemon and its problems", replies.DaemonStatus),
    "/series": _Route("The series, with status and error", replies.Fleet, ("q", "status", "sort", "offset", "limit")),
    "/series/{name}": _Route("One series", replies.Series),
    "/series/{name}/forecast": _Route("The forecast, as published", outputs.Forecast),
    "/series/{name}/history": _Route("Measured intervals", replies.History, ("from", "to")),
    "/series/{name}/past-forecasts": _Route(
        "Published forecasts at one lead, beside what happened", replies.PastForecasts, ("from", "to", "lead")
    ),
    "/series/{name}/parts": _Route("A total's largest parts, past and forecast", replies.Parts, ("from", "to")),
    "/series/{name}/accuracy": _Route("Rolling accuracy by model and lead", replies.Accuracy),
    "/series/{name}/events": _Route("Events, past and future", replies.Events, ("from", "to")),
    "/series/{name}/faults": _Route("Recent data faults", replies.Faults),
    "/series/{name}/peak": _Route("The peak of today and tomorrow, as published", outputs.Peak),
    "/series/{name}/scenarios": _Route("Possible paths of the load", replies.Scenarios, ("count", "seed", "method")),
    "/series/{name}/schedule": _Route("A day-ahead schedule, as published", outputs.Schedule, ("date",)),
    "/series/{name}/schedule.csv": _Route("A day-ahead schedule as CSV", "text/csv", ("date",)),
    "/schemas/{document}.json": _Route("A JSON Schema, or this description", "application/json"),
}

_TEXT, _COUNT = {"type": "string"}, {"type": "integer", "minimum": 0}
_TIME = "ISO 8601, in UTC unless it has an offset, or epoch milliseconds."
_PARAMETERS: dict[str, tuple[str, dict[str, Any]]] = {
    "name": ("The name of the series.", _TEXT),
    "document": ("Which one.", _TEXT | {"enum": ["config", "forecast", "peak", "schedule", "openapi"]}),
    "q": ("Only names that contain this, in either case.", _TEXT),
    "status": ("Only series with this status.", _TEXT | {"enum": list(get_args(Status))}),
    "sort": (
        "`worst` is by status, capacity risk and events, then by error.",
        _TEXT | {"enum": ["name", "worst"], "default": "name"},
    ),
    "offset": ("Rows to skip.", _COUNT | {"default": 0}),
    "limit": ("The most rows.", _COUNT | {"maximum": 10_000, "default": 10_000}),
    "from": (f"The start. {_TIME} For load and forecasts, by default a week before the end.", _TEXT),
    "to": (f"The end, not included. {_TIME} For those, by default the end of the last closed interval.", _TEXT),
    "lead": ("From the origin to the interval's end, such as `6h`. By default a day, or a shorter horizon.", _TEXT),
    "count": ("The number of paths, for up to 250,000 values.", _COUNT | {"minimum": 1, "default": 100}),
    "seed": ("The same seed gives the same paths for the same forecast.", _COUNT | {"default": 0}),
    "method": ("How the paths are drawn.", _TEXT | {"enum": list(METHODS), "default": METHODS[0]}),
    "date": ("The local day. By default the newest.", _TEXT | {"format": "date"}),
}


def openapi() -> dict[str, Any]:
    shapes: list[type[Shape]] = [replies.Error]
    shapes += [route.reply for route in _ROUTES.values() if not isinstance(route.reply, str)]
    _, definitions = models_json_schema(
        [(shape, "validation") for shape in shapes], ref_template="#/components/schemas/{model}", schema_generator=Plain
    )
    return {
        "openapi": "3.1.0",
        "info": {"title": "streamd", "version": "1", "description": "Load forecasts and their accuracy. Read-only."},
        "servers": [{"url": "/api/v1"}],
        "security": [{}, {"token": []}],
        "paths": {path: {"get": _operation(path, route)} for path, route in _ROUTES.items()},
        "components": {
            "schemas": definitions["$defs"],
            "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}},
        },
    }


def _operation(path: str, route: _Route) -> dict[str, Any]:
    places = {name: "path" for name in _PARAMETERS if f"{{{name}}}" in path} | dict.fromkeys(route.query, "query")
    return {
        "summary": route.summary,
        "parameters": [
            {"name": name, "in": place, "required": place == "path"}
            | dict(zip(("description", "schema"), _PARAMETERS[name], strict=True))
            for name, place in places.items()
        ],
        "responses": {
            "200": _response(route.summary, route.reply),
            "4XX": _response("A wrong argument (400), no token (401), or nothing to give (404)", replies.Error),
        },
    }


def _response(description: str, reply: type[Shape] | str) -> dict[str, Any]:
    if isinstance(reply, str):
        return {"description": description, "content": {reply: {}}}
    schema = {"$ref": f"#/components/schemas/{reply.__name__}"}
    return {"description": description, "content": {"application/json": {"schema": schema}}}
