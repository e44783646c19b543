"""Flags that several commands share, turned into settings or into a plain message."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TextIO

import typer

from streamd.errors import UserError
from streamd.timeline.duration import parse_duration
from streamd.timeline.types import Time

if TYPE_CHECKING:
    from streamd.config.forecasting import ForecastSettings
    from streamd.config.settings import Config, SeriesSettings

ConfigFile = Annotated[Path, typer.Argument(metavar="CONFIG", help="The YAML file.", show_default=False)]
ShardOption = Annotated[
    str | None, typer.Option(metavar="I/N", help="Shard I of N, counted from 0.", show_default=False)
]


def option(metavar: str, text: str, *names: str) -> Any:
    """An option whose help says its default, if it has one."""
    return typer.Option(*names, metavar=metavar, help=text, show_default=False)


def config_from(path: Path) -> "Config":
    from streamd.config.loader import load_config
    from streamd.models import resolve

    return load_config(path, resolve)


def series_of(config: "Config | None", asked: str | None, name: str) -> "SeriesSettings | None":
    if config is None:
        if asked:
            raise UserError("--series picks a series of --config")
        return None
    if found := config.series.get(asked or name) or config.trees.settings_of(asked or name):
        return found
    if asked or len(config.series) > 1:
        raise UserError(f"--series must name one of the config's series: {', '.join(list(config.series)[:20])}")
    return next(iter(config.series.values()))


def forecast_settings(base: "ForecastSettings | None", **flags: Any) -> "ForecastSettings":
    """The forecast's keys of `base`, overridden by the flags that were given."""
    from pydantic import ValidationError

    from streamd.config.forecasting import ForecastSettings
    from streamd.config.loader import plain_message

    given = base.model_dump(include=set(ForecastSettings.model_fields)) if base else {}
    try:
        return ForecastSettings.model_validate(
            given | {key: value for key, value in flags.items() if value is not None}
        )
    except ValidationError as error:
        problem = error.errors()[0]
        flag = "".join(f"--{str(key).replace('_', '-')}: " for key in problem["loc"][:1])
        raise UserError(flag + plain_message(problem)) from None


def duration(flag: str, text: str | None) -> int | None:
    try:
        seconds = None if text is None else parse_duration(text)
    except ValueError as error:
        raise UserError(f"{flag}: {error}") from None
    if seconds == 0:
        raise UserError(f"{flag} must be longer than zero")
    return seconds


def moment(flag: str, text: str, timezone: str) -> Time:
    """A time with no offset is the site's."""
    from streamd.timeline.grid import time_of

    try:
        time = datetime.fromisoformat(text)
    except ValueError:
        raise UserError(f"{flag}: {text!r} is not a time such as 2026-03-01 or 2026-03-01T10:00:00Z") from None
    return time_of(time, timezone)


def create(path: Path) -> TextIO:
    try:
        return path.open("w", encoding="utf-8", newline="")
    except OSError as error:
        raise UserError(f"cannot write {path}: {error.strerror}") from None


@contextmanager
def progress_bar(label: str, total: float) -> Iterator[Callable[[float], None]]:
    """On standard error, if that is a terminal. It yields the function that moves it on."""
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task(label, total=total)
        yield lambda amount: bar.advance(task, amount)
