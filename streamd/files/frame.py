"""A table's cells to times and numbers."""

from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from streamd.config.history import FileOptions
from streamd.engine.readings import LOAD, TEMPERATURE
from streamd.files import names
from streamd.files.clock import Clock, read_clock
from streamd.files.labels import Labels, fold
from streamd.files.numbers import evident_mark, parse_numbers
from streamd.files.problems import Log, option, quoted
from streamd.files.table import Table
from streamd.files.units import measure_of, scaled, to_smallest, unit_in
from streamd.files.value_columns import temperature_unit

_MARKS = {"point": ".", "comma": ",", None: None}


@dataclass(frozen=True)
class Frame:
    """The rows of one register in one file that have a time, in the file's order."""

    log: Log
    lines: np.ndarray
    clock: Clock
    values: dict[str, np.ndarray]
    mark: str | None
    """The decimal mark, if the file proves it."""
    key: Labels | None
    labels: list[Labels]
    """Columns that might tell several series apart."""
    unit: str = ""
    is_added: bool = True
    register: tuple[int | str, ...] = (0,)
    """Which term of the load's sum this is: its place among the columns, then its names in the rows."""

    def split(self) -> dict[str, "Frame"]:
        """A frame for each key."""
        assert self.key is not None
        return {name: replace(self.take(rows), log=self.log.copy()) for name, rows in self.key.groups().items()}

    def take(self, rows: np.ndarray) -> "Frame":
        return replace(
            self,
            lines=self.lines[rows],
            clock=self.clock.take(rows),
            values={name: column[rows] for name, column in self.values.items()},
            key=self.key and self.key.take(rows),
            labels=[labels.take(rows) for labels in self.labels],
        )


def read_frames(table: Table, options: FileOptions, likely_mark: str | None = None) -> list[Frame]:
    """One for each register that the load is the sum of, with its sign applied."""
    header, log = table.header, table.log
    filled = np.any([table.cells[column] != b"" for column in table.loads or list(table.inputs.values())[:1]], axis=0)
    clock = read_clock(table, options, filled)
    _report_untimed(table, clock.valid, filled)
    rows = slice(None) if clock.valid.all() else clock.valid

    others = [
        column for column in header.columns("number") if column < len(header.sample) and column not in table.time.used
    ]
    evident = evident_mark(chain.from_iterable(header.sample[column] for column in others))
    numbers, lines = {}, table.lines[rows]
    for column in dict.fromkeys([*table.loads, *table.inputs.values()]):
        title, cells = header.names[column], table.cells[column][rows]
        numbers[column] = parse_numbers(
            cells, lines, title, log, _MARKS[options.decimal], evident or likely_mark, table.separator == ";"
        )
        evident = evident or numbers[column].mark
    inputs = {name: numbers[column].values for name, column in table.inputs.items()}
    if (at := table.inputs.get(TEMPERATURE)) is not None:
        unit = options.temperature_unit or temperature_unit(header.names[at], numbers[at].unit)
        inputs[TEMPERATURE] = _celsius(inputs[TEMPERATURE], unit, log)
    if table.loads and all(np.isnan(numbers[column].values).all() for column in table.loads):
        title = quoted(header.names[next(iter(table.loads))])
        raise log.error(f"{title} holds no numbers; name the load with {option('load_column', 'COLUMN')}", lines[0])

    labels = {column: labels.take(rows) for column, labels in table.labels.items()}
    key = None if table.key is None else labels[table.key]
    loose = [labels[column] for column in labels if column != table.key and column not in table.registers]
    whole = Frame(log, lines, clock if isinstance(rows, slice) else clock.take(rows), inputs, evident, key, loose)
    frames = []
    for place, (column, sign) in enumerate(table.loads.items()):
        load = numbers[column].values
        if options.kind != "power" or len(table.loads) > 1 or table.registers or sign < 0:
            load = np.where(np.isin(load, options.sentinels), np.nan, load)  # No screen would know them afterwards.
        with np.errstate(over="ignore"):
            load = load * (sign * options.scale)
        load[np.isinf(load)] = np.nan
        unit = numbers[column].unit or unit_in(header.names[column])
        frame = replace(whole, values={LOAD: load, **inputs}, unit=unit, is_added=sign > 0, register=(place,))
        frames += _by_register(replace(frame, log=Log(log.name)) if place else frame, table.registers, labels)
    return frames or [whole]


def _by_register(frame: Frame, signs: dict[int, np.ndarray], labels: dict[int, Labels]) -> list[Frame]:
    if not signs:
        return [frame]
    frames = []
    found, index = np.unique([labels[column].codes for column in signs], axis=1, return_inverse=True)
    for number, codes in enumerate(found.T):
        part = frame.take(np.flatnonzero(index == number))
        sign = min(signs[column][code] for column, code in zip(signs, codes, strict=True))
        part.values[LOAD] *= sign
        texts = (fold(labels[column].texts[code]) for column, code in zip(signs, codes, strict=True))
        frames.append(replace(part, is_added=frame.is_added == (sign > 0), register=(*frame.register, *texts)))
    return frames


def in_one_unit(frames: list[Frame]) -> list[Frame]:
    """With the units that columns of units, headers and cells state brought to the smallest."""
    columns = [next((one for one in frame.labels if names.UNIT.is_all_of(one.name)), None) for frame in frames]
    stated = [column.present() if column else [frame.unit] for frame, column in zip(frames, columns, strict=True)]
    unit, factors = to_smallest(chain(*stated))
    other = next((one for one in chain(*stated) if measure_of(one)[:2] == "va" != measure_of(unit)[:2]), None)
    if other and len({frame.register for frame in frames}) > 1:
        raise frames[0].log.error(f"{unit} and {other} cannot be added: choose only registers of one kind")
    if len(set(factors.values())) > 1:
        frames[0].log.note(f"the unit changes, and all were converted to {unit}")
    converted = []
    for frame, column in zip(frames, columns, strict=True):
        each = np.array([factors.get(text, 1) for text in (column.texts if column else [frame.unit])])
        load = scaled(frame.values[LOAD], each[column.codes if column else 0])
        converted.append(replace(frame, values=frame.values | {LOAD: load}, unit=unit))
    return converted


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
