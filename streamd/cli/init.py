"""`streamd init`: from a history file to a config and a first backtest."""

import sys
from collections.abc import Callable
from importlib.resources import files as package_files
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from streamd.cli.file_options import load, reads_history
from streamd.cli.options import config_from, forecast_settings, option, progress_bar
from streamd.errors import UserError

if TYPE_CHECKING:
    from streamd.config.history import FileOptions

_WEATHER = ("irradiance", "cloud_cover", "wind_speed")


@reads_history
def init(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="The history of one series.")],
    options: "FileOptions",
    holidays: Annotated[str | None, option("CC[-SUB]", "The public holidays, such as FR or AU-VIC, or none.")] = None,
    location: Annotated[str | None, option("LAT,LON", "The site's position, or none.")] = None,
    topic: Annotated[str | None, option("TOPIC", "The MQTT topic on which the load will arrive.")] = None,
    name: Annotated[str | None, option("NAME", "Of the series. Default: the file's.")] = None,
    unit: Annotated[str | None, option("UNIT", "Of the load, such as kW.")] = None,
    out: Annotated[Path, typer.Option(metavar="CONFIG", help="The file to write.")] = Path("streamd.yaml"),
) -> None:
    """Write a commented config for a history, and backtest it. It asks for what the flags and the file do not say."""
    from streamd.cli.backtest_table import print_summary
    from streamd.files.formats import read_sheet
    from streamd.files.layout.table import read_table
    from streamd.offline.backtest import Protocol
    from streamd.offline.first_config import config_text, history_keys, series_name
    from streamd.offline.jobs import Job, Work, run_work
    from streamd.offline.report.saving import check_outputs, save
    from streamd.timeline.duration import HOUR

    check_outputs([out], files)
    if out.exists():
        raise UserError(f"{out} exists: move it away, or name another file with --out")
    if missing := [file for file in files if not file.is_file()]:
        raise UserError(f"{missing[0]} is not a file, and the config has to name one")
    columns = {column.casefold() for column in read_table(read_sheet(files[0], options), options).header.names}
    name = name or series_name(Path(files[0].name.removesuffix(".gz")).stem)

    zone = _answer("timezone", options.timezone, "The site's time zone", _own_zone(), forecast_settings) or "UTC"
    holidays = _answer("holidays", holidays, "Its public holidays, as FR or AU-VIC", _country(zone), forecast_settings)
    location = _answer(
        "location", location, "Its position, as 48.85,2.35, for its weather and its sun", "none", forecast_settings
    )
    topic = _answer("topic", topic, "The MQTT topic of its load", f"grid/{name}", _check_topic) or f"grid/{name}"

    settings = forecast_settings(None, timezone=zone, holidays=holidays, location=location)
    inputs = {one: one for one in _WEATHER if one in columns} | options.inputs
    options = options.model_copy(update={"timezone": zone} | ({"inputs": inputs} if inputs else {}))
    history = load(files, options)
    with progress_bar("backtest", 1) as advance:
        (result,) = run_work(Work([Job(name, history, {"ensemble": settings}, Protocol())]), None, advance)

    own = {"topic": topic, "unit": unit, "inputs": list(inputs)} | settings.model_dump(include={"location"})
    remarks = ["Written by `streamd init`. The daemon reloads this file when you save it."]
    reading = history_keys(files, options, out.resolve().parent)
    save(out, config_text(remarks, name, settings, min(history.latest_interval, HOUR), own, reading))
    try:
        config_from(out)
    except UserError:
        out.unlink()
        raise
    print_summary(result.summary)
    print(f"Wrote {out}. Set the broker in it, and check `stamp` and `interval` against your meter. Then:\n")
    print(f"  streamd check {out} --listen\n  streamd run {out}")


def _answer(key: str, given: str | None, question: str, default: str, check: Callable[..., object]) -> str | None:
    """From its flag, or asked until it is valid. With nobody to answer, the default stands."""
    while True:
        text = given or _ask(key, question, default)
        answer = None if text.casefold() == "none" else text
        try:
            check(None, **{key: answer})
            return answer
        except UserError as error:
            if given or not sys.stdin.isatty():
                raise
            print(str(error).removeprefix(f"--{key}: "), file=sys.stderr)


def _ask(key: str, question: str, default: str) -> str:
    print(f"{question} [{default}]: ", end="", file=sys.stderr, flush=True)
    line = sys.stdin.readline() if sys.stdin else ""
    if not (line and sys.stdin.isatty()):
        print(line.strip() or f"{default}, since --{key} is not given", file=sys.stderr)
    return line.strip() or default


def _check_topic(_: None, topic: str | None) -> None:
    if topic and (any(sign in topic for sign in "+#") or not topic.isprintable()):
        raise UserError("--topic: write the one topic of this meter, with no + or #")


def _own_zone() -> str:
    """This machine's."""
    return str(Path("/etc/localtime").resolve()).partition("zoneinfo/")[2].removeprefix("Etc/") or "UTC"


def _country(zone: str) -> str:
    rows = (line.split("\t") for line in (package_files("tzdata") / "zoneinfo/zone.tab").read_text().splitlines())
    return next((row[0] for row in rows if row[2:3] == [zone]), "none")
