"""These break first when typer and click do not suit each other."""

import pytest
from typer.main import get_command
from typer.testing import CliRunner

from streamd.cli import app


@pytest.mark.parametrize("command", ["", "event add", *get_command(app).commands])
def test_each_command_has_its_help(command):
    done = CliRunner().invoke(app, [*command.split(), "--help"])
    assert done.exit_code == 0 and "Usage:" in done.output


def test_a_missing_argument_is_named():
    done = CliRunner().invoke(app, ["export"])
    assert done.exit_code == 2 and "Missing argument" in done.output
