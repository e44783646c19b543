"""The page of `streamd backtest --report`."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from streamd.offline.analysis.trial import quiet_engine
from streamd.offline.backtest import MEDIAN
from streamd.offline.event_words import HEADERS, count_of, rows_of
from streamd.offline.jobs import Job
from streamd.offline.opinions import opinion_in_words
from streamd.offline.report import backtest_plots
from streamd.offline.report.breakdown import Breakdown
from streamd.offline.report.page import Finding, Section, Table, render
from streamd.timeline.duration import DAY, HOUR, format_duration

_WEATHER = {
    "observed": "The measured weather stood in for a weather forecast, so live errors will be larger.",
    "none": "No weather forecast was used.",
    "issued": "Each origin used the newest weather forecast issued by then.",
}


@quiet_engine()
def backtest_page(runs: Sequence[tuple[Job, dict[str, Any]]]) -> str:
    """Each job with its summary. Bands and single days are those of its first model."""
    findings, sections, figures = [], [], []
    for job, summary in runs:
        model, own = next(iter(summary["models"].items()))
        if not own["scored"]:
            findings.append(Finding(job.series, "No forecast has a measured load to be scored against.", "warning"))
            continue
        breakdowns = {name: Breakdown(job.history, settings, job.protocol) for name, settings in job.candidates.items()}
        found, parts = list(_findings(summary, model, breakdowns[model])), _sections(job, summary, breakdowns)
        if len(runs) > 1:
            findings.append(Finding(job.series, f"{found[0].text} {_WEATHER[summary['weather']]}", found[0].tone))
            sections.append(Section(job.series, [part for section in parts for part in section.parts]))
            continue
        findings, sections = found, parts
        figures = [
            (_percent(own["wape"]), f"error of {model}"),
            (_percent(summary["models"]["naive"]["wape"]), "by repeating last week"),
            (f"{own['coverage']:.0%}", "inside the 90% band"),
            (f"{summary['origins']:,}", "forecasts"),
        ]
    job, summary = runs[0]
    subtitle = f"Step {summary['step']} · horizon {summary['horizon']} · scored from {summary['score_from'][:10]}"
    if len(runs) > 1:
        return render("backtest", f"{len(runs)} series", "Each has a section of its own.", figures, findings, sections)
    return render("backtest", job.series, subtitle, figures, findings, sections)


def _percent(ratio: float | None) -> str:
    return "-" if ratio is None else f"{ratio:.2%}"


def _findings(summary: dict[str, Any], model: str, breakdown: Breakdown) -> Iterator[Finding]:
    own, naive = summary["models"][model], summary["models"]["naive"]
    near, far = (_percent(own["leads"][summary[key]]["wape"]) for key in ("step", "horizon"))
    text = f"The error of {model} was {_percent(own['wape'])} of load, against {_percent(naive['wape'])} for repeating "
    text += f"last week: {near} at {summary['step']} ahead, and {far} at {summary['horizon']}."
    yield Finding("Accuracy", text, "good" if own["mae"] <= naive["mae"] else "warning")
    verdict = "too narrow" if own["coverage"] < 0.85 else "too wide" if own["coverage"] > 0.95 else ""
    text = f"The 90% band held {own['coverage']:.1%} of outcomes" + (f": it is {verdict}." if verdict else ".")
    yield Finding("Bands", text, "warning" if verdict else "good")
    hours, days = breakdown.wape_by(breakdown.calendar["hour"], 24), breakdown.worst_days(1)
    if np.isfinite(hours).any() and days:
        text = f"The hardest hour starts at {np.nanargmax(hours):02}:00, with an error of {np.nanmax(hours):.2%}. "
        yield Finding("Weak spots", text + f"The worst day was {breakdown.times[days[0][0]].item():%A %Y-%m-%d}.")
    if summary["events"]:
        without = _percent(own["without_events"]["wape"])
        yield Finding("Events", f"{count_of(summary['events'])}. Without their hours, the error was {without}.")
    yield from (Finding("Opinion", opinion_in_words(*one)) for one in summary["opinions"].items())
    if "tree" in summary:
        yield Finding(
            "Tree", "The scores are of the reconciled forecast. The curves show the series' own, before that."
        )
    if plants := _plants(breakdown):
        yield Finding("Generation", f"At the end, the load behaved as if it had {plants} behind it.")
    yield Finding("Weather", _WEATHER[summary["weather"]])
    if aside := summary["intervals_set_aside"]:
        yield Finding("Data", f"{aside:,} intervals looked like meter faults, and were not scored.", "warning")


def _plants(breakdown: Breakdown) -> str:
    _, solar, wind = breakdown.installed[-1] if breakdown.installed else (0, 0.0, 0.0)
    return " and ".join(f"{_amount(size)} of {name}" for name, size in (("solar", solar), ("wind", wind)) if size)


def _sections(job: Job, summary: dict[str, Any], breakdowns: dict[str, Breakdown]) -> list[Section]:
    (model, breakdown), models = next(iter(breakdowns.items())), summary["models"]
    settings = job.candidates[model]
    hours = settings.step / HOUR
    spacing = job.protocol.every or min(settings.horizon, DAY)
    origins = "each midnight" if spacing == DAY and not job.protocol.every else f"every {format_duration(spacing)}"
    rows = [
        [name, _percent(own["wape"]), _percent(own["mape"]), *(_amount(own[key]) for key in ("mae", "rmse", "bias"))]
        for name, own in models.items()
    ]
    reading = "Over every origin and lead. WAPE is summed absolute error over summed load; a positive bias overshoots."
    scores = Table("Scores", reading, ["model", "WAPE", "MAPE", "MAE", "RMSE", "bias"], rows)
    sections = [
        Section("Forecasts", [backtest_plots.latest(breakdown, f"by {model} {origins}", hours), scores]),
        Section("Errors", [backtest_plots.by_lead(models, hours), backtest_plots.by_calendar(breakdowns)]),
        Section("Bands", [backtest_plots.calibration(breakdown, hours)]),
    ]
    if _plants(breakdown):
        plots = backtest_plots.components(breakdown), backtest_plots.installed(breakdown)
        sections.insert(1, Section("Sun and wind", [*plots]))
    if breakdown.events:
        listed = Table(
            "List of events", "The latest, in local time.", HEADERS, rows_of(breakdown.events, settings.timezone), 4
        )
        sections.append(Section("Events", [backtest_plots.events(breakdown), listed]))
    if days := breakdown.worst_days(10):
        reading = f"By summed error, as forecast {origins}. Dates that you can foresee belong under special_days."
        table = Table(
            "Ranked", reading, ["day", "kind", "MAE", "bias"], [_day(breakdown, day) for day in days], words=2
        )
        sections.append(Section("Worst days", [backtest_plots.worst_days(breakdown, days[:4], hours), table]))
    return sections


def _day(breakdown: Breakdown, rows: np.ndarray) -> list[str]:
    errors, day = breakdown.trace[rows, MEDIAN] - breakdown.actual[rows], breakdown.calendar[rows[0]]
    kinds = ("holiday", "special", "bridge", "before_holiday", "after_holiday", "year_end", "weekend")
    kind = next((kind.replace("_", " ") for kind in kinds if day[kind]), "working day")
    return [
        f"{breakdown.times[rows[0]].item():%a %Y-%m-%d}",
        kind,
        _amount(np.abs(errors).mean()),
        _amount(errors.mean()),
    ]


def _amount(value: float | None) -> str:
    return "-" if value is None else f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
