"""`streamd demo`: see it work."""

import re
import signal
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from streamd.cli.file_options import load, reads_history
from streamd.cli.options import forecast_settings

if TYPE_CHECKING:
    from streamd.config.history import FileOptions


@reads_history
def demo(
    options: "FileOptions",
    file: Annotated[Path | None, typer.Argument(metavar="[FILE]", help="Default: simulated feeders.")] = None,
    holidays: Annotated[str | None, typer.Option(metavar="CC[-SUB]", help="The public holidays of FILE.")] = None,
    seconds: Annotated[float | None, typer.Option(min=0, help="Stop after showing it for this long.")] = None,
) -> None:
    """Start a broker and the daemon on loopback, feed them past load at high speed, and show the forecasts."""
    for number in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.default_int_handler)
    with suppress(KeyboardInterrupt):
        from streamd.demo.script import Script, simulated_script
        from streamd.demo.show import run_demo
        from streamd.files.intervals import to_intervals
        from streamd.timeline.grid import Grid

        if file is None:
            script = simulated_script()
        else:
            settings = forecast_settings(None, timezone=options.timezone, holidays=holidays)
            grid = Grid.for_zone(settings.step, settings.timezone)
            first, values = to_intervals(load([file], options), grid, ["temperature"], settings.checks)
            name = re.sub(r"\W", "_", file.stem, flags=re.ASCII)[:40]
            script = Script(
                "your file", first, {name: values}, settings.model_dump(include={"timezone", "holidays"}), {}
            )
        run_demo(script, seconds)
