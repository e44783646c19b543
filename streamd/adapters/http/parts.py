"""A total and its largest parts as curves on one axis, to be stacked."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from flask import abort

from streamd.adapters.http.arguments import Span
from streamd.fleet.snapshot import SeriesSnapshot
from streamd.store.database import Database
from streamd.store.series import SeriesStore
from streamd.timeline.grid import iso

_MOST_PARTS = 8


def largest_parts(
    database: Database, fleet: Mapping[str, SeriesSnapshot], total: SeriesSnapshot, span: Span
) -> dict[str, Any]:
    if not (total.published and total.published.place and total.published.place.parts):
        abort(404, "this series has no parts with a forecast")
    grid, forecast = total.grid, total.published.forecast
    origin = grid.index(1000 * int(forecast.origin.timestamp()))
    past = np.arange(grid.ceiling(span.start), min(grid.ceiling(span.end), origin))

    def curve(series: SeriesSnapshot) -> np.ndarray:
        load = np.full(len(past) + len(forecast.load), np.nan)
        numbers, values = SeriesStore(database, series.key).intervals.read(grid, series.inputs, span.start, span.end)
        load[past.searchsorted(numbers[numbers < origin])] = values[numbers < origin, 0]
        own = series.published and series.published.forecast
        if own and own.origin == forecast.origin and len(own.load) == len(forecast.load):
            load[len(past) :] = own.load
        return load

    parts = [fleet[name] for name in total.published.place.parts if name in fleet]
    sizes = {part.name: abs(part.published.forecast.load).mean() for part in parts if part.published}
    largest = sorted(sorted(sizes, key=lambda name: -sizes[name])[:_MOST_PARTS])
    return {
        "times": [iso(time) for time in grid.start(np.r_[past, origin + np.arange(len(forecast.load))]).tolist()],
        "total": curve(total),
        "parts": [{"name": name, "load": curve(fleet[name])} for name in largest],
    }
