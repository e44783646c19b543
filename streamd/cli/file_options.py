"""The flags of every command that reads a history file."""

import functools
import inspect
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from streamd.errors import UserError

if TYPE_CHECKING:
    from streamd.config.history import FileOptions
    from streamd.files import History

# Spelled out, not derived from FileOptions, so that `--help` does not wait for pydantic.
_FLAGS = {
    "timezone": ("TZ", "The zone of clock times, such as Europe/Paris. Offsets in the file win."),
    "time_column": ("COLUMN", "The column of times. Join separate ones with +, as in Date+Hour."),
    "load_column": (
        "COLUMN",
        "The column of loads: its name, a part of its name, or its number. A+B-C, or repeating it, is a sum.",
    ),
    "kind": ("power|energy|counter", "What the values are. kWh in each row, or on a counter, give kW. Default: power."),
    "interval": ("DURATION", "The longest time that a row covers. Default: as the spacing of the rows shows."),
    "temperature_column": ("COLUMN", "The column of temperatures, or 'none'."),
    "stamp": ("start|end", "Which end of its interval a time names. Default: start, unless the header says end."),
    "where": ("COLUMN=VALUE", "Read only the rows that match. Repeatable. Several values of a column are summed."),
    "inputs": ("NAME[=COLUMN]", "Read a further input, such as humidity. Repeatable."),
    "date_order": ("dmy|mdy|ymd", "How to read dates like 01/02/2024."),
    "decimal": ("point|comma", "The decimal mark, for numbers like 1,234."),
    "encoding": ("NAME", "The text encoding, such as cp1252 or shift_jis."),
    "sheet": ("NAME", "The sheet of a workbook, by name or number."),
    "temperature_unit": ("C|F|K", "The unit of the temperatures. Default: as the header says, or C."),
    "scale": ("FACTOR", "Multiply each load by this."),
}
_REPEATABLE = ("load_column", "where", "inputs")


def _flag(key: str) -> str:
    return "--input" if key == "inputs" else "--" + key.replace("_", "-")


def _parameter(key: str) -> inspect.Parameter:
    metavar, text = _FLAGS[key]
    option = typer.Option(_flag(key), metavar=metavar, help=text, rich_help_panel="Reading the file")
    kind = list[str] | None if key in _REPEATABLE else str | None
    return inspect.Parameter(key, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=Annotated[kind, option])


def _validated(flags: dict[str, Any]) -> "FileOptions":
    from pydantic import ValidationError

    from streamd.config.history import FileOptions

    given = {key: value for key, value in flags.items() if value not in (None, [])}
    if len(given.get("load_column", ())) == 1:  # `init` writes it into a config
        (given["load_column"],) = given["load_column"]
    try:
        return FileOptions(**given)
    except ValidationError as error:
        first = error.errors()[0]
        raise UserError(f"{_flag(str(first['loc'][0]))}: {first['msg'].removeprefix('Value error, ')}") from None


def reads_history(command: Callable[..., Any]) -> Callable[..., Any]:
    """Replace a command's parameter `options: FileOptions` by the file flags.

    Its annotation is never evaluated, so it may be a string, with the import under TYPE_CHECKING.
    """

    @functools.wraps(command)
    def with_flags(**arguments: Any) -> Any:
        options = _validated({key: arguments.pop(key, None) for key in _FLAGS})
        return command(**arguments, options=options)

    own = [parameter for parameter in inspect.signature(command).parameters.values() if parameter.name != "options"]
    parameters = [*own, *map(_parameter, _FLAGS)]
    with_flags.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    with_flags.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return with_flags


def load(paths: Sequence[Path], options: "FileOptions") -> "History":
    """Read one series, and say on stderr how it was understood."""
    from streamd.files import read_history

    history = read_history(paths, options)
    print(history.report(), file=sys.stderr)
    return history
