"""Plots of the history itself."""

import numpy as np

from streamd.offline.analysis.run import Analysis
from streamd.offline.analysis.series import Series
from streamd.offline.analysis.shape import Shape
from streamd.offline.report import drawing
from streamd.offline.report.drawing import BLUE, GREEN, GREY, INK, ORANGE, canvas, svg
from streamd.offline.report.page import Plot
from streamd.timeline.duration import HOUR

_MOST_MARKS = 200


def overview(analysis: Analysis) -> Plot:
    series, health = analysis.series, analysis.health
    days, noon = series.by_day(series.load), series.dates + np.timedelta64(12, "h")
    with canvas() as (figure, axes):
        if short := len(days) <= 21:
            times = series.first_day + np.arange(len(series.load)) * np.timedelta64(series.step, "s")
            axes.plot(times, series.load, label="load")
        else:
            low, high = np.fmin.reduce(days, axis=1), np.fmax.reduce(days, axis=1)
            axes.fill_between(noon, low, high, color=BLUE, alpha=0.18, linewidth=0, label="daily range")
            axes.plot(noon, series.daily_means(series.load), linewidth=1, label="daily mean")
        for label, colour, spans in (("gap", GREY, health.gaps), ("stuck", ORANGE, health.stuck)):
            for number, span in enumerate(spans[:_MOST_MARKS]):
                start = np.datetime64(span.start)
                end = start + np.timedelta64(round(span.hours * 60), "m")
                axes.axvspan(start, end, color=colour, alpha=0.4, label=None if number else label)
        if outliers := health.outliers[:_MOST_MARKS]:
            # One wild value would flatten all the rest, so it sits at the edge.
            loads = np.clip([one.load for one in outliers], *axes.get_ylim())
            axes.plot([np.datetime64(one.time) for one in outliers], loads, "x", color=ORANGE, label="outlier")
        for number, shift in enumerate(health.level_shifts):
            axes.axvline(np.datetime64(shift.date), color=INK, linestyle=":", label=None if number else "level shift")
        drawing.shade_events(axes, analysis.events, analysis.settings.timezone)
        if analysis.trial:
            axes.axvline(np.datetime64(analysis.trial.first), color=GREEN, label="backtest starts")
        drawing.load_axis(axes)
        drawing.legend(figure, axes)
        reading = "The line is the load." if short else "The line is each day's mean, inside the day's range."
        return Plot(
            "The whole history", reading + " Stuck spans and outliers are left out of the statistics.", svg(figure)
        )


def profiles(series: Series, shape: Shape) -> Plot:
    hours = np.arange(7 * series.day) * series.step / HOUR
    with canvas(2, sharey=True, width_ratios=(1, 2)) as (figure, (daily, weekly)):
        for kind, profile in shape.daily.items():
            daily.plot(hours[: series.day], profile, label=kind)
        drawing.hours_axis(daily, "local hour", 24)
        drawing.load_axis(daily)
        figure.legend(loc="outside upper left", ncols=3)
        weekly.fill_between(hours, shape.weekly[0], shape.weekly[2], color=BLUE, alpha=0.18, linewidth=0)
        weekly.plot(hours, shape.weekly[1])
        weekly.set_xticks(range(0, 168, 24), drawing.WEEKDAYS, ha="left")
        weekly.set_xlim(0, 168)
        reading = (
            "Left: the mean day of each kind. Right: the median week, in a band that holds 80% of weeks. "
            "The wider the band, the less the calendar alone can say."
        )
        return Plot("The day and the week", reading, svg(figure))


def against_temperature(analysis: Analysis) -> Plot:
    series, curve = analysis.series, analysis.curve
    load, temperature, off = (
        series.daily_means(series.load),
        series.daily_means(series.temperature),
        series.calendar["off"],
    )
    reading = "Each dot is a day: a rise toward the cold is heating, and toward the heat cooling."
    with canvas(2 if curve else 1, 3.3, squeeze=False) as (figure, (row,)):
        for label, days in (("working day", ~off), ("day off", off)):
            row[0].plot(temperature[days], load[days], ".", markersize=4, alpha=0.5, label=label)
        row[0].set_xlabel("daily mean temperature, °C")
        drawing.load_axis(row[0], "daily mean load")
        figure.legend(loc="outside upper left", ncols=2)
        if curve and analysis.identification:
            lines = curve.effect + np.outer([-1, 0, 1], curve.margin)
            low, effect, high = np.expm1(lines.clip(-3, 3)) if analysis.identification.logged else lines
            row[1].fill_between(curve.temperatures, low, high, color=GREEN, alpha=0.2, linewidth=0)
            row[1].plot(curve.temperatures, effect, color=GREEN)
            row[1].set_xlabel("temperature, °C")
            drawing.percent_axis(row[1], "change in load")
            reading += (
                " The curve is the Hammerstein model's settled response, against 17 °C, with its 95% interval. "
                "It is fitted to changes over hours, so it leaves out what merely goes with the season."
            )
        return Plot("Load against temperature", reading, svg(figure))
