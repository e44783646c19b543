import pytest
from typer.core import TyperOption
from typer.main import get_command

from streamd.cli import app
from streamd.errors import UserError


def commands(group):
    for command in group.commands.values():
        yield from commands(command) if hasattr(command, "commands") else [command]


COMMANDS = {command.name: command for command in commands(get_command(app))}


@pytest.mark.parametrize("name", [name for name, command in COMMANDS.items() if command.params])
def test_no_option_takes_two_values_and_drops_one(name):
    for option in COMMANDS[name].params:
        if isinstance(option, TyperOption) and not option.multiple and (option.secondary_opts or not option.is_flag):
            flag = option.opts[0]
            twice = [flag, *option.secondary_opts] if option.is_flag else [flag, "1", f"{flag}=2"]
            with pytest.raises(UserError, match=f"{flag} is given more than once"):
                COMMANDS[name].make_context(name, twice)


def test_the_same_value_twice_and_repeatable_options_pass():
    flags = ["a.csv", "--step", "1h", "--step", "1h", "--model", "a", "--model", "b"]
    given = COMMANDS["backtest"].make_context("backtest", flags).params
    assert (given["step"], list(given["model"])) == ("1h", ["a", "b"])
