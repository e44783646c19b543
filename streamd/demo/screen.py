"""What the demo shows: load and forecast as a chart, and the daemon's own accuracy metrics as a table."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from rich import box
from rich.console import Group
from rich.table import Table
from rich.text import Text

Figures = Mapping[tuple[str, str, str, str], float]
"""By metric, series, model and lead."""

_LABEL = 9


def chart(actual: np.ndarray, earlier: np.ndarray, forecast: Mapping[str, Any], width: int, height: int) -> Text:
    """The past, beside what was forecast for it a day before, and then the forecast with its 90% band."""
    points, parts = forecast["points"], forecast.get("components", {})
    zoom = 2 if width - _LABEL >= 6 * len(points) else 1
    past = max((width - _LABEL - 2) // zoom - len(points), 1)
    ahead = np.array([[point[key] for key in ("q05", "load", "q95")] for point in points]).T
    ahead = np.vstack([ahead, *(parts.get(key, np.full(len(points), np.nan)) for key in ("demand", "solar"))])
    lines = [np.concatenate([np.full(past, np.nan), line])[-past:] for line in (actual, earlier)]
    low, high = (extreme(np.concatenate([*lines, *ahead])) for extreme in (np.nanmin, np.nanmax))

    def rows(values: np.ndarray) -> np.ndarray:
        return np.round((high - np.repeat(values, zoom)) / (high - low or 1) * (height - 1))

    (measured, before), (bottom, middle, top, demand, solar) = map(rows, lines), map(rows, ahead)
    text = Text(no_wrap=True)
    for row in range(height):
        value = high - row / (height - 1) * (high - low)
        text.append(f"{value:>{_LABEL - 1}.{0 if high - low > 50 else 2}f} " if row % 3 == 0 else " " * _LABEL, "dim")
        for column in range(len(measured)):
            text.append(
                *(("●", "green") if measured[column] == row else ("·", "cyan") if before[column] == row else (" ",))
            )
        text.append("│", "dim")
        for column in range(len(middle)):
            marks = (
                (middle[column] == row, "◆", "bold cyan"),
                (solar[column] == row, "*", "yellow"),
                (demand[column] == row, "+", "magenta"),
                (top[column] <= row <= bottom[column], "░", "cyan"),
            )
            text.append(*next((mark for is_here, *mark in marks if is_here), " "))
        text.append("\n")
    legend = (
        ("● actual  ", "green"),
        ("· forecast a day before  ", "cyan"),
        ("◆ forecast  ", "bold cyan"),
        ("░ 90% band", "cyan"),
        *((("  + demand", "magenta"), ("  * solar", "yellow")) if parts else ()),
    )
    return Text.assemble(text, " " * _LABEL, *legend)


def accuracy(forecasts: Mapping[str, Mapping[str, Any]], figures: Figures) -> Table:
    table = Table("series", "status", box=box.SIMPLE_HEAD, show_edge=False)
    for heading in ("next hour", "error 1h", "error 24h", "naive 24h", "in band"):
        table.add_column(heading, justify="right")
    cells = (
        ("wape", "ensemble", "1h"),
        ("wape", "ensemble", "24h"),
        ("wape", "naive", "24h"),
        ("coverage", "ensemble", "24h"),
    )
    for name, forecast in sorted(forecasts.items()):
        ratios = [figures.get((f"streamd_forecast_{metric}_ratio", name, model, lead)) for metric, model, lead in cells]
        load = f"{forecast['points'][0]['load']:,.1f} {forecast['unit'] or ''}".rstrip()
        status = ", ".join([forecast["status"], *(event["kind"] for event in forecast.get("events", ()))])
        table.add_row(Text(name), status, load, *("-" if r is None else f"{r:.1%}" for r in ratios))
    return table


def page(title: str, picture: Text, table: Table, address: str) -> Group:
    footer = Text(f"Error is WAPE over the last 14 days, in a replay. Ctrl-C stops.\n{address}", "dim")
    return Group(Text(title, "bold"), picture, Text(), table, footer)
