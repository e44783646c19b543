"""The look that every plot shares, and the ways to save one."""

import io
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib
import numpy as np
from matplotlib.dates import date2num
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.ticker import FuncFormatter, MultipleLocator, PercentFormatter

from streamd.offline.event_words import local

INK, BLUE, ORANGE, GREEN, GREY = "#1f2937", "#2563eb", "#d9610b", "#0f8a6d", "#94a3b8"
PALETTE = (BLUE, ORANGE, GREEN, "#9333ea", "#be123c", "#a16207", "#0891b2", GREY)
_EVENT = "#9333ea"
WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")

_STYLE: Any = {
    "font.size": 10,
    "font.family": "sans-serif",
    "font.sans-serif": ["DejaVu Sans", "Arial"],
    "svg.fonttype": "none",  # words stay words, in the reader's fonts
    "svg.hashsalt": "streamd",
    "text.parse_math": False,  # a $ in the user's names is a dollar sign
    "text.color": INK,
    "axes.prop_cycle": cycler(color=PALETTE),
    "axes.edgecolor": GREY,
    "axes.labelcolor": "#475569",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlesize": 10.5,
    "axes.titlelocation": "left",
    "axes.formatter.useoffset": False,
    "grid.color": "#e8edf3",
    "xtick.color": "#64748b",
    "ytick.color": "#64748b",
    "lines.linewidth": 1.5,
    "legend.frameon": False,
    "date.converter": "concise",
}


@contextmanager
def canvas(columns: int = 1, height: float = 3.0, **options: Any) -> Iterator[tuple[Figure, Any]]:
    """A figure as wide as the page, and its axes. Save it before leaving, while the style holds."""
    with matplotlib.rc_context(_STYLE):
        figure = Figure(figsize=(10.5, height), layout="constrained")
        yield figure, figure.subplots(1, columns, **options)


def shade_events(axes: Any, events: Sequence[dict[str, Any]], timezone: str) -> None:
    """On an axis of local time that is already drawn. An event with no end is marked where it starts."""
    left, right = axes.get_xlim()
    label: str | None = "event"
    for event in events:
        start, end = (date2num(local(event[key] or event["from"], timezone)) for key in ("from", "to"))
        if end >= left and start <= right:
            axes.axvspan(start, end, facecolor=(_EVENT, 0.15), edgecolor=(_EVENT, 0.5), label=label, zorder=1)
            label = None
    axes.set_xlim(left, right)


def svg(figure: Figure) -> str:
    buffer = io.StringIO()
    figure.savefig(buffer, format="svg", metadata=dict.fromkeys(["Date", "Creator", "Format", "Type"]))
    text = buffer.getvalue()
    return text[text.index("<svg") :]


def legend(figure: Figure, axes: Any) -> None:
    """Above the plot, where it hides no data."""
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper right", ncols=8)


def load_axis(axes: Any, label: str = "load") -> None:
    axes.set_ylabel(label)
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))


def bands(axes: Any, times: np.ndarray, quantiles: np.ndarray) -> None:
    """`quantiles` is (times, 5): the 5th, 25th, 50th, 75th and 95th percentiles."""
    axes.fill_between(times, quantiles[:, 0], quantiles[:, 4], color=BLUE, alpha=0.14, linewidth=0, label="90% band")
    axes.fill_between(times, quantiles[:, 1], quantiles[:, 3], color=BLUE, alpha=0.25, linewidth=0, label="50% band")


def percent_axis(axes: Any, label: str) -> None:
    axes.set_ylabel(label)
    axes.yaxis.set_major_formatter(PercentFormatter(1))


def hours_axis(axes: Any, label: str, longest: float) -> None:
    axes.set_xlabel(label)
    axes.xaxis.set_major_locator(
        MultipleLocator(24 if longest > 72 else 6 if longest > 20 else 3 if longest > 8 else 1)
    )


def errors_by_lead(axes: Any, step_hours: float, errors: Mapping[str, Sequence[float | None]]) -> None:
    for name, values in errors.items():
        hours = step_hours * np.arange(1, len(values) + 1)
        style = {"color": GREY, "linestyle": "--"} if name == "naive" else {}
        axes.plot(hours, np.array(values, float), label=name, marker="." if len(values) <= 48 else "", **style)
    axes.set_ylim(bottom=0)
    percent_axis(axes, "WAPE")
    hours_axis(axes, "hours ahead", hours[-1])
