"""`streamd advise`: run Chronos-2 as an opinion, beside a daemon or through a history file."""

import io
import signal
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from streamd.cli.backtest import Weather
from streamd.cli.file_options import load, reads_history
from streamd.cli.options import ConfigFile, ShardOption, config_from, duration, moment, option, progress_bar, series_of
from streamd.errors import UserError

if TYPE_CHECKING:
    from streamd.config.history import FileOptions


@reads_history
def advise(
    config: ConfigFile,
    options: "FileOptions",
    opinion: Annotated[
        str, typer.Option(metavar="NAME", help="It serves the series that have this opinion.")
    ] = "chronos",
    model: Annotated[
        str, typer.Option(metavar="NAME|FOLDER", help="The model, on the hub or on disk.")
    ] = "amazon/chronos-2",
    budget: Annotated[
        float, typer.Option(metavar="SHARE", help="The share of the time that it works.", min=0.01, max=1)
    ] = 0.5,
    threads: Annotated[int, typer.Option(metavar="N", help="The cores that it uses meanwhile.", min=1)] = 1,
    every: Annotated[
        str, typer.Option(metavar="DURATION", help="The least time between two opinions of a series.")
    ] = "1h",
    shard: ShardOption = None,
    history: Annotated[list[Path] | None, option("FILE", "Write an opinion file for this history instead.")] = None,
    series: Annotated[str | None, option("NAME", "Which series that is. Default: the file's name.")] = None,
    start: Annotated[str | None, option("TIME", "Its first origin. Default: a day in.", "--from")] = None,
    weather: Annotated[Weather, typer.Option(help="Its measured weather as the forecast, or none.")] = Weather.observed,
    out: Annotated[Path | None, option("OUT.csv", "The opinion file. Default: standard output.")] = None,
) -> None:
    """Publish Chronos-2's forecasts as an opinion, from the daemon's history and weather. Needs the `advise` extra."""
    from streamd.advisor.model import Chronos
    from streamd.advisor.past import past_issues
    from streamd.advisor.service import Advisor
    from streamd.config.shard import Shard
    from streamd.engine.readings import LOAD, TEMPERATURE
    from streamd.files.intervals import to_intervals
    from streamd.files.writing import write_issues
    from streamd.logs import start_logging
    from streamd.offline.report.saving import check_outputs, save
    from streamd.timeline.grid import Grid

    loaded, spacing = config_from(config), duration("--every", every) or 0
    if not history:
        if out or series or start:
            raise UserError("--out, --series and --from go with --history FILE")
        if not any(opinion in settings.opinions for settings in loaded.series.values()):
            raise UserError(f"no series has the opinion {opinion}: give some `opinions: [{opinion}]` in {config}")
        start_logging(loaded.log_level)
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        with suppress(KeyboardInterrupt):
            Advisor(loaded, Shard.parse(shard), opinion, Chronos(model, threads), spacing).run(budget)
        return

    check_outputs([out], [*history, config])
    settings = series_of(loaded, series, history[0].stem) or next(iter(loaded.series.values()))
    grid, inputs = Grid.for_zone(settings.step, settings.timezone), (TEMPERATURE, *settings.input_names)
    first, values = to_intervals(load(history, settings.file_options(options)), grid, inputs, settings.checks)
    since = grid.ceiling(moment("--from", start, settings.timezone)) if start else first + grid.per_day
    origins = range(max(since, first + 1), first + len(values) + 1, max(spacing // grid.step, 1))
    if not origins:
        raise UserError("the history ends before the first origin")
    horizon, text = settings.horizon // grid.step + origins.step - 1, io.StringIO()
    loaded_model, knows_weather = Chronos(model, threads), weather == Weather.observed
    with progress_bar("advise", len(origins)) as advance:
        write_issues(
            past_issues(loaded_model, grid, first, values, origins, horizon, knows_weather, advance), [LOAD], text
        )
    save(out, text.getvalue()) if out else print(text.getvalue(), end="")
