"""What is published of a series, as JSON."""

import functools
from collections.abc import Sequence
from datetime import date
from typing import Any

import numpy as np
import orjson

from streamd.config.settings import SeriesSettings
from streamd.engine.forecast import QUANTILES, Forecast
from streamd.engine.lowest import DayLow
from streamd.engine.peak import DayPeak
from streamd.fleet.snapshot import Place
from streamd.timeline.gate import Gate
from streamd.timeline.grid import Grid, iso

OUTPUTS = ("forecast", "peak", "schedule")
"""The retained topics under `PREFIX/SERIES/`."""
_EPOCH = date(1970, 1, 1).toordinal()


def heading(name: str, settings: SeriesSettings, forecast: Forecast, now: int, valid_for: int | None) -> dict[str, Any]:
    """The fields that every payload starts with."""
    issued = now // 1000 * 1000
    fields = {
        "series": name,
        "origin": iso(_origin(forecast)),
        "step_seconds": forecast.step_seconds,
        "unit": settings.unit,
        "issued": iso(issued),
        "valid_until": valid_for and iso(issued + 1000 * valid_for),
        "model": forecast.model,
        "status": forecast.status,
        "reason": forecast.reason,
        "weather": forecast.weather,
    }
    return {key: value for key, value in fields.items() if value is not None or key == "unit"}


def forecast_payload(head: dict[str, Any], forecast: Forecast, **optional: Any) -> bytes:
    """Of the `optional` fields, as of the forecast's own, the empty ones are left out."""
    weights = dict(zip(forecast.weights, np.array([*forecast.weights.values()]).round(4), strict=False))
    document = head | {
        "points": _points(forecast, slice(None)),
        "temperature": None if forecast.temperature is None else forecast.temperature.round(2),
        "explanation": forecast.explanation | {"weights": weights},
    }
    optional |= {"components": forecast.components, "installed": forecast.installed}
    optional["opinions"] = {name: one._asdict() for name, one in (forecast.opinions or {}).items()}
    optional["events"] = [event.as_dict() for event in forecast.events]
    document |= {key: value for key, value in optional.items() if value}
    return _json(document)


def tree_fields(place: Place) -> dict[str, Any]:
    fields: dict[str, Any] = {"total": place.total}
    if place.parts:
        fields |= {"parts": place.parts, "without": place.without, "remainder": place.remainder}
        fields["meter_disagrees"] = bool(place.disagreement)
    return fields


def peak_payload(head: dict[str, Any], peaks: Sequence[DayPeak], grid: Grid) -> bytes:
    days = [
        {
            "date": date.fromordinal(_EPOCH + day),
            "time": iso(grid.start(interval)),
            "load": load,
            "q05": low,
            "q95": high,
        }
        | {"regression": regression, "rolling": rolling, "lowest": lowest and _lowest(lowest, grid)}
        for day, interval, load, low, high, regression, rolling, lowest in peaks
    ]
    return _json(head | {"days": days})


def schedule_payload(
    head: dict[str, Any], forecast: Forecast, part: slice, delivery: date, gate: Gate, remainder: np.ndarray | None
) -> bytes:
    closing = iso(gate.grid.start(gate.origin(delivery)))
    own = {"date": delivery, "timezone": gate.timezone, "gate": closing, "points": _points(forecast, part)}
    own |= {} if remainder is None else {"remainder": remainder[part].tolist()}
    start, end = (_origin(forecast) + 1000 * forecast.step_seconds * row for row in (part.start, part.stop))
    events = [event.as_dict() for event in forecast.events if event.start < end and event.until > start]
    return _json(head | own | ({"events": events} if events else {}))


def _lowest(low: DayLow, grid: Grid) -> dict[str, Any]:
    return {"time": iso(grid.start(low.interval)), "load": low.load, "q05": low.q05, "q95": low.q95}


def _json(document: Any) -> bytes:
    """As a copy, since orjson's own keeps up to twice the room."""
    return memoryview(orjson.dumps(document, option=orjson.OPT_SERIALIZE_NUMPY)).tobytes()


def _origin(forecast: Forecast) -> int:
    return 1000 * int(forecast.origin.timestamp())


def _points(forecast: Forecast, part: slice) -> orjson.Fragment:
    """Numbers go straight into the text: building a dict for each point took a tenth of a closing."""
    values = np.array([forecast.quantiles["q50"][part], *(one[part] for one in forecast.quantiles.values())])
    numbers = _json(values.ravel("F"))[1:-1].split(b",")
    start, end, _ = part.indices(len(forecast.load))
    return orjson.Fragment(_points_to_fill(_origin(forecast), forecast.step_seconds, start, end) % tuple(numbers))


@functools.lru_cache(maxsize=16)
def _points_to_fill(origin: int, step: int, start: int, end: int) -> bytes:
    places = dict.fromkeys(("load", *QUANTILES), orjson.Fragment(b"%b"))
    return orjson.dumps([{"time": iso(origin + 1000 * step * h)} | places for h in range(start, end)])
