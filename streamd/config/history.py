"""How to read a history file: the same options as flags and under `history:`."""

import codecs
from pathlib import Path
from typing import Any, Literal

from pydantic import Field, ValidationInfo, field_validator, model_validator

from streamd.config.base import Duration, FilePath, Settings, TimeZone
from streamd.config.forecasting import Checks
from streamd.config.sources import Kind


class FileOptions(Settings):
    """Each option is needed only where the file does not settle the matter by itself."""

    timezone: TimeZone | None = None
    """The zone of clock times, such as Europe/Paris. Offsets and zones stated in the file win."""
    time_column: str | None = None
    """The column of times, by name or number. Join separate columns with +, as in Date+Hour."""
    load_column: str | list[str] | None = None
    """The column of loads, by name, by a part of the name, or by number. A list, or A + B - C, is a sum."""
    kind: Kind = "power"
    """`power`, `energy` in each row, or a cumulative energy `counter`. If not given: the series' own, or power."""
    interval: Duration | None = Field(None, gt=0)
    """The longest time that a row covers. If not given: as the spacing of the rows and the series' own show."""
    temperature_column: str | None = None
    """The column of temperatures, or 'none' to read none."""
    stamp: Literal["start", "end"] = "start"
    """Which end of its interval a time names. If not given: start, or end under a header like 'Hour Ending'."""
    where: dict[str, str | list[str]] = Field(default_factory=dict)
    """Read only the rows in which a column has this value. A list, A + B - C, or a pattern with * is a sum."""
    inputs: dict[str, str] = Field(default_factory=dict)
    """Further inputs to read, such as humidity, each with its column."""
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    """The order of day, month and year in dates like 01/02/2024."""
    decimal: Literal["point", "comma"] | None = None
    """The decimal mark: 1,234 is above a thousand with point, and below two with comma."""
    encoding: str | None = None
    """The text encoding, such as cp1252 or shift_jis."""
    sheet: str | None = None
    """The sheet of a workbook, by name or number."""
    temperature_unit: Literal["C", "F", "K"] | None = None
    """The unit of the temperatures. If not given: as the header says, or else C."""
    scale: float = 1.0
    """Multiply each load by this: 0.001 for kW to MW, -1 to turn the sign."""

    _inherited: tuple[str, ...] = ()
    _sentinels: tuple[float, ...] = tuple(Checks().sentinels)

    @property
    def load_columns(self) -> list[str]:
        return list(filter(None, [self.load_column] if isinstance(self.load_column, str) else self.load_column or []))

    @property
    def wanted_rows(self) -> dict[str, list[str]]:
        return {name: [value] if isinstance(value, str) else value for name, value in self.where.items()}

    @property
    def inherited(self) -> tuple[str, ...]:
        """The options that describe a series' live readings, and that its files may belie."""
        return self._inherited

    def is_given(self, key: str) -> bool:
        """For these files, and not just for their series."""
        return key in self.model_fields_set and key not in self._inherited

    @property
    def sentinels(self) -> tuple[float, ...]:
        return self._sentinels

    def of_series(self, live: dict[str, Any], checks: Checks) -> "FileOptions":
        """With a series' own `kind` and `interval`, where these options give none."""
        live = {key: value for key, value in live.items() if value and key not in self.model_fields_set}
        options = self.model_copy(update=live)
        options._inherited, options._sentinels = tuple(live), tuple(checks.sentinels)
        return options

    def for_other_file(self) -> "FileOptions":
        """Only what holds for the whole site, and not for one file's columns."""
        inputs = {name: name for name in self.inputs}
        return FileOptions(timezone=self.timezone, date_order=self.date_order, decimal=self.decimal, inputs=inputs)

    @field_validator("where", "inputs", mode="before")
    @classmethod
    def _from_pairs(cls, value: Any, info: ValidationInfo) -> Any:
        if not isinstance(value, str | list | tuple):
            return value
        pairs: dict[str, list[str]] = {}
        for item in [value] if isinstance(value, str) else value:
            key, equals, rest = (part.strip() for part in str(item).partition("="))
            if not key or (not equals and info.field_name == "where"):
                form = "COLUMN=VALUE" if info.field_name == "where" else "NAME or NAME=COLUMN"
                raise ValueError(f"{item!r} is not of the form {form}")
            if key in pairs and info.field_name == "inputs":
                raise ValueError(f"{key!r} is given twice")
            pairs.setdefault(key, []).append(rest if equals else key)
        return {key: values[0] if len(values) == 1 else values for key, values in pairs.items()}

    @field_validator("inputs")
    @classmethod
    def _further_only(cls, inputs: dict[str, str]) -> dict[str, str]:
        for name in inputs.keys() & {"time", "load", "temperature"}:
            raise ValueError(f"{name} is not a further input: name its column with --{name}-column ({name}_column)")
        return inputs

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            "a".encode(codecs.lookup(name or "utf-8").name)
        except (LookupError, ValueError):
            raise ValueError(f"unknown encoding {name!r}; usual ones are utf-8, cp1252 and shift_jis") from None
        return name

    @field_validator("scale")
    @classmethod
    def _not_zero(cls, scale: float) -> float:
        if scale == 0:
            raise ValueError("a scale of 0 would erase the load")
        return scale


class HistorySettings(FileOptions):
    """The value of `history:`: a path, a list of paths, or a mapping with `files` and options."""

    files: list[FilePath] = Field(min_length=1)
    """The files that make up the series. Where they overlap, the later one wins."""

    @model_validator(mode="before")
    @classmethod
    def _from_paths(cls, data: Any) -> Any:
        if isinstance(data, str | Path | list | tuple):
            data = {"files": data}
        if not isinstance(data, dict):
            return data
        data = dict(data)
        if "file" in data and "files" not in data:
            data["files"] = data.pop("file")
        if isinstance(data.get("files"), str | Path):
            data["files"] = [data["files"]]
        return data
