"""`streamd convert`: print a history as it was understood."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from streamd.cli.file_options import load, reads_history

if TYPE_CHECKING:
    from streamd.config.history import FileOptions


@reads_history
def convert(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="The files of one series; - is stdin.")],
    options: "FileOptions",
) -> None:
    """Print a history as it was understood: time,load,temperature, with interval starts in UTC."""
    from streamd.files.writing import write_csv

    write_csv(load(files, options), sys.stdout)
