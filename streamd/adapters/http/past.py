"""What happened, and what had been forecast for it, read through a connection of the request's own."""

from typing import Any

from streamd.adapters.http.arguments import Span
from streamd.engine.forecast import QUANTILES
from streamd.fleet.snapshot import SeriesSnapshot
from streamd.store.series import SeriesStore
from streamd.timeline.grid import iso
from streamd.timeline.types import Time

_ORIGINS_AT_ONCE = 200  # a stored forecast can have 2,016 points, of which one is wanted


def measured(store: SeriesStore, series: SeriesSnapshot, span: Span) -> list[dict[str, Any]]:
    grid, inputs = series.grid, series.inputs
    numbers, values = store.intervals.read(grid, inputs, span.start, span.end)
    return [
        {"time": iso(time), **dict(zip(("load", *inputs), row, strict=True))}
        for time, row in zip(grid.start(numbers).tolist(), values.tolist(), strict=True)
    ]


def forecast_and_measured(store: SeriesStore, series: SeriesSnapshot, span: Span, lead: int) -> list[dict[str, Any]]:
    """For each interval, the forecast that was published `lead` before its end."""
    step = series.settings.step
    ahead, column, stride = 1000 * (lead - step), lead // step - 1, 1000 * step * _ORIGINS_AT_ONCE
    actual = {point["time"]: point["load"] for point in measured(store, series, span)}
    points = []
    for start in range(span.start, span.end, stride):
        for past in store.forecasts.between(Time(start - ahead), Time(min(start + stride, span.end) - ahead)):
            if past.step == step and column < past.quantiles.shape[1]:
                time, values = iso(past.origin + ahead), dict(zip(QUANTILES, past.quantiles[:, column], strict=True))
                about = {"time": time, "origin": iso(past.origin), "status": past.status}
                points.append(about | {"actual": actual.get(time), "load": values["q50"], **values})
    return points
