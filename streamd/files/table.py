"""A file to the cells of the columns that matter, in the rows that are wanted."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from itertools import chain, compress, count
from pathlib import Path

import numpy as np

from streamd.config.history import FileOptions
from streamd.engine.readings import LOAD, TEMPERATURE
from streamd.files import names
from streamd.files.delimited import read_delimited
from streamd.files.header import Header, find_header
from streamd.files.plain import PlainBlock
from streamd.files.problems import LimitError, Log, listed, option, quoted
from streamd.files.shapes import as_cells
from streamd.files.sheet import Block, Sheet
from streamd.files.source import MAX_ROWS, read_bytes
from streamd.files.time_columns import TimeColumns, choose_time
from streamd.files.value_columns import choose_load, choose_temperature

KEYS = -1
"""The place in `Table.cells` of each row's position in `Table.keys`."""


@dataclass
class Table:
    log: Log
    header: Header
    separator: str
    time: TimeColumns
    quantities: dict[str, int]
    """The column of each quantity."""
    key: int | None
    """The column that tells series, or issues of a weather forecast, apart."""
    lines: np.ndarray = field(default_factory=lambda: np.empty(0, np.int32))
    cells: dict[int, np.ndarray] = field(default_factory=dict)
    """By column."""
    keys: list[str] = field(default_factory=list)


def read_table(path: Path, options: FileOptions, series_column: str | None = None, weather: bool = False) -> Table:
    log = Log("standard input" if str(path) == "-" else str(path))
    sheet = _open(read_bytes(path, log), options, log)
    first = next(sheet.blocks, None)
    if not isinstance(first, tuple):
        raise log.error("is empty")
    header = find_header(first, log)
    where = {header.find(name, "where", log): value for name, value in options.where.items()}
    key = header.find(series_column, "series_column", log) if series_column else None
    if weather:
        issued = [column for column, name in enumerate(header.names) if name in names.ISSUED]
        if not issued:
            raise log.error(f"a weather archive needs a column 'issued'; there are {listed(header.names)}", header.line)
        key = issued[0]
    time, quantities = _choose_columns(header, options, log, {*where, *([] if key is None else [key])}, weather)
    table = Table(log, header, sheet.separator, time, quantities, key)
    sheet.blocks = chain([(first[0][header.skip :], first[1][header.skip :])], sheet.blocks)
    _extract(table, sheet, where)
    if time.slots:
        _unfold(table)
    return table


def _open(data: bytes, options: FileOptions, log: Log) -> Sheet:
    if data.startswith(b"PK\x03\x04"):
        from streamd.files.workbook import read_workbook

        return read_workbook(data, options.sheet, log)
    if data.startswith(b"PAR1"):
        from streamd.files.parquet import read_parquet

        return read_parquet(data, log)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise log.error("is an old xls workbook, or one locked by a password; save it as xlsx or CSV")
    return read_delimited(data, options, log)


def _choose_columns(
    header: Header, options: FileOptions, log: Log, taken: set[int], weather: bool
) -> tuple[TimeColumns, dict[str, int]]:
    chosen = {name: header.find(column, "inputs", log) for name, column in options.inputs.items()}
    if options.load_column and not weather:
        chosen[LOAD] = header.find(options.load_column, "load_column", log)
    if options.temperature_column and options.temperature_column.casefold() != "none":
        chosen[TEMPERATURE] = header.find(options.temperature_column, "temperature_column", log)
    time = choose_time(header, options, log, taken | set(chosen.values()))
    taken = {*taken, *chosen.values(), *time.used, *time.slots}
    free = [column for column in range(len(header.names)) if column not in taken]
    if not options.temperature_column and not time.slots:
        found = choose_temperature(header, free, log)
        chosen |= {} if found is None else {TEMPERATURE: found}
    if weather and TEMPERATURE not in chosen:
        raise log.error(f"has no temperature; name it with {option('temperature_column', 'COLUMN')}", header.line)
    if LOAD not in chosen and not weather and not time.slots:
        chosen[LOAD] = choose_load(header, free, log)
    chosen = {name: chosen[name] for name in (LOAD, TEMPERATURE, *options.inputs) if name in chosen}

    uses = ["time from " + " + ".join(quoted(header.names[column]) for column in time.used)]
    uses += [f"load from {len(time.slots)} columns a day"] if time.slots else []
    uses += [f"{name} from {quoted(header.names[column])}" for name, column in chosen.items()]
    log.note(", ".join(uses))
    if unused := [
        header.names[column] for column in free if column not in chosen.values() and header.kinds[column] != "empty"
    ]:
        log.note(f"columns not read: {listed(unused, 6)}")
    return time, chosen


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


def _extract(table: Table, sheet: Sheet, where: dict[int, str]) -> None:
    log, title = table.log, table.header.names
    parts: dict[int, list[np.ndarray]] = {
        column: [] for column in (*table.time.used, *table.time.slots, *table.quantities.values())
    }
    keys: dict[str, int] = defaultdict(count().__next__)
    seen: dict[int, Counter[str]] = {column: Counter() for column in where}
    all_lines, codes = [], []
    for block in sheet.blocks:
        if isinstance(block, PlainBlock):
            if block.width == len(title) and not where and table.key is None:
                for column, part in parts.items():
                    part.append(block.cells(column))
                all_lines.append(block.lines)
                continue
            block = block.rows(), block.lines
        rows, lines = _even(block, len(title), log)
        for column, value in where.items():
            cells, wanted = [row[column].strip() for row in rows], value.strip().casefold()
            if len(seen[column]) < 100:
                seen[column].update(cells)
            keep = np.array([cell.casefold() == wanted for cell in cells], bool)
            log.skip(f"where {quoted(title[column])} is not {quoted(value)}", lines[~keep])
            rows, lines = list(compress(rows, keep)), lines[keep]
        for column, part in parts.items():
            part.append(as_cells([row[column] for row in rows]))
        if table.key is not None:
            codes.append(np.array([keys[row[table.key].strip()] for row in rows], np.int32))
        all_lines.append(lines)
    table.lines = np.concatenate(all_lines)
    if not len(table.lines):
        found = "; ".join(f"{quoted(title[column])} has {listed(list(values))}" for column, values in seen.items())
        raise log.error(f"no row matches {option('where', 'COLUMN=VALUE')}: {found}" if where else "has no rows")
    table.cells = {column: np.concatenate(parts.pop(column)) for column in list(parts)}
    if table.key is not None:
        table.keys, table.cells[KEYS] = list(keys), np.concatenate(codes)


def _unfold(table: Table) -> None:
    """One row a day becomes one row an interval, with two new columns: the interval's label and its load."""
    slots, days = table.time.slots, len(table.lines)
    if days * len(slots) > MAX_ROWS:
        raise table.log.error(f"has more than the limit of {MAX_ROWS:,} intervals", kind=LimitError)
    loads = np.stack([table.cells.pop(column) for column in slots], axis=1).ravel()
    table.cells = {column: np.repeat(cells, len(slots)) for column, cells in table.cells.items()}
    table.lines = np.repeat(table.lines, len(slots))
    label = len(table.header.names)
    table.header.names += ["period", LOAD]
    table.header.kinds += ["number" if next(iter(slots.values())).isdigit() else "clock", "number"]
    table.cells |= {label: np.tile(as_cells(list(slots.values())), days), label + 1: loads}
    table.time.within_day, table.quantities = [label], {LOAD: label + 1, **table.quantities}
