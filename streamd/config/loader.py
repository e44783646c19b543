"""From a file to a `Config`, or to one message that names the file, the line and the key."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from streamd.config.document import MOST_BYTES, Document
from streamd.config.settings import Config
from streamd.errors import UserError

CheckModel = Callable[[str, Mapping[str, Any]], object]
"""Raises ValueError for a wrong entry under `models`. The models keep their own settings classes."""

_MOST_PROBLEMS = 5


def read_config_file(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(MOST_BYTES + 1)
    except OSError as error:
        raise UserError(f"cannot read {path}: {error.strerror}") from None


def load_config(path: Path, check_model: CheckModel, content: bytes | None = None) -> Config:
    document = Document(path, read_config_file(path) if content is None else content)
    if not isinstance(document.data, dict):
        raise document.error(1, "a config needs at least `series:`, with a name and its `topic:` under it")
    try:
        config = Config.model_validate(document.data, context={"folder": path.absolute().parent})
    except ValidationError as error:
        raise _explain(document, error, ()) from None
    if len(config.series) > config.limits.series:
        message = f"there are {len(config.series)} series; limits.series is {config.limits.series}"
        raise document.error(document.locate(["series"])[0], message)
    for keys, message in config.conflicts():
        raise _explain(document, ValueError(message), ("series", *keys))
    checked = set()
    for name, series in config.series.items():
        for model, options in series.models.items():
            if (entry := (model, repr(options))) not in checked:
                checked.add(entry)
                try:
                    check_model(model, options)
                except ValueError as error:
                    raise _explain(document, error, ("series", name, "models", model)) from None
    return config


def plain_message(problem: ErrorDetails) -> str:
    if problem["type"] == "missing":
        return "this key is required"
    if problem["type"] in ("model_type", "dict_type"):
        return "this takes keys and values, indented under it"
    return problem["msg"].removeprefix("Value error, ")


def _explain(document: Document, error: ValueError, under: tuple[str | int, ...]) -> UserError:
    problems: list[tuple[tuple[str | int, ...], str]] = [(under, str(error))]
    if isinstance(error, ValidationError):
        problems = [
            ((*under, *one["loc"], *([one["ctx"]["key"]] if one["type"] == "unknown_key" else [])), plain_message(one))
            for one in error.errors()[:50]
        ]
    lines: dict[str, None] = {}
    for keys, message in problems:
        keys = tuple(key for key in keys if key not in ("[key]", "[number]", "[limits]"))
        line, depth = document.locate(keys)
        if keys[:1] == ("series",) and depth == 2 < len(keys) and document.locate(("defaults", keys[2]))[1] == 2:
            keys = ("defaults", *keys[2:])
            line = document.locate(keys)[0]
        lines[str(document.error(line, f"{'.'.join(map(str, keys))}: {message}"))] = None
    return UserError("\n".join(list(lines)[:_MOST_PROBLEMS]))
