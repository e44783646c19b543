"""A table's loads and inputs as numbers."""

import numpy as np

from streamd.config.history import FileOptions
from streamd.engine.readings import TEMPERATURE
from streamd.files.cells.numbers import Numbers, evident_mark, parse_numbers
from streamd.files.cells.units import temperature_unit, unit_in
from streamd.files.layout.header import of_kind, without
from streamd.files.layout.table import Table
from streamd.files.problems import Log, option, quoted

_MARKS = {"point": ".", "comma": ",", None: None}


def read_values(
    table: Table, options: FileOptions, likely_mark: str | None
) -> tuple[list[Numbers], dict[str, np.ndarray], str | None]:
    """Each column of the load, each input, and the decimal mark if the file proves it."""
    others = without(of_kind(table.header.columns, "number"), *table.time.used)
    mark, numbers = evident_mark(cell for column in others for cell in column.sample), {}
    for column in dict.fromkeys([*table.loads, *table.inputs.values()]):
        marks = _MARKS[options.decimal], mark or likely_mark, table.separator == ";"
        numbers[column] = parse_numbers(table.cells[column], table.lines, column.name, table.log, *marks)
        mark = mark or numbers[column].mark
    inputs = {name: numbers[column].values for name, column in table.inputs.items()}
    if temperature := table.inputs.get(TEMPERATURE):
        unit = options.temperature_unit or temperature_unit(f"{temperature.name} {numbers[temperature].unit}")
        inputs[TEMPERATURE] = _celsius(inputs[TEMPERATURE], unit, table.log)
    if table.loads and all(np.isnan(numbers[column].values).all() for column in table.loads):
        text = f"{quoted(next(iter(table.loads)).name)} holds no numbers; name the load with {option('load_column')}"
        raise table.log.error(text, table.lines[0])
    is_plain = options.kind == "power" and list(table.loads.values()) == [1] and not table.registers
    return [_load(numbers[column], column.name, is_plain, options) for column in table.loads], inputs, mark


def _load(numbers: Numbers, name: str, is_plain: bool, options: FileOptions) -> Numbers:
    with np.errstate(over="ignore"):
        load = numbers.values * options.scale
    load[np.isinf(load)] = np.nan
    if not is_plain:  # No screen would know them afterwards.
        load[np.isin(numbers.values, options.sentinels)] = np.nan
    return Numbers(load, numbers.mark, numbers.unit or unit_in(name))


def _celsius(values: np.ndarray, unit: str | None, log: Log) -> np.ndarray:
    if unit in ("F", "K"):
        log.note(f"temperatures were converted from {unit} to C")
        return (values - 32) / 1.8 if unit == "F" else values - 273.15
    if not unit and np.sum(values > 55) > np.isfinite(values).sum() / 5:
        advice = option("temperature_unit", "F", "K")
        log.note(f"temperatures are taken as Celsius but look too high; if so, give {advice}")
    return values
