"""An option that takes one value is refused if it is given two: by itself, the parser would keep the last."""

from copy import copy
from typing import Any

from typer.core import TyperCommand, TyperOption

from streamd.errors import UserError


class RefusesRepeats(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        parser = self.make_parser(ctx)
        options = [copy(option) for option in self.params if isinstance(option, TyperOption) and not option.multiple]
        for option in options:
            option.multiple = True
            option.add_to_parser(parser, ctx)
        given = parser.parse_args(list(args))[0]
        for option in options:
            if len(values := dict.fromkeys(given.get(str(option.name), ()))) > 1:
                raise UserError(f"{option.opts[0]} is given more than once, as {' and '.join(map(repr, values))}")
        return super().parse_args(ctx, args)
