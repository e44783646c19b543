"""An analysis in plain words."""

from collections.abc import Iterator

import numpy as np

from streamd.models.base import MILD
from streamd.offline.analysis.run import Analysis
from streamd.offline.analysis.search import DEFAULT_ORDERS, Estimate, Orders
from streamd.offline.analysis.trial import DEFAULTS, LEAST_GAIN, Trial
from streamd.offline.event_words import count_of, rows_of
from streamd.offline.report.page import Finding, Table
from streamd.timeline.duration import HOUR, format_duration

LEVEL = 0.05
PARTS = {
    "shape": "the load's shape",
    "identification": "identification",
    "temperature_lags": "the lag of temperature",
    "order_search": "the order search, estimates and residual checks",
    "bilinear_search": "the search for bilinear terms",
    "curve": "the temperature curve",
    "linearity": "the bispectral and surrogate tests",
    "transition": "the tests against STPAR",
    "trial": "the backtest",
}


def findings(analysis: Analysis) -> list[Finding]:
    parts = _forecast, _health, _events, _shape, _temperature, _model, _linearity, _skipped
    return [finding for part in parts for finding in part(analysis)]


def orders_of(estimate: Estimate) -> Orders:
    return Orders(*(estimate.settings[key] for key in Orders._fields))


def advice(analysis: Analysis) -> str:
    if not (trial := analysis.trial):
        return "Keep the default models: nothing could be tested against them."
    if trial.chosen.name == DEFAULTS:
        return (
            f"Keep the defaults: none of {len(trial.scores) - 1} alternatives lowered the error by "
            f"{LEAST_GAIN:.0%} and by more than chance."
        )
    return f"Use the candidate '{trial.chosen.name}': its error was {trial.chosen.gain:.1%} below the defaults'."


def trial_table(trial: Trial) -> Table:
    rows = [
        [
            score.name + " (suggested)" * (score is trial.chosen),
            f"{score.wape:.3%}",
            f"{score.coverage:.0%}",
            f"{score.gain:+.1%}" if score.changes else "",
            f"{max(LEAST_GAIN, score.gain_margin):.1%}" if score.changes else "",
        ]
        for score in trial.scores
    ]
    reading = (
        f"Scored from {trial.first}, which the search did not see. WAPE is summed absolute error over summed load. "
        "Gain is the share of the defaults' error that is removed; it must pass what chance could give."
    )
    return Table(
        "Candidates against the defaults", reading, ["candidate", "WAPE", "in 90% band", "gain", "needed"], rows
    )


def several(count: float, noun: str) -> str:
    return f"{count:,g} {noun}" + "s" * (count != 1)


def _listed(items: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))


def _change(share: float) -> str:
    return f"{abs(share):.0%} {'higher' if share > 0 else 'lower'}"


def _forecast(analysis: Analysis) -> Iterator[Finding]:
    settings = analysis.suggested
    if trial := analysis.trial:
        text = (
            f"Up to {format_duration(settings.horizon)} ahead, the error from {trial.first} on was "
            f"{trial.chosen.wape:.2%} of load, against {trial.naive_wape:.2%} for repeating last week. "
            f"The 90% band held {trial.chosen.coverage:.0%} of outcomes."
        )
        if trial.no_weather_wape is not None:
            text += f" That is with the temperature known; with no weather feed it was {trial.no_weather_wape:.2%}."
        yield Finding("Accuracy", text, "good" if trial.chosen.wape < trial.naive_wape else "warning")
    text = advice(analysis)
    if trial and trial.no_weather_wape and trial.no_weather_wape > 1.05 * trial.chosen.wape:
        saving = 1 - trial.chosen.wape / trial.no_weather_wape
        text += f" Set weather_topic: a feed could remove up to {saving:.0%} of the error."
    if not settings.holidays:
        text += " No holiday calendar is set; --holidays tries one."
    yield Finding("Configure", text)


def _health(analysis: Analysis) -> Iterator[Finding]:
    health, faults = analysis.health, []
    text = (
        f"{several(round(health.days, 1), 'day')} from {health.first} to {health.last} ({analysis.settings.timezone}), "
    )
    text += f"with a row every {format_duration(health.file_step_seconds)}."
    for noun, spans in (("gap", health.gaps), ("stuck span", health.stuck)):
        if spans:
            faults.append(f"{several(len(spans), noun)} (the longest {spans[0].hours:.4g} h, from {spans[0].start})")
    if health.outliers:
        faults.append(f"{several(len(health.outliers), 'outlier')} (the largest at {health.outliers[0].time})")
    text += f" It has {_listed(faults)}." if faults else " It has no gaps, stuck spans or outliers."
    text += f" {health.missing:.1%} of the load is missing." * (health.missing >= 0.001)
    yield Finding("Data", text, "warning" if health.missing > 0.05 or health.stuck else "note" if faults else "good")
    if shifts := sorted(health.level_shifts, key=lambda shift: -abs(shift.change)):
        largest = _listed([f"{_change(shift.change)} from {shift.date}" for shift in shifts[:3]])
        text = f"{several(len(shifts), 'level shift')} that weekdays and weather do not explain: {largest}."
        yield Finding("Level", text + " If such spells recur, list them under special_days.", "warning")
    if health.doubt:
        yield Finding("Values", f"{health.doubt[0].upper()}{health.doubt[1:]}.", "warning")
    for sign in health.clock_signs:
        yield Finding("Clock", sign, "warning")


def _events(analysis: Analysis) -> Iterator[Finding]:
    if events := analysis.events:
        rows = rows_of(events[-5:], analysis.settings.timezone)
        latest = "; ".join(f"{kind} from {start}{end and f' to {end}'}" for kind, _, start, end, _ in rows)
        yield Finding("Events", f"{count_of(events)}. In local time, the latest: {latest}.")


def _shape(analysis: Analysis) -> Iterator[Finding]:
    if not (shape := analysis.shape):
        return
    kind, profile = next(iter(shape.daily.items()))
    peak, low = (analysis.series.time(int(find(profile)))[-5:] for find in (np.nanargmax, np.nanargmin))
    text = f"A {kind} peaks at {peak} and is lowest at {low}."
    if shape.weekend_change is not None:
        text += f" Weekends are {_change(shape.weekend_change)}."
    if shape.holidays:
        text += f" Holidays are {_change(float(np.mean([day.change for day in shape.holidays])))} on average."
    yield Finding("Shape", text)


def _temperature(analysis: Analysis) -> Iterator[Finding]:
    if not ((curve := analysis.curve) and analysis.identification):
        return
    plain, curved = analysis.estimates[0], analysis.estimates[-1]
    if curved.bic >= plain.bic:
        yield Finding(
            "Temperature", "It does not improve the forecast of the next step enough to pay for its terms (BIC)."
        )
        return
    effects = np.expm1(curve.effect) if analysis.identification.logged else curve.effect
    ends = [
        f"{_change(effects[end])} at {curve.temperatures[end]:.0f} °C"
        for end in (0, -1)
        if abs(curve.effect[end]) > max(curve.margin[end], 0.005)
    ]
    text = f"Against {MILD:.0f} °C, load settles {_listed(ends)}. " if ends else ""
    text += f"Temperature lowers the one-step error by {1 - curved.sigma / plain.sigma:.1%}."
    if (lags := analysis.temperature_lags) and np.abs(lags.cross_correlation).max() > 2 * lags.bound:
        hours = np.argmax(np.abs(lags.cross_correlation)) * analysis.series.step / HOUR
        text += f" The response is strongest {f'after {hours:.3g} h' if hours else 'at once'}."
    yield Finding("Temperature", text)


def _model(analysis: Analysis) -> Iterator[Finding]:
    if not analysis.estimates:
        return
    orders, best = orders_of(analysis.order_search[0]), min(analysis.estimates, key=lambda one: one.bic)
    checks = analysis.residual_checks[best.model]
    text = f"BIC picks the orders {orders}" + (", the default" if orders == DEFAULT_ORDERS else "")
    text += f", and {best.model} among the fitted models. "
    left = []
    if checks.autocorrelation.p_value < LEVEL:
        left.append(f"some autocorrelation (at most {np.abs(checks.acf[1:]).max():.2f})")
    if checks.cross_correlation and checks.cross_correlation.p_value < LEVEL:
        left.append("a link to temperature")
    if checks.independence.p_value < LEVEL:
        left.append("large errors that come in runs")
    yield Finding(
        "Model", text + (f"Its residuals still show {_listed(left)}." if left else "Its residuals pass every check.")
    )


def _linearity(analysis: Analysis) -> Iterator[Finding]:
    if not (linearity := analysis.linearity):
        return
    tests = {"bispectral": linearity.bispectral, "reversibility": linearity.reversibility}
    if analysis.transition:
        tests["STPAR"] = analysis.transition.linearity
    if not (rejecting := [name for name, test in tests.items() if test.p_value <= LEVEL]):
        yield Finding("Linearity", f"None of {len(tests)} tests rejects a linear model at the 5% level.")
        return
    text = f"A linear model is rejected by {len(rejecting)} of {len(tests)} tests ({', '.join(rejecting)})."
    if analysis.transition and "STPAR" in rejecting:
        text += f" The dynamics change most with the {analysis.transition.chosen}."
    yield Finding(
        "Linearity", text + " A long history shows even slight effects: the backtest says which are worth using."
    )


def _skipped(analysis: Analysis) -> Iterator[Finding]:
    for reason in dict.fromkeys(analysis.skipped.values()):
        parts = [name for part, name in PARTS.items() if analysis.skipped.get(part) == reason]
        yield Finding("Left out", f"{reason[0].upper()}{reason[1:]}: {'; '.join(parts)}.")
