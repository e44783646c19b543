"""Plots of a backtest."""

import calendar
from typing import Any

import numpy as np
from matplotlib.dates import DateFormatter

from streamd.engine.bands import LEVELS
from streamd.offline.backtest import MEDIAN
from streamd.offline.event_words import MOST_LISTED, local
from streamd.offline.report import drawing
from streamd.offline.report.breakdown import Breakdown
from streamd.offline.report.drawing import BLUE, GREEN, GREY, INK, ORANGE, canvas, svg
from streamd.offline.report.page import Plot

_MOST_POINTS = 10_000


def _against_actual(axes: Any, times: np.ndarray, breakdown: Breakdown, rows: np.ndarray) -> None:
    axes.plot(times, breakdown.actual[rows], color=INK, linewidth=1.2, label="actual", zorder=3)
    axes.plot(times, breakdown.trace[rows, MEDIAN], color=BLUE, linewidth=1.2, label="forecast")
    drawing.bands(axes, times, breakdown.trace[rows])


def _last_days(breakdown: Breakdown, days: int) -> np.ndarray:
    known = np.flatnonzero(np.isfinite(breakdown.actual))
    start = known[breakdown.times[known] > breakdown.times[known[-1]] - np.timedelta64(days, "D")][0]
    return np.arange(start, known[-1] + 1)


def latest(breakdown: Breakdown, origins: str, step_hours: float) -> Plot:
    rows = _last_days(breakdown, 14)
    with canvas(height=3.2) as (figure, axes):
        _against_actual(axes, breakdown.times[rows], breakdown, rows)
        drawing.shade_events(axes, breakdown.events, breakdown.timezone)
        axes.xaxis.set_major_formatter(DateFormatter("%a %d %b" if len(rows) * step_hours > 120 else "%a %H:%M"))
        drawing.load_axis(axes)
        drawing.legend(figure, axes)
        reading = f"The days to {breakdown.times[rows[-1]].item():%Y-%m-%d}, as forecast {origins}. "
        reading += "The black line should leave the pale band a tenth of the time."
        return Plot("Forecast against actual", reading, svg(figure))


def components(breakdown: Breakdown) -> Plot:
    rows = _last_days(breakdown, 14)
    times, (demand, solar, wind) = breakdown.times[rows], (part[rows] for part in breakdown.components.values())
    with canvas(height=3.2) as (figure, axes):
        axes.plot(times, breakdown.actual[rows], color=INK, linewidth=1.2, label="actual", zorder=3)
        axes.plot(times, demand, color=BLUE, linewidth=1.2, label="demand")
        for name, top, size, colour in (("solar", wind, solar, ORANGE), ("wind", 0 * wind, wind, GREEN)):
            if np.nansum(size):
                axes.fill_between(times, top, top + size, color=colour, alpha=0.45, linewidth=0, label=name)
        axes.xaxis.set_major_formatter(DateFormatter("%a %d %b"))
        drawing.load_axis(axes)
        drawing.legend(figure, axes)
        reading = "The forecast is demand less the generation below zero. Only their sum is measured."
        return Plot("Demand and generation", reading, svg(figure))


def installed(breakdown: Breakdown) -> Plot:
    rows, *sizes = np.transpose(breakdown.installed)
    with canvas(height=2.4) as (figure, axes):
        for name, size, colour in zip(("solar", "wind"), sizes, (ORANGE, GREEN), strict=True):
            if size.any():
                axes.plot(breakdown.times[rows.astype(int)], size, color=colour, label=name)
        axes.set_ylim(bottom=0)
        drawing.load_axis(axes, "capacity")
        drawing.legend(figure, axes)
        reading = "The output in full sun or a strong wind, as estimated at the time. It takes some weeks to settle."
        return Plot("Installed generation", reading, svg(figure))


def events(breakdown: Breakdown) -> Plot:
    """From three days before the first that is listed."""
    first = np.datetime64(local(breakdown.events[-MOST_LISTED:][0]["from"], breakdown.timezone))
    rows = np.flatnonzero(breakdown.times >= first - np.timedelta64(3, "D"))
    rows = rows[:: len(rows) // _MOST_POINTS + 1]
    with canvas(height=3.2) as (figure, axes):
        axes.plot(breakdown.times[rows], breakdown.actual[rows], color=INK, linewidth=0.7, label="actual", zorder=3)
        axes.plot(breakdown.times[rows], breakdown.trace[rows, MEDIAN], color=BLUE, linewidth=0.7, label="forecast")
        drawing.shade_events(axes, breakdown.events, breakdown.timezone)
        drawing.load_axis(axes)
        drawing.legend(figure, axes)
        return Plot(
            "The load around its events", "The models do not learn what a shaded span does to the load.", svg(figure)
        )


def by_lead(models: dict[str, Any], step_hours: float) -> Plot:
    with canvas() as (figure, axes):
        errors = {name: [lead["wape"] for lead in figures["leads"].values()] for name, figures in models.items()}
        drawing.errors_by_lead(axes, step_hours, errors)
        drawing.legend(figure, axes)
        reading = (
            "Read the error at the lead on which you act. The dashed line repeats last week, and is the one to beat."
        )
        return Plot("Error by lead", reading, svg(figure))


def by_calendar(breakdowns: dict[str, Breakdown]) -> Plot:
    first = next(iter(breakdowns.values()))
    months = first.times.astype("datetime64[M]").astype(int) % 12
    groupings = [
        ("Hour", first.calendar["hour"], [str(hour) if hour % 6 == 0 else "" for hour in range(24)]),
        ("Weekday", first.calendar["weekday"], list(drawing.WEEKDAYS)),
        ("Month", months, [name[0] for name in calendar.month_abbr[1:]]),
    ]
    with canvas(3, sharey=True) as (figure, row):
        for axes, (title, groups, labels) in zip(row, groupings, strict=True):
            for name, breakdown in breakdowns.items():
                if name != "naive":
                    axes.plot(breakdown.wape_by(groups, len(labels)), marker=".", label=name)
            axes.plot(first.wape_by(groups, len(labels), naive=True), ".--", color=GREY, label="naive")
            axes.set_xticks([at for at, label in enumerate(labels) if label], list(filter(None, labels)))
            axes.set_title(title)
        row[0].set_ylim(bottom=0)
        drawing.percent_axis(row[0], "WAPE")
        drawing.legend(figure, row[0])
        reading = "By the local time that was forecast, over all leads. A peak shows when to keep more in reserve."
        return Plot("Error by hour, weekday and month", reading, svg(figure))


def calibration(breakdown: Breakdown, step_hours: float) -> Plot:
    scored, hours = (
        np.where(breakdown.scored > 0, breakdown.scored, np.nan),
        step_hours * np.arange(1, len(breakdown.scored) + 1),
    )
    with canvas(2, sharey=True) as (figure, (left, right)):
        left.plot([0, 1], [0, 1], "--", color=GREY)
        left.plot(LEVELS, breakdown.below / breakdown.scored.sum(), "o", color=BLUE)
        left.set_xticks(LEVELS, [f"q{round(100 * level):02}" for level in LEVELS])
        left.set(title="Outcomes below each quantile", xlabel="quantile")
        drawing.percent_axis(left, "share of outcomes")
        for inside, share, colour in zip(breakdown.inside, (0.5, 0.9), (GREEN, BLUE), strict=True):
            right.axhline(share, linestyle="--", color=GREY)
            right.plot(hours, inside / scored, color=colour, marker="." * (len(hours) <= 48), label=f"{share:.0%} band")
        right.set_title("Outcomes inside each band")
        drawing.hours_axis(right, "hours ahead", hours[-1])
        drawing.legend(figure, right)
        return Plot(
            "Calibration", "Honest bands lie on the dashed lines. On the right, below means too narrow.", svg(figure)
        )


def worst_days(breakdown: Breakdown, days: list[np.ndarray], step_hours: float) -> Plot:
    with canvas(len(days), 2.8, sharey=True, squeeze=False) as (figure, (row,)):
        for axes, rows in zip(row, days, strict=True):
            _against_actual(axes, breakdown.calendar["slot"][rows] * step_hours, breakdown, rows)
            axes.set_title(f"{breakdown.times[rows[0]].item():%a %Y-%m-%d}")
            drawing.hours_axis(axes, "local hour", 24)
        drawing.load_axis(row[0])
        drawing.legend(figure, row[0])
        reading = "A whole day off its level hints at a holiday or an outage, and a missed peak at the weather."
        return Plot("Their forecasts", reading, svg(figure))
