"""A file to the cells of the columns that matter, in the rows that are wanted."""

from collections import defaultdict
from dataclasses import dataclass, field
from itertools import chain, compress, count
from pathlib import Path

import numpy as np

from streamd.config.history import FileOptions
from streamd.engine.readings import LOAD, TEMPERATURE
from streamd.files import names
from streamd.files.delimited import read_delimited
from streamd.files.green_button import is_xml, read_green_button
from streamd.files.header import HEAD_ROWS, Header, find_header
from streamd.files.labels import Labels, fold, signs_of
from streamd.files.nem12 import is_nem, read_nem12
from streamd.files.parquet import read_parquet
from streamd.files.plain import PlainBlock
from streamd.files.problems import LimitError, Log, listed, option, quoted
from streamd.files.shapes import as_cells
from streamd.files.sheet import Block, Sheet
from streamd.files.source import MAX_ROWS, ZIP, read_bytes
from streamd.files.time_columns import TimeColumns, choose_time
from streamd.files.value_columns import choose_load, choose_temperature, named_loads

_MOST_LABELS, _MOST_TEXTS = 12, 10_000
_MOST_REGISTERS = 64


@dataclass
class Table:
    log: Log
    header: Header
    separator: str
    time: TimeColumns
    loads: dict[int, int]
    """The sign of each column that the load is the sum of."""
    inputs: dict[str, int]
    """The column of the temperature, and of each further input."""
    key: int | None
    """The column that tells series, or issues of a weather forecast, apart."""
    lines: np.ndarray = field(default_factory=lambda: np.empty(0, np.int32))
    cells: dict[int, np.ndarray] = field(default_factory=dict)
    labels: dict[int, Labels] = field(default_factory=dict)
    """`key`, and the columns that may name series."""
    registers: dict[int, np.ndarray] = field(default_factory=dict)
    """For each column by which rows are added or subtracted, the sign of each of its texts."""

    def take(self, rows: np.ndarray) -> None:
        self.lines = self.lines[rows]
        self.cells = {column: cells[rows] for column, cells in self.cells.items()}
        self.labels = {column: labels.take(rows) for column, labels in self.labels.items()}


def read_table(path: Path, options: FileOptions, series_column: str | None = None, issues_of: str = "") -> Table:
    """`issues_of` is the quantity that a file of past forecasts must have."""
    log = Log("standard input" if str(path) == "-" else str(path))
    sheet = _open(read_bytes(path, log), options, log)
    rows, lines = _peek(sheet, log)
    if is_nem(rows[:HEAD_ROWS]):
        sheet = read_nem12(sheet, log)
        rows, lines = _peek(sheet, log)
    header = find_header((rows, lines), [*filter(None, [options.time_column]), *options.load_columns], log)
    where: dict[int, list[str]] = {}
    for name, values in options.wanted_rows.items():
        where.setdefault(header.find(name, "where", log), []).extend(values)
    key = header.find(series_column, "series_column", log) if series_column else None
    if issues_of:
        issued = [column for column, name in enumerate(header.names) if name in names.ISSUED]
        if not issued:
            raise log.error(
                f"a file of forecasts needs a column 'issued'; there are {listed(header.names)}", header.line
            )
        key = issued[0]
    named = {*where, *([] if key is None else [key])}
    table = Table(
        log, header, sheet.separator, *_choose_columns(header, options, log, named, issues_of == TEMPERATURE), key
    )
    next(sheet.blocks)
    sheet.blocks = chain([(rows[header.skip :], lines[header.skip :])], sheet.blocks)
    _extract(table, sheet, named)
    for column, values in where.items():
        _select(table, column, values)
    if table.time.slots:
        _unfold(table)
    return table


def _open(data: bytes, options: FileOptions, log: Log) -> Sheet:
    if data.startswith((ZIP, b"\xd0\xcf\x11\xe0")):
        from streamd.files.workbook import read_workbook

        return read_workbook(data, options.sheet, log)
    if data.startswith(b"PAR1"):
        return read_parquet(data, log)
    return read_green_button(data, log) if is_xml(data) else read_delimited(data, options, log)


def _peek(sheet: Sheet, log: Log) -> Block:
    first = next(sheet.blocks, None)
    if not isinstance(first, tuple):
        raise log.error("is empty")
    sheet.blocks = chain([first], sheet.blocks)
    return first


def _choose_columns(
    header: Header, options: FileOptions, log: Log, taken: set[int], weather: bool
) -> tuple[TimeColumns, dict[int, int], dict[str, int]]:
    chosen = {name: header.find(column, "inputs", log) for name, column in options.inputs.items()}
    loads = {} if weather else named_loads(header, options.load_columns, log)
    if options.temperature_column and options.temperature_column.casefold() != "none":
        chosen[TEMPERATURE] = header.find(options.temperature_column, "temperature_column", log)
    time = choose_time(header, options, log, {*taken, *loads, *chosen.values()})
    taken = {*taken, *loads, *chosen.values(), *time.used, *time.slots}
    free = [column for column in range(len(header.names)) if column not in taken]
    if not options.temperature_column and not time.slots:
        found = choose_temperature(header, free, log)
        chosen |= {} if found is None else {TEMPERATURE: found}
    if weather and TEMPERATURE not in chosen:
        raise log.error(f"has no temperature; name it with {option('temperature_column', 'COLUMN')}", header.line)
    if not (loads or weather or time.slots):
        loads = {choose_load(header, free, log): 1}
    chosen = {name: chosen[name] for name in (TEMPERATURE, *options.inputs) if name in chosen}

    uses = ["time from " + " + ".join(quoted(header.names[column]) for column in time.used)]
    uses += [f"load from {len(time.slots)} columns a day"] if time.slots else []
    uses += [f"load from {_sum_of([(header.names[column], sign) for column, sign in loads.items()])}"] if loads else []
    uses += [f"{name} from {quoted(header.names[column])}" for name, column in chosen.items()]
    log.note(", ".join(uses))
    read = {*loads, *chosen.values(), *header.columns("empty")}
    if unused := [header.names[column] for column in free if column not in read]:
        log.note(f"columns not read: {listed(unused, 6)}")
    return time, loads, chosen


def _sum_of(terms: list[tuple[str, int]]) -> str:
    return " ".join(f"{'+' if sign > 0 else '-'} {quoted(name)}" for name, sign in terms).removeprefix("+ ")


def _even(block: Block, width: int, log: Log) -> Block:
    """Pad short rows, and skip those with more cells than the header: their columns cannot be trusted."""
    rows, lines = block
    if set(map(len, rows)) <= {width}:
        return block
    long = np.array([len(row) > width and any(map(str.strip, row[width:])) for row in rows])
    if long.sum() > max(2, len(rows) // 5) or (long.all() and len(rows) > 1):
        text = f"rows have more cells than the header's {width}; if numbers or text hold the separator, quote them"
        raise log.error(text, lines[long][0])
    log.skip("with more cells than the header", lines[long])
    return [row + [""] * (width - len(row)) if len(row) < width else row for row in compress(rows, ~long)], lines[~long]


def _label_columns(header: Header, used: set[int]) -> list[int]:
    """Columns of text, and of numbers that are named as labels or are few and whole."""

    def is_named(column: int) -> bool:
        return any(header.names[column] in words for words in (names.SOURCE, names.REGISTER, names.UNIT))

    def is_code(cells: list[str]) -> bool:
        return 2 * len(set(cells)) <= len(cells) and all(cell.strip().isdigit() for cell in cells)

    numbers = [column for column in header.columns("number") if is_named(column) or is_code(header.sample[column])]
    numbers = [column for column in numbers if not any("." in cell for cell in header.sample[column])]
    found = [column for column in header.columns("text") + numbers if column not in used]
    return sorted(found, key=lambda column: not is_named(column))[:_MOST_LABELS]


def _extract(table: Table, sheet: Sheet, named: set[int]) -> None:
    log, title = table.log, table.header.names
    used = [*table.time.used, *table.time.slots, *table.loads, *table.inputs.values()]
    parts: dict[int, list[np.ndarray]] = {column: [] for column in used}
    texts: dict[int, dict[str, int]] = {
        column: defaultdict(count().__next__) for column in (*named, *_label_columns(table.header, set(used)))
    }
    codes: dict[int, list[np.ndarray]] = {column: [] for column in texts}
    all_lines, total = [], 0
    for block in sheet.blocks:
        if isinstance(block, PlainBlock) and block.width == len(title):
            lines = block.lines
            for column, part in parts.items():
                part.append(block.cells(column))
            for column, known in texts.items():
                distinct, index = np.unique(block.cells(column), return_inverse=True)
                codes[column].append(np.array([known[text.decode().strip()] for text in distinct], np.int32)[index])
        else:
            rows, lines = _even(
                (block.rows(), block.lines) if isinstance(block, PlainBlock) else block, len(title), log
            )
            for column, part in parts.items():
                part.append(as_cells([row[column] for row in rows]))
            for column, known in texts.items():
                codes[column].append(np.array([known[row[column].strip()] for row in rows], np.int32))
        texts = {column: known for column, known in texts.items() if len(known) <= _MOST_TEXTS or column in named}
        all_lines.append(lines)
        if (total := total + len(lines)) > MAX_ROWS:
            raise log.error(f"has more than the limit of {MAX_ROWS:,} rows", kind=LimitError)
    if not total:
        raise log.error("has no rows")
    table.lines = np.concatenate(all_lines)
    table.cells = {column: np.concatenate(parts.pop(column)) for column in list(parts)}
    table.labels = {
        column: Labels(title[column], list(texts[column]), np.concatenate(codes[column])) for column in texts
    }


def _select(table: Table, column: int, wanted: list[str]) -> None:
    labels, log = table.labels[column], table.log
    signs = signs_of(labels, wanted, log)
    kept = signs[labels.codes] != 0
    if not kept.any():
        raise log.error(f"no row matches every {option('where', 'COLUMN=VALUE')} at once")
    log.skip(f"where {quoted(labels.name)} is not {listed(wanted)}", table.lines[~kept])
    table.take(np.flatnonzero(kept))
    terms = {fold(text): (text, sign) for text, sign in zip(labels.texts, signs, strict=True) if sign}
    if len(terms) > _MOST_REGISTERS:
        raise log.error(f"a sum has a limit of {_MOST_REGISTERS} registers, and {len(terms):,} match", kind=LimitError)
    if len(terms) > 1 or signs.min() < 0:
        log.note(f"the load is {_sum_of(list(terms.values()))}")
        table.registers[column] = signs
    elif column != table.key:
        del table.labels[column]


def _unfold(table: Table) -> None:
    """One row a day becomes one row an interval, with two new columns: the interval's label and its load."""
    slots, days = table.time.slots, len(table.lines)
    if days * len(slots) > MAX_ROWS:
        raise table.log.error(f"has more than the limit of {MAX_ROWS:,} intervals", kind=LimitError)
    loads = np.stack([table.cells.pop(column) for column in slots], axis=1).ravel()
    table.take(np.repeat(np.arange(days), len(slots)))
    label = len(table.header.names)
    table.header.names += ["period", LOAD]
    table.header.kinds += ["number" if next(iter(slots.values())).isdigit() else "clock", "number"]
    table.cells |= {label: np.tile(as_cells(list(slots.values())), days), label + 1: loads}
    table.time.within_day, table.loads = [label], {label + 1: 1}
