"""A sheet to the cells of the columns that matter, in the rows that are wanted."""

from dataclasses import dataclass, field, replace

import numpy as np

from streamd.config.history import FileOptions
from streamd.engine.readings import LOAD, TEMPERATURE
from streamd.files.cells import names
from streamd.files.cells.labels import Codes, Labels, fold
from streamd.files.cells.shapes import as_cells
from streamd.files.formats.sheet import Sheet
from streamd.files.formats.source import MAX_ROWS
from streamd.files.layout.columns import choose_columns, label_columns
from streamd.files.layout.header import Column, Header, find_header, without
from streamd.files.layout.sums import signs_of, sum_text
from streamd.files.layout.time_columns import TimeColumns
from streamd.files.problems import LimitError, Log, listed, option, quoted

_MOST_TEXTS = 10_000
_MOST_REGISTERS = 64


@dataclass(frozen=True)
class Table:
    log: Log
    header: Header
    separator: str
    time: TimeColumns
    loads: dict[Column, int]
    """The sign of each column that the load is the sum of."""
    inputs: dict[str, Column]
    """The temperature, and each further input."""
    key: Column | None
    """It tells series, or issues of a forecast, apart."""
    lines: np.ndarray
    cells: dict[Column, np.ndarray]
    labels: dict[Column, Labels]
    """`key`, and the columns that may name series."""
    registers: dict[Column, np.ndarray] = field(default_factory=dict)
    """For each column by which rows are added or subtracted, the sign of each of its texts."""

    def take(self, rows: np.ndarray) -> "Table":
        cells = {column: cells[rows] for column, cells in self.cells.items()}
        labels = {column: labels.take(rows) for column, labels in self.labels.items()}
        return replace(self, lines=self.lines[rows], cells=cells, labels=labels)


def read_table(sheet: Sheet, options: FileOptions, series_column: str | None = None, issues_of: str = "") -> Table:
    """`issues_of` is the quantity that a file of past forecasts must have."""
    header = find_header(sheet, [*filter(None, [options.time_column]), *options.load_columns])
    where: dict[Column, list[str]] = {}
    for name, values in options.wanted_rows.items():
        where.setdefault(header.find(name, "where"), []).extend(values)
    key = header.find(series_column, "series_column") if series_column else None
    if issues_of and not (key := next((column for column in header.columns if column.name in names.ISSUED), None)):
        raise header.error(f"a file of forecasts needs a column 'issued'; there are {listed(header.names)}")
    named = [*where, *filter(None, [key])]
    time, loads, inputs = choose_columns(header, named, options, issues_of == TEMPERATURE)
    used = [*time.used, *filter(None, [time.length])]
    content = _extract(sheet, header, [*used, *time.slots, *loads, *inputs.values()], named)
    table = Table(sheet.log, header, sheet.separator, time, loads, inputs, key, *content)
    for column, values in where.items():
        table = _selected(table, column, values)
    return _unfolded(table) if time.slots else table


def _extract(
    sheet: Sheet, header: Header, used: list[Column], named: list[Column]
) -> tuple[np.ndarray, dict[Column, np.ndarray], dict[Column, Labels]]:
    texts = {column: Codes() for column in (*named, *label_columns(without(header.columns, *used)))}
    cells: dict[Column, list[np.ndarray]] = {column: [] for column in used}
    codes: dict[Column, list[np.ndarray]] = {column: [] for column in texts}
    lines, total = [], 0
    for numbers, block in sheet.blocks(header.skip, len(header.columns), {one.place for one in (*cells, *texts)}):
        if (total := total + len(numbers)) > MAX_ROWS:
            raise sheet.log.too_many(f"{MAX_ROWS:,} rows")
        lines.append(numbers)
        for column, parts in cells.items():
            parts.append(as_cells(block[column.place]))
        for column, known in texts.items():
            codes[column].append(known.of(block[column.place]))
        texts = {column: known for column, known in texts.items() if len(known) <= _MOST_TEXTS or column in named}
    if not total:
        raise sheet.log.error("has no rows")
    labels = {column: Labels.of(column.name, known, np.concatenate(codes[column])) for column, known in texts.items()}
    return np.concatenate(lines), {column: np.concatenate(cells.pop(column)) for column in list(cells)}, labels


def _selected(table: Table, column: Column, wanted: list[str]) -> Table:
    labels, log = table.labels[column], table.log
    signs = signs_of(labels, wanted, log)
    kept = signs[labels.codes] != 0
    if not kept.any():
        raise log.error(f"no row matches every {option('where')} at once")
    log.skip(f"where {quoted(column.name)} is not {listed(wanted)}", table.lines[~kept])
    table = table.take(np.flatnonzero(kept))
    terms = {fold(text): (text, sign) for text, sign in zip(labels.texts, signs, strict=True) if sign}
    if len(terms) > _MOST_REGISTERS:
        raise log.error(f"a sum has a limit of {_MOST_REGISTERS} registers, and {len(terms):,} match", kind=LimitError)
    if len(terms) > 1 or signs.min() < 0:
        log.note(f"the load is {sum_text(terms.values())}")
        table.registers[column] = signs
    elif column != table.key:
        del table.labels[column]
    return table


def _unfolded(table: Table) -> Table:
    """One row a day becomes one row an interval, with two new columns: the interval's label and its load."""
    slots, days = table.time.slots, len(table.lines)
    if days * len(slots) > MAX_ROWS:
        raise table.log.too_many(f"{MAX_ROWS:,} intervals")
    period = Column(-1, "period", "number" if next(iter(slots.values())).isdigit() else "clock", [])
    load = Column(-1, LOAD, "number", [])
    loads = np.stack([table.cells.pop(column) for column in slots], axis=1).ravel()
    table = table.take(np.repeat(np.arange(days), len(slots)))
    table.cells.update({period: np.tile(as_cells([slot.encode() for slot in slots.values()]), days), load: loads})
    return replace(table, time=replace(table.time, within_day=[period]), loads={load: 1})
