"""A table's rows, parted by series and by register, each part with its times and numbers."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from streamd.config.history import FileOptions
from streamd.engine.readings import LOAD, TEMPERATURE
from streamd.files.cells.kinds import kind_of
from streamd.files.cells.labels import Labels, fold, groups_of
from streamd.files.cells.stamps import Stamps
from streamd.files.cells.units import holds_units, unit_in
from streamd.files.frames.clock import read_clock, stated_lengths
from streamd.files.frames.placing import interval_starts
from streamd.files.frames.values import read_values
from streamd.files.layout.table import Table
from streamd.files.problems import Log, option, quoted

STATED = "stated length"
"""Among a frame's values, if its file says how long each row lasts."""


@dataclass(frozen=True)
class Style:
    """How a file writes its times and numbers."""

    dates_only: bool
    timezone: str | None
    order: str | None
    """Of day and month, if the file proves it."""
    mark: str | None
    """The decimal mark, likewise."""


@dataclass(frozen=True)
class Frame:
    """The rows of one register of one series in one file, in the file's order."""

    log: Log
    style: Style
    key: str
    lines: np.ndarray
    times: np.ndarray
    """Interval starts in UTC."""
    values: dict[str, np.ndarray]
    """The load has its sign in the sum."""
    labels: list[Labels]
    """Columns that might tell further series apart."""
    unit: str = ""
    is_added: bool = True
    register: tuple[int | str, ...] = (0,)
    """Which term of the load's sum this is: its place among the columns, then its names in the rows."""

    def take(self, rows: np.ndarray) -> "Frame":
        values = {name: column[rows] for name, column in self.values.items()}
        labels = [labels.take(rows) for labels in self.labels]
        return replace(self, lines=self.lines[rows], times=self.times[rows], values=values, labels=labels)


def read_frames(table: Table, options: FileOptions, likely_mark: str | None = None) -> list[Frame]:
    table = replace(table, log=table.log.copy())  # A table may be read again, when other files have settled a doubt.
    filled = np.any([table.cells[column] != b"" for column in table.loads or list(table.inputs.values())[:1]], axis=0)
    stamps = read_clock(table, options, filled)
    if not (timed := stamps.valid).all():
        _report_untimed(table, timed, filled)
        table, stamps = table.take(timed), stamps.take(timed)
    loads, inputs, mark = read_values(table, options, likely_mark)
    if loads and (lengths := stated_lengths(table, stamps, options)) is not None:
        inputs[STATED] = lengths
    style = Style(stamps.dates_only, stamps.timezone, stamps.order, mark)
    known = np.isfinite(loads[0].values if loads else inputs[TEMPERATURE])
    parting = table.key, *table.registers
    loose = [labels for column, labels in table.labels.items() if column not in parting or holds_units(labels)]
    if table.key and "" in (keys := table.labels[table.key]).texts:
        table.log.skip("with no series name", table.lines[keys.codes == keys.texts.index("")])

    frames: list[Frame] = []
    logs: dict[str, Log] = {}
    for group, key, texts, sign in _parts(table):
        log = logs.setdefault(key, table.log.copy())
        times, rows = _placed(table, stamps, group, known, options, log)
        values = {name: column[rows] for name, column in inputs.items()}
        frame = Frame(log, style, key, table.lines[rows], times, values, [labels.take(rows) for labels in loose])
        for place, (load, own_sign) in enumerate(zip(loads, table.loads.values(), strict=True)):
            values = {LOAD: load.values[rows] * (sign * own_sign), **frame.values}
            part = replace(frame, values=values, unit=load.unit, is_added=sign == own_sign, register=(place, *texts))
            frames.append(replace(part, log=Log(log.name)) if place else part)  # Each row is reported once.
        frames += [] if loads else [frame]
    return frames


def _parts(table: Table) -> Iterator[tuple[np.ndarray | slice, str, list[str], int]]:
    """The rows that share a key and a register, with that key, and the register's names and sign."""
    parting = {column: table.labels[column] for column in (*table.registers, table.key) if column}
    for rows in groups_of(*(labels.codes for labels in parting.values())) if parting else [slice(None)]:
        codes = {column: labels.codes[rows][0] for column, labels in parting.items()}
        key = parting[table.key].texts[codes[table.key]] if table.key else ""
        texts = [fold(parting[column].texts[codes[column]]) for column in table.registers]
        yield rows, key, texts, min((signs[codes[column]] for column, signs in table.registers.items()), default=1)


def _placed(
    table: Table, stamps: Stamps, rows: np.ndarray | slice, known: np.ndarray, options: FileOptions, log: Log
) -> tuple[np.ndarray, np.ndarray | slice]:
    """The starts of those rows whose times exist, and those rows."""
    interval = 1000 * options.interval if options.interval and options.is_given("interval") else None
    times, missing = interval_starts(stamps.take(rows), table.lines[rows], interval, log)
    if not missing.any():
        return times, rows
    if missing.all():
        raise log.error(f"its times do not exist in {stamps.timezone}; check {option('timezone', 'TZ')}")
    rows = np.arange(len(known)) if isinstance(rows, slice) else rows
    log.skip("in the hour that the clocks jump over", table.lines[rows[missing]])
    if known[rows[missing]].any():
        advice = "if the file keeps standard time all year, give a zone like Etc/GMT+5, which is UTC-5"
        log.note(f"there are values in an hour that the clocks jump over; {advice}")
    return times[~missing], rows[~missing]


def _report_untimed(table: Table, timed: np.ndarray, filled: np.ndarray) -> None:
    """Footers and the odd broken row are skipped. If many rows have no time, the file was misunderstood."""
    time, log, cells = table.time, table.log, table.cells[table.time.date[0]]
    blank = ~timed & ~filled & ((cells == b"") | bool(time.slots))
    lost = np.flatnonzero(~timed & filled)
    if not timed.any() or len(lost) > max(10 * max(len(time.slots), 1), timed.sum() // 4):
        row = lost[0] if len(lost) else 0
        text = quoted(b" ".join(table.cells[column][row] for column in time.date + time.within_day))
        fixes = f"{option('time_column')} and {option('date_order', 'dmy', 'mdy')}"
        raise log.error(f"{text} cannot be read as a time ({len(lost):,} such in all); check {fixes}", table.lines[row])
    for column, row in product(table.loads, lost[:100]):
        title = table.cells[column][row].decode(errors="replace")
        if kind_of(title) == "text" and len({fold(unit_in(one)) for one in (title, column.name)} - {""}) > 1:
            text = f"a second header, {quoted(title)}, changes the unit; split the file here, and give both parts"
            raise log.error(text, table.lines[row])
    if not time.slots:
        log.skip("with no time and no value", table.lines[blank])
    if (unread := np.flatnonzero(~timed & ~blank)).size:
        log.skip(f"with no readable time, such as {quoted(cells[unread[0]])}", table.lines[unread])
