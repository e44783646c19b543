"""Arguments in, exit code out. Each command is one file, and imports what is heavy only when it runs."""

import gc
import io
import logging
import sys

import typer

from streamd.cli.advise import advise
from streamd.cli.analyze import analyze
from streamd.cli.backtest import backtest
from streamd.cli.check import check
from streamd.cli.convert import convert
from streamd.cli.demo import demo
from streamd.cli.event import event
from streamd.cli.health import health
from streamd.cli.init import init
from streamd.cli.installing import compile_models, schema
from streamd.cli.outlook import outlook
from streamd.cli.repeats import RefusesRepeats
from streamd.cli.replay import replay
from streamd.cli.run import run
from streamd.cli.scenarios import scenarios
from streamd.cli.simulate import simulate
from streamd.cli.state import backup, exclude, export, remove, reset, reshard
from streamd.cli.weather import weather
from streamd.errors import UserError

app = typer.Typer(
    help="An online electricity load forecaster.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)


@app.callback()
def _options() -> None:
    pass


for command in (demo, init, run, check, health, advise, replay, simulate, schema):
    app.command(rich_help_panel="The daemon")(command)
app.command("compile", rich_help_panel="The daemon")(compile_models)
app.command(rich_help_panel="History files")(analyze)
app.command(rich_help_panel="History files")(backtest)
app.command(rich_help_panel="History files")(convert)
app.command(rich_help_panel="History files")(outlook)
app.command(rich_help_panel="History files")(scenarios)
app.command(rich_help_panel="History files")(weather)
app.add_typer(event, name="event", rich_help_panel="Stored state")
for state_command in (export, backup, exclude, reset, remove, reshard):
    app.command(rich_help_panel="Stored state")(state_command)
for registered in (*app.registered_commands, *event.registered_commands):
    registered.cls = RefusesRepeats


def main() -> None:
    gc.set_threshold(100_000, 20, 20)  # streamd makes hardly any cycles, and numba leaves a large heap to search
    logging.basicConfig(level=logging.WARNING, format="%(message)s")
    if isinstance(sys.stdout, io.TextIOWrapper):  # names come from the user's files, and the locale may be ASCII
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app()
    except UserError as error:
        print(f"streamd: {error}", file=sys.stderr)
        sys.exit(2)
    finally:
        gc.freeze()  # spares the exit a last search
