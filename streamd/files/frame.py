"""A table's cells to times and numbers."""

from dataclasses import dataclass
from itertools import chain

import numpy as np

from streamd.config.history import FileOptions
from streamd.engine.readings import LOAD, TEMPERATURE
from streamd.files.clock import Clock, read_clock
from streamd.files.numbers import evident_mark, parse_numbers
from streamd.files.problems import Log, option, quoted
from streamd.files.table import KEYS, Table
from streamd.files.value_columns import temperature_unit

_MARKS = {"point": ".", "comma": ",", None: None}


@dataclass(frozen=True)
class Frame:
    """The rows of one file that have a time, in the file's order."""

    log: Log
    lines: np.ndarray
    clock: Clock
    values: dict[str, np.ndarray]
    codes: np.ndarray | None
    """Each row's position in `keys`, if there is a key column."""
    keys: list[str]
    mark: str | None
    """The decimal mark, if the file proves it."""
    labels: dict[str, list[str]]
    """Columns that might tell several series apart, each with some of its values."""

    def split(self) -> dict[str, "Frame"]:
        """A frame for each key."""
        assert self.codes is not None
        order = np.argsort(self.codes, kind="stable")
        groups = np.split(order, np.flatnonzero(np.diff(self.codes[order])) + 1)
        return {self.keys[self.codes[rows[0]]]: self._take(rows) for rows in groups}

    def _take(self, rows: np.ndarray) -> "Frame":
        values = {name: column[rows] for name, column in self.values.items()}
        return Frame(self.log.copy(), self.lines[rows], self.clock.take(rows), values, None, [], self.mark, self.labels)


def read_frame(table: Table, options: FileOptions, likely_mark: str | None = None) -> Frame:
    header, log = table.header, table.log
    first = table.cells[next(iter(table.quantities.values()))]
    filled = first != b""
    clock = read_clock(table, options, filled)
    _report_untimed(table, clock.valid, filled)
    rows = slice(None) if clock.valid.all() else clock.valid

    others = [
        column for column in header.columns("number") if column < len(header.sample) and column not in table.time.used
    ]
    evident = evident_mark(chain.from_iterable(header.sample[column] for column in others))
    values, lines = {}, table.lines[rows]
    for name, column in table.quantities.items():
        title, cells = header.names[column], table.cells[column][rows]
        numbers = parse_numbers(
            cells, lines, title, log, _MARKS[options.decimal], evident or likely_mark, table.separator == ";"
        )
        values[name], evident = numbers.values, evident or numbers.mark
        if name == TEMPERATURE:
            values[name] = _celsius(
                numbers.values, options.temperature_unit or temperature_unit(title, numbers.unit), log
            )
    if LOAD in values:
        if np.isnan(values[LOAD]).all():
            title = quoted(header.names[table.quantities[LOAD]])
            raise log.error(f"{title} holds no numbers; name the load with {option('load_column', 'COLUMN')}", lines[0])
        with np.errstate(over="ignore"):
            values[LOAD] *= options.scale
        values[LOAD][np.isinf(values[LOAD])] = np.nan

    used = {*table.time.used, *table.time.slots, *table.quantities.values(), table.key}
    seen = {
        column: list(dict.fromkeys(filter(None, cells)))
        for column, cells in enumerate(header.sample)
        if column not in used
    }
    likely = sorted(seen, key=lambda column: (header.kinds[column] != "text", len(seen[column])))
    labels = {header.names[column]: seen[column] for column in likely if len(seen[column]) > 1}
    codes = table.cells[KEYS][rows] if table.key is not None else None
    return Frame(
        log, lines, clock if isinstance(rows, slice) else clock.take(rows), values, codes, table.keys, evident, labels
    )


def _report_untimed(table: Table, valid: np.ndarray, filled: np.ndarray) -> None:
    """Footers and the odd broken row are skipped. If many rows have no time, the file was misunderstood."""
    cells = table.cells[table.time.date[0]]
    blank = ~valid & ~filled & ((cells == b"") | bool(table.time.slots))
    lost = np.flatnonzero(~valid & filled)
    if not valid.any() or len(lost) > max(10 * max(len(table.time.slots), 1), valid.sum() // 4):
        row = lost[0] if len(lost) else 0
        text = quoted(b" ".join(table.cells[column][row] for column in table.time.date + table.time.within_day))
        fixes = f"{option('time_column', 'COLUMN')} and {option('date_order', 'dmy', 'mdy')}"
        raise table.log.error(
            f"{text} cannot be read as a time ({len(lost):,} such in all); check {fixes}", table.lines[row]
        )
    if not table.time.slots:
        table.log.skip("with no time and no value", table.lines[blank])
    if (unread := np.flatnonzero(~valid & ~blank)).size:
        table.log.skip(f"with no readable time, such as {quoted(cells[unread[0]])}", table.lines[unread])


def _celsius(values: np.ndarray, unit: str | None, log: Log) -> np.ndarray:
    if unit in ("F", "K"):
        log.note(f"temperatures were converted from {unit} to C")
        return (values - 32) / 1.8 if unit == "F" else values - 273.15
    if not unit and np.sum(values > 55) > np.isfinite(values).sum() / 5:
        log.note(
            f"temperatures are taken as Celsius but look too high; if so, give {option('temperature_unit', 'F', 'K')}"
        )
    return values
