"""The page of `streamd analyze --report`."""

from collections.abc import Iterator

from streamd.offline.analysis.findings import LEVEL, PARTS, findings, orders_of, several, trial_table
from streamd.offline.analysis.residual_tests import Statistic
from streamd.offline.analysis.run import Analysis
from streamd.offline.analysis.search import Estimate
from streamd.offline.event_words import HEADERS, rows_of
from streamd.offline.report import data_plots, model_plots
from streamd.offline.report.page import Plot, Section, Table, render
from streamd.timeline.duration import HOUR, format_duration

Parts = Iterator[Plot | Table | str]

_MOST_ROWS = 8


def analysis_page(name: str, analysis: Analysis) -> str:
    settings, health = analysis.settings, analysis.health
    figures = [(several(round(health.days), "day"), f"of history, {health.missing:.1%} missing")]
    if trial := analysis.trial:
        figures.insert(0, (f"{trial.chosen.wape:.2%}", f"error up to {format_duration(settings.horizon)} ahead"))
        if trial.no_weather_wape is not None:
            figures.insert(1, (f"{trial.no_weather_wape:.2%}", "with no weather feed"))
        figures.insert(-1, (f"{trial.naive_wape:.2%}", "by repeating last week"))
    contents = {
        "Backtest": (_trial, ["trial"]),
        "Data health": (_health, []),
        "Shape": (_shape, ["shape", "curve"]),
        "Identification": (_identification, ["identification", "temperature_lags"]),
        "Estimates": (_estimates, ["order_search"]),
        "Linearity": (_linearity, ["linearity", "transition"]),
    }
    sections = []
    for title, (parts, needed) in contents.items():
        reasons = [
            f"Left out: {PARTS[part]}, as {analysis.skipped[part]}." for part in needed if part in analysis.skipped
        ]
        sections.append(Section(title, [*parts(analysis), *reasons]))
    subtitle = f"Step {format_duration(settings.step)} · {settings.timezone} · holidays: {settings.holidays or 'none'}"
    return render("analysis", name, subtitle, figures, findings(analysis), sections)


def _trial(analysis: Analysis) -> Parts:
    if analysis.trial:
        yield trial_table(analysis.trial)
        yield model_plots.trial_errors(analysis.trial, analysis.series.step / HOUR)


def _health(analysis: Analysis) -> Parts:
    health = analysis.health
    yield data_plots.overview(analysis)
    shifts = sorted(health.level_shifts, key=lambda shift: -abs(shift.change))
    faults = {
        "gap": [(span.start, f"{span.hours:.4g} h") for span in health.gaps],
        "stuck": [(span.start, f"{span.hours:.4g} h") for span in health.stuck],
        "outlier": [(one.time, f"{one.load:,.6g} against {one.expected:,.6g}") for one in health.outliers],
        "level shift": [(shift.date, f"{shift.change:+.0%}") for shift in shifts],
    }
    if rows := [[kind, *row] for kind, found in faults.items() for row in found[:4]]:
        reading = "The four largest of each kind, in local time. --json lists them all."
        yield Table("What to look into", reading, ["kind", "from", "size"], rows, words=2)
    if analysis.events:
        reading = "The latest outages and shifts, in local time. --json lists them all."
        yield Table("Events", reading, HEADERS, rows_of(analysis.events, analysis.settings.timezone), words=4)


def _shape(analysis: Analysis) -> Parts:
    if not (shape := analysis.shape):
        return
    yield data_plots.profiles(analysis.series, shape)
    if analysis.series.has_temperature:
        yield data_plots.against_temperature(analysis)
    changes: dict[str, list[float]] = {}
    for holiday in shape.holidays:
        changes.setdefault(holiday.name, []).append(holiday.change)
    if means := sorted((sum(some) / len(some), name, len(some)) for name, some in changes.items()):
        rows = [[name, str(count), f"{mean:+.0%}"] for mean, name, count in means]
        reading = "Those on weekdays, against the same weekday of the weeks around. Weather is not allowed for."
        yield Table("Holidays", reading, ["holiday", "days", "load"], rows)


def _identification(analysis: Analysis) -> Parts:
    if not (found := analysis.identification):
        return
    hours = analysis.series.step / HOUR
    scale = "the logarithm of load" if found.logged else "load over its mean size, as it comes near zero"
    yield f"This and the sections below use {found.first} to {found.last}, and {scale}."
    lags = " and ".join(lag for lag, used in zip(("a step", "a day"), found.differences, strict=True) if used)
    reading = "The standard deviation that is left: less is steadier. The plots below difference "
    reading += f"at {lags}." if lags else "nothing."
    rows = [["spread", *(f"{spread:.2%}" for spread in found.spreads.values())]]
    yield Table("Differencing", reading, ["differenced at", *found.spreads], rows)
    yield model_plots.correlations(found, hours)
    yield model_plots.gpac(found)
    yield model_plots.variogram(found, hours)
    if analysis.temperature_lags:
        yield model_plots.temperature_lags(analysis.temperature_lags, hours)


def _estimates(analysis: Analysis) -> Parts:
    if not analysis.estimates:
        return
    plain, criteria = analysis.order_search[0], ["one-step error", "AIC", "BIC"]

    def scores(one: Estimate) -> list[str]:
        return [f"{one.sigma:.3%}", f"{one.aic - plain.aic:+,.1f}", f"{one.bic - plain.bic:+,.1f}"]

    reading = (
        f"The best of {len(analysis.order_search)} fits, as (AR terms, differences, MA terms) for the step, the day "
        "and the week. AIC and BIC count from the first row, here and below; lower is better, and under 2 is a tie."
    )
    rows = [[str(orders_of(one)), *scores(one)] for one in analysis.order_search[:_MOST_ROWS]]
    yield Table("Order search", reading, ["orders", *criteria], rows)
    rows = [[str(one.settings["xi"]), str(one.settings["zeta"]), *scores(one)] for one in analysis.bilinear_search]
    reading = "Products of past load (xi) and past errors (zeta), with so many lags of a step, a day and a week."
    yield Table("Bilinear terms", reading, ["xi", "zeta", *criteria], rows[:_MOST_ROWS], words=2)

    cells = [
        {p.name: f"{p.estimate:.4f} ± {p.high - p.estimate:.2g}" for p in one.parameters} for one in analysis.estimates
    ]
    rows = [[name, *(own.get(name, "") for own in cells)] for name in {name: 0 for own in cells for name in own}]
    rows += [list(row) for row in zip(criteria, *map(scores, analysis.estimates), strict=True)]
    models = [one.model for one in analysis.estimates]
    reading = (
        "With 95% intervals: one that spans zero marks a term that could go. Polynomials read 1 - c B; gamma weighs "
        "the powers of (T - 17) / 10, behind the filter (1 + omega B) / (1 - delta B)."
    )
    yield Table("Parameters", reading, ["parameter", *models], rows)
    rows = [
        [model, *map(_outcome, (checks.autocorrelation, checks.cross_correlation, checks.independence))]
        for model, checks in analysis.residual_checks.items()
    ]
    reading = "A p under 0.05 says that something is left: in the noise model (Q), the filter (S) or the spread (W)."
    yield Table("Residual checks", reading, ["model", "autocorrelation, Q", "temperature, S", "independence, W"], rows)
    best = min(analysis.estimates, key=lambda one: one.bic).model
    yield model_plots.residuals(best, analysis.residual_checks[best], analysis.series.step / HOUR)


def _linearity(analysis: Analysis) -> Parts:
    if not (found := analysis.linearity):
        return
    tests = [
        ("bispectral", "the load is a linear process", found.bispectral),
        ("time reversibility", "it is a rescaled linear Gaussian process", found.reversibility),
    ]
    if transition := analysis.transition:
        tests += [
            ("LM against STPAR", "a periodic autoregression is enough", transition.linearity),
            ("LM serial correlation", "the fitted STPAR leaves no autocorrelation", transition.serial_correlation),
            ("LM remaining nonlinearity", "its two regimes are enough", transition.remaining_nonlinearity),
        ]
    rows = [
        [name, null, "rejected" if test.p_value <= LEVEL else "stands", _outcome(test)] for name, null, test in tests
    ]
    reading = "A rejection shows that an effect is there, not that it is large."
    if transition:
        reading += f" The STPAR turns on the {transition.chosen}, around {transition.threshold:,.4g}."
    yield Table("Tests", reading, ["test", "hypothesis", "at 5%", "statistic"], rows, words=3)
    yield model_plots.linearity(found)


def _outcome(test: Statistic | None) -> str:
    if test is None:
        return "-"
    value = f"{test.value:,.0f}" if test.value >= 100 else f"{test.value:.3g}"
    return f"{value}, " + ("p < 0.001" if test.p_value < 0.001 else f"p = {test.p_value:.3f}")
