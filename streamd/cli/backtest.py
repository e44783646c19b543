"""`streamd backtest`: how well would streamd have forecast a history?"""

import re
import sys
from collections.abc import Callable
from contextlib import ExitStack
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from streamd.cli.file_options import load, reads_history
from streamd.cli.options import (
    config_from,
    create,
    duration,
    forecast_settings,
    moment,
    option,
    progress_bar,
    series_of,
)
from streamd.errors import UserError

if TYPE_CHECKING:
    from streamd.config.forecasting import ForecastSettings
    from streamd.config.history import FileOptions
    from streamd.config.settings import SeriesSettings
    from streamd.engine.trees.drafts import Shape
    from streamd.files import History
    from streamd.offline.jobs import Result, Work
    from streamd.timeline.gate import Gate

_MOST_REPORTED = 12


class Weather(StrEnum):
    observed = "observed"
    none = "none"


@reads_history
def backtest(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Each is one series; - is stdin.")],
    options: "FileOptions",
    model: Annotated[list[str] | None, option("NAME", "A model to score. Repeatable. Default: ensemble.")] = None,
    step: Annotated[str | None, option("DURATION", "From 5m to 1h. Default: 1h.")] = None,
    horizon: Annotated[str | None, option("DURATION", "Up to 7d. Default: 24h.")] = None,
    holidays: Annotated[str | None, option("CC[-SUB]", "The public holidays, such as FR or AU-VIC.")] = None,
    location: Annotated[str | None, option("LAT,LON", "The site's position, for solar generation.")] = None,
    score_from: Annotated[str | None, option("TIME", "The first origin. Default: four weeks in.")] = None,
    every: Annotated[str | None, option("DURATION", "The time between origins. Default: a step.")] = None,
    weather: Annotated[Weather, typer.Option(help="Measured temperature as the forecast, or none.")] = Weather.observed,
    weather_archive: Annotated[Path | None, option("FILE", "Issued forecasts: issued,time,temperature.")] = None,
    opinion: Annotated[list[str] | None, option("NAME=FILE", "Another forecast: issued,time,load. Repeatable.")] = None,
    gate: Annotated[str | None, option("HH:MM", "Also score the day-ahead schedule frozen at this time.")] = None,
    config: Annotated[Path | None, option("CONFIG", "Take a series' settings from this file.", "--config")] = None,
    series: Annotated[str | None, option("NAME", "Which series of CONFIG. Default: the file's name.")] = None,
    join: Annotated[bool, typer.Option("--join", help="The files are parts of one series.")] = False,
    series_column: Annotated[str | None, option("COLUMN", "The column that names each row's series.")] = None,
    scheduler: Annotated[str | None, option("ADDRESS", "Run on this Dask cluster.")] = None,
    forecasts: Annotated[Path | None, option("OUT.csv", "Write every forecast.")] = None,
    report: Annotated[Path | None, option("OUT.html", "Write a page with plots of the errors.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the figures as JSON.")] = False,
) -> None:
    """Replay history through the daemon's engine, and score its forecasts by lead beside `naive`."""
    from streamd.cli.backtest_work import grouped, work_of
    from streamd.files import read_histories, read_opinions, read_weather_archive
    from streamd.fleet.opinion_files import read_past_opinions
    from streamd.offline.backtest import Protocol
    from streamd.offline.jobs import Job
    from streamd.offline.report.saving import check_outputs, save
    from streamd.offline.transfers import transfers_onto

    opinion_files = _opinion_files(opinion or [])
    check_outputs([forecasts, report], [*files, *opinion_files.values(), *filter(None, (config, weather_archive))])
    reported: dict[str, Job] = {}
    loaded = config_from(config) if config else None
    spacing = duration("--every", every)

    givers: dict[str, History] = {}

    def giver_history(name: str) -> "History | None":
        if loaded and name in readers and name not in givers:
            givers[name] = readers[name](loaded.series[name].file_options(options))
        return givers.get(name)

    def job(name: str, read: Callable[["FileOptions"], "History"]) -> Job:
        own = series_of(loaded, series, name)
        settings = forecast_settings(
            own, step=step, horizon=horizon, timezone=options.timezone, holidays=holidays, location=location
        )
        candidates = _candidates(model or ["ensemble"], settings)
        reading = own.file_options(options) if own else options
        start = None if score_from is None else moment("--score-from", score_from, settings.timezone)
        issues: Any = weather.value
        if weather_archive:
            issues = read_weather_archive(weather_archive, reading.for_other_file())
        known = loaded.series if loaded else {}
        transfers = tuple(transfers_onto(series or name, settings, known, giver_history))
        opinions = dict(read_past_opinions(name, own) if own else {})
        opinions |= {key: read_opinions(file, reading.for_other_file()) for key, file in opinion_files.items()}
        protocol = Protocol(issues, start, spacing, _gate(gate, own, settings), transfers, opinions)
        made = Job(name, givers.get(name) or read(reading), candidates, protocol)
        return reported.setdefault(name, made) if report else made

    readers: dict[str, Callable[[FileOptions], History]] = {}
    if series_column:
        shared = series_of(loaded, series, "") if series or (loaded and len(loaded.series) == 1) else None
        histories = read_histories(files, shared.file_options(options) if shared else options, series_column)
        for name, history in histories.items():
            print(f"{name}: {history.report()}", file=sys.stderr)
            readers[name] = lambda _, history=history: history  # type: ignore[misc]
    else:
        for paths in [files] if join else [[file] for file in files]:
            name = "stdin" if str(paths[0]) == "-" else Path(paths[0].name.removesuffix(".gz")).stem
            readers[str(paths[0]) if name in readers else name] = lambda o, paths=paths: load(paths, o)  # type: ignore[misc]
    if opinion_files and len(readers) > 1:
        raise UserError("--opinion is for one series: for several, give each its opinion's `file` in --config")
    if report and len(readers) > _MOST_REPORTED:
        raise UserError(f"--report takes up to {_MOST_REPORTED} series, and there are {len(readers)}")
    groups = grouped(list(readers), None if series else loaded)
    results = _run(groups, lambda group: work_of(group, readers, loaded, job), forecasts, scheduler)
    if report and (runs := [(reported[one.series], one.summary) for one in results if not one.error]):
        from streamd.offline.report.backtest_page import backtest_page

        save(report, backtest_page(runs))
    _print(results, as_json)


def _opinion_files(flags: list[str]) -> dict[str, Path]:
    files = {}
    for flag in flags:
        if not (found := re.fullmatch(r"(\w[\w-]{0,63})=(.+)", flag)) or found[1] in files:
            raise UserError(f"--opinion: write NAME=FILE, each with a name of its own; {flag!r} is not")
        files[found[1]] = Path(found[2])
    return files


def _gate(flag: str | None, own: "SeriesSettings | None", settings: "ForecastSettings") -> "Gate | None":
    from pydantic import ValidationError

    from streamd.config.loader import plain_message
    from streamd.config.settings import Schedule

    try:
        schedule = Schedule.model_validate({"gate": flag}) if flag else own.schedule if own else None
        return schedule.on(settings) if schedule else None
    except ValueError as error:
        message = plain_message(error.errors()[0]) if isinstance(error, ValidationError) else error
        raise UserError(f"{'--gate' if flag else '--horizon'}: {message}") from None


def _candidates(names: list[str], settings: "ForecastSettings") -> dict[str, "ForecastSettings"]:
    from streamd.models import resolve

    candidates = {}
    for name in names:
        models = settings.models if name == "ensemble" else {name: settings.models.get(name, {})}
        try:
            for entry in models.items():
                resolve(*entry)
        except ValueError as error:
            raise UserError(f"--model: {error}, and `ensemble`") from None
        candidates[name] = settings.model_copy(update={"models": models})
    return candidates


def _run(
    groups: list["str | Shape"], make: Callable[["str | Shape"], "Work"], forecasts: Path | None, scheduler: str | None
) -> list["Result"]:
    from streamd.cli.backtest_work import each_work, names_of
    from streamd.offline.forecast_file import HEADER
    from streamd.offline.jobs import Result, run_all, run_work

    alone = make(groups[0]) if len(groups) == 1 and not scheduler else None
    with ExitStack() as stack:
        out = stack.enter_context(create(forecasts)) if forecasts else None
        advance = stack.enter_context(progress_bar("backtest", sum(len(names_of(group)) for group in groups)))
        if out:
            out.write(HEADER)
        if alone:
            return run_work(alone, out, advance)
        results = []
        for result in run_all(each_work(groups, make), bool(out), scheduler):
            if out:
                out.write(result.forecasts)
            results.append(Result(result.series, result.summary, error=result.error))
            advance(1)
        return results


def _print(results: list["Result"], as_json: bool) -> None:
    import orjson

    from streamd.cli.backtest_table import print_summary

    if as_json:
        entries = [{"series": one.series, "error": one.error} if one.error else one.summary for one in results]
        print(orjson.dumps({"series": entries}, option=orjson.OPT_INDENT_2).decode())
    for result in results:
        if not (as_json or result.error):
            print_summary(result.summary)
    if failed := [f"{result.series}: {result.error}" for result in results if result.error]:
        raise UserError("\n".join([f"{len(failed)} of {len(results)} series failed", *failed]))
