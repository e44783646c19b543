"""`streamd scenarios`: possible paths of the load after the end of a history."""

import sys
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from streamd.cli.file_options import load, reads_history
from streamd.cli.options import config_from, forecast_settings, series_of
from streamd.errors import UserError

if TYPE_CHECKING:
    from streamd.config.history import FileOptions

_MOST_VALUES = 5_000_000


class Method(StrEnum):
    gaussian = "gaussian"
    annealing = "annealing"


@reads_history
def scenarios(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="The files of one series; - is stdin.")],
    options: "FileOptions",
    count: Annotated[int, typer.Option(min=1, help="The number of paths.")] = 100,
    method: Annotated[Method, typer.Option(help="Sequential Gaussian simulation, or annealing.")] = Method.gaussian,
    seed: Annotated[int, typer.Option(min=0, help="The same seed gives the same paths.")] = 0,
    capacity: Annotated[float | None, typer.Option(help="Also say how likely the load is to pass this.")] = None,
    step: Annotated[str | None, typer.Option(metavar="DURATION", help="From 5m to 1h. Default: 1h.")] = None,
    horizon: Annotated[str | None, typer.Option(metavar="DURATION", help="Up to 7d. Default: 24h.")] = None,
    holidays: Annotated[str | None, typer.Option(metavar="CC[-SUB]", help="Such as FR or AU-VIC.")] = None,
    config: Annotated[Path | None, typer.Option(help="Take a series' settings from this file.")] = None,
    series: Annotated[str | None, typer.Option(help="Which series of the config. Default: the file's name.")] = None,
) -> None:
    """Print the forecast from the end of a history, and whole paths around it, as CSV with a column for each."""
    from collections import deque

    import numpy as np

    from streamd.engine.forecast import describe
    from streamd.engine.pipeline import Pipeline
    from streamd.engine.scenarios import around, draw_errors, recent_errors
    from streamd.files.intervals import to_intervals
    from streamd.fleet.risk import capacity_risk

    own = series_of(config_from(config) if config else None, series, files[0].stem)
    settings = forecast_settings(own, step=step, horizon=horizon, timezone=options.timezone, holidays=holidays)
    options = own.file_options(options) if own else options
    pipeline = Pipeline(settings, list(options.inputs))
    layout = pipeline.layout
    if count * layout.horizon > _MOST_VALUES:
        raise UserError(f"--count: at most {_MOST_VALUES // layout.horizon:,} paths of this horizon")
    first, values = to_intervals(load(files, options), pipeline.grid, pipeline.inputs, settings.checks)
    present = np.flatnonzero(np.isfinite(values).any(axis=1))
    forecast = describe(pipeline, deque(pipeline.advance(first + present, values[present]), maxlen=1)[0])
    paths = around(forecast, draw_errors(recent_errors(pipeline), layout.day, layout.horizon, count, seed, method))
    print("time,load", *(f"scenario_{number + 1}" for number in range(count)), sep=",")
    for time, point, row in zip(forecast.times, forecast.load.tolist(), paths.T.tolist(), strict=True):
        print(f"{time}Z", point, *row, sep=",")
    if (limits := own.capacity if own and capacity is None else capacity) is not None:
        risk = capacity_risk(limits, paths)
        for one in [risk[key] for key in ("import", "export") if key in risk] or [risk]:
            print(f"the load passes {one['limit']:g} in {one['probability']:.1%} of the paths", file=sys.stderr)
