"""A backtest's summary, for the terminal."""

from typing import Any

from rich import box
from rich.console import Console
from rich.table import Column, Table
from rich.text import Text

from streamd.offline.event_words import HEADERS, MOST_LISTED, count_of, rows_of
from streamd.offline.opinions import opinion_in_words

_WEATHER = {
    "observed": "The measured temperature stands in for a weather forecast, so live errors will be larger. "
    "`--weather none` gives the other bound.",
    "none": "No weather forecast was used, as in a daemon with no weather feed.",
    "issued": "Each origin used the newest weather forecast issued by then.",
}
_PEAK_SOURCES = ("published", "regression", "rolling")
_LEADS = ("5m", "10m", "15m", "30m", "1h", "2h", "3h", "6h", "12h", "18h", "24h", "48h", "72h", "120h")


def print_summary(summary: dict[str, Any]) -> None:
    console, models = Console(highlight=False, markup=False), summary["models"]
    console.print(Text(summary["series"], "bold"), f"{summary['origins']:,} forecasts from {summary['score_from']}")

    overall = _table("model", "WAPE", "MAPE", "MAE", "RMSE", "bias", "90% band", "skill")
    for model, figures in models.items():
        skill = (
            1 - figures["mae"] / models["naive"]["mae"]
            if models["naive"]["mae"] and figures["mae"] is not None
            else None
        )
        ratios = [_percent(figures[name]) for name in ("wape", "mape")]
        sizes = [_number(figures[name]) for name in ("mae", "rmse", "bias")]
        overall.add_row(model, *ratios, *sizes, _percent(figures["coverage"], 1), _percent(skill, 0))
    by_lead = _table("WAPE at lead", *models)
    for lead in models["naive"]["leads"]:
        if lead in (*_LEADS, summary["step"], summary["horizon"]):
            by_lead.add_row(lead, *(_percent(figures["leads"][lead]["wape"]) for figures in models.values()))
    peaks = _table("daily peak, WAPE at midnight", *_PEAK_SOURCES, "90% band")
    for model, figures in models.items():
        for day, peak in figures.get("peak", {}).items():
            errors = (_percent(peak.get(source, {}).get("wape")) for source in _PEAK_SOURCES)
            peaks.add_row(f"{model}, {day}", *errors, _percent(peak["coverage"], 1))
    console.print(overall, by_lead, *([peaks] if peaks.rows else []))
    for model, figures in models.items():
        if schedule := figures.get("schedule"):
            console.print(
                f"{model}, day-ahead schedule frozen at {schedule['gate']}: WAPE {_percent(schedule['wape'])} over "
                f"{schedule['days']} days, against {_percent(schedule['naive']['wape'])} for naive."
            )
    for name, figures in summary["opinions"].items():
        console.print(opinion_in_words(name, figures))
    _print_events(console, summary)
    if tree := summary.get("tree"):
        others = [f"its total, {tree['total']}"] * bool(tree["total"]) + ["its parts"] * bool(tree["parts"])
        console.print(f"The forecasts are reconciled with {', and '.join(others)}.")
    console.print("WAPE is summed absolute error over summed load. Skill is the share of naive's error that is saved.")
    if summary["intervals_set_aside"]:
        console.print(f"{summary['intervals_set_aside']:,} intervals looked like meter faults, and were not scored.")
    console.print(_WEATHER[summary["weather"]], end="\n\n")


def _print_events(console: Console, summary: dict[str, Any]) -> None:
    if not (events := summary["events"]):
        return
    table = Table(*HEADERS, box=box.SIMPLE_HEAD)
    for row in rows_of(events, summary["timezone"]):
        table.add_row(*row)
    latest = f" These are the latest {MOST_LISTED}; --json has all." * (len(events) > MOST_LISTED)
    console.print(f"Events, in local time: {count_of(events)}.{latest}", table)
    for model, figures in summary["models"].items():
        if outside := figures.get("without_events"):
            console.print(
                f"{model}: WAPE {_percent(figures['wape'])} with the hours of events, and "
                f"{_percent(outside['wape'])} without."
            )


def _table(first: str, *others: str) -> Table:
    table = Table(Column(first, no_wrap=True), box=box.SIMPLE_HEAD)
    for name in others:
        table.add_column(name, justify="right", overflow="fold")
    return table


def _percent(ratio: float | None, digits: int = 2) -> str:
    return "-" if ratio is None else f"{ratio:.{digits}%}"


def _number(value: float | None) -> str:
    return "-" if value is None else f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
