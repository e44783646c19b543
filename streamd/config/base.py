"""What every settings class shares."""

from difflib import get_close_matches
from pathlib import Path
from typing import Annotated, Any
from zoneinfo import ZoneInfo, available_timezones

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    PlainSerializer,
    ValidationInfo,
    WithJsonSchema,
    model_validator,
)
from pydantic_core import PydanticCustomError

from streamd.timeline.duration import format_duration, parse_duration, parse_offset


def suggestion(word: object, choices: Any) -> str:
    """The tail of an error message: the nearest valid choice."""
    nearest = get_close_matches(str(word), list(choices), n=1, cutoff=0)
    return f"; did you mean {nearest[0]!r}?" if nearest else ""


class Settings(BaseModel):
    """Immutable, and an unknown key is an error. A field's docstring is its description in the manual."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        use_attribute_docstrings=True,
        hide_input_in_errors=True,
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
    )

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, data: Any) -> Any:
        for key in data if isinstance(data, dict) else ():
            if key not in cls.model_fields:
                context = {"key": key, "hint": suggestion(key, cls.model_fields)}
                raise PydanticCustomError("unknown_key", "unknown key{hint}", context)
        return data


def _known_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError(f"unknown time zone {name!r}{suggestion(name, available_timezones())}") from None
    return name


def _from_config_folder(path: Path, info: ValidationInfo) -> Path:
    return (info.context or {}).get("folder", Path()) / path.expanduser()


Duration = Annotated[
    int,
    BeforeValidator(parse_duration),
    PlainSerializer(format_duration),
    WithJsonSchema({"type": "string", "examples": ["15m", "1h", "7d"]}),
]
"""Written as `15m`, held as seconds."""

Offset = Annotated[
    int,
    BeforeValidator(parse_offset),
    PlainSerializer(format_duration),
    WithJsonSchema({"type": "string", "pattern": r"^[+-]?\d", "examples": ["-6m", "+1h"]}),
]
"""A duration with a sign."""

TimeZone = Annotated[str, AfterValidator(_known_zone)]

FilePath = Annotated[Path, AfterValidator(_from_config_folder)]
"""A relative path starts at the config file's folder."""
