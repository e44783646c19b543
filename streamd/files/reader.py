"""The ways in: one series, many series, or an archive of forecasts."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np

from streamd.config.history import FileOptions
from streamd.engine.opinions.issues import Opinion
from streamd.engine.readings import LOAD, TEMPERATURE, WeatherIssue
from streamd.files.clock import Clock, with_stated_offset
from streamd.files.frame import Frame, in_one_unit, read_frames
from streamd.files.merging import merge
from streamd.files.placing import to_utc
from streamd.files.power import as_power
from streamd.files.problems import AmbiguousError, HistoryError, quoted
from streamd.files.result import History
from streamd.files.shapes import as_cells
from streamd.files.stamps import parse_stamps
from streamd.files.table import Table, read_table
from streamd.files.zones import DAY_MS, NONE
from streamd.timeline.types import Time


def read_history(paths: Sequence[Path], options: FileOptions) -> History:
    """One series from one or more files; `-` is standard input."""
    return _history(_frames(paths, options), options)


def read_histories(paths: Sequence[Path], options: FileOptions, series_column: str) -> dict[str, History]:
    """Each series of long-form files, by its value in `series_column`."""
    series: dict[str, list[Frame]] = {}
    for frame in _frames(paths, options, series_column):
        if frame.key and "" in frame.key.texts:
            frame.log.skip("with no series name", frame.lines[frame.key.codes == frame.key.texts.index("")])
        for name, part in frame.split().items():
            series.setdefault(name, []).append(part)
    series.pop("", None)
    if not series:
        raise HistoryError(f"{paths[0]}: the column {quoted(series_column)} names no series")
    return {name: _history(frames, options) for name, frames in series.items()}


def read_weather_archive(path: Path, options: FileOptions) -> list[WeatherIssue]:
    """Past weather forecasts, from the columns `issued,time,temperature` and any named inputs; oldest issue first."""
    issues = _issues(path, options, TEMPERATURE)
    return [WeatherIssue(time, history.times, history.values) for time, history in issues.items()]


def read_opinions(path: Path, options: FileOptions) -> list[Opinion]:
    """Past forecasts of the load, from the columns `issued,time,load`; oldest issue first."""
    issues = _issues(path, options.model_copy(update={"inputs": {}}), LOAD)
    return [Opinion(Time(time), history.times, history.values[LOAD]) for time, history in issues.items()]


def _issues(path: Path, options: FileOptions, quantity: str) -> dict[int, History]:
    table = read_table(path, options, issues_of=quantity)
    (frame,) = read_frames(table, options)
    issued = _issue_times(table, frame, options)
    clock = frame.clock if quantity == LOAD else replace(frame.clock, ends=False)  # weather points are instants
    parts: dict[int, list[Frame]] = {}
    for key, part in replace(frame, clock=clock, labels=[]).split().items():
        parts.setdefault(issued[key], []).append(part)
    return {time: merge(parts[time]) for time in sorted(parts)}


def _history(frames: list[Frame], options: FileOptions) -> History:
    frames = in_one_unit(frames)
    registers: dict[tuple[int | str, ...], list[Frame]] = {}
    for frame in frames:
        registers.setdefault(frame.register, []).append(frame)
    interval = 1000 * options.interval if options.interval and "interval" not in options.inherited else None
    merged = [merge(parts, interval) for parts in registers.values()]
    added = np.array([parts[0].is_added for parts in registers.values()])
    history = as_power(merged, added, frames[0].unit, options, frames[0].log)
    logs = dict.fromkeys(tuple(frame.log.lines()) for frame in frames if frame.register[0] == 0)
    return replace(history, notes=tuple(chain(*logs)))


def _frames(paths: Sequence[Path], options: FileOptions, series_column: str | None = None) -> list[Frame]:
    if not paths:
        raise HistoryError("no history file was given")
    frames: dict[int, list[Frame]] = {}
    doubtful: dict[int, Table] = {}
    for position, path in enumerate(paths):
        table = read_table(path, options, series_column)
        log = table.log.copy()
        try:
            frames[position] = read_frames(table, options)
        except AmbiguousError:
            doubtful[position] = replace(table, log=log)
    # A file of the first days of a month cannot show its date order, but its neighbours can.
    orders = {frame.clock.order for frame, *_ in frames.values()} - {None}
    marks = {frame.mark for frame, *_ in frames.values()} - {None}
    if len(orders) == 1:
        options = options.model_copy(update={"date_order": orders.pop()})
    for position, table in doubtful.items():
        frames[position] = read_frames(table, options, next(iter(marks)) if len(marks) == 1 else None)
    return [frame for position in sorted(frames) for frame in frames[position]]


def _issue_times(table: Table, frame: Frame, options: FileOptions) -> dict[str, int]:
    assert frame.key is not None
    codes, firsts = np.unique(frame.key.codes, return_index=True)
    keys, lines = [frame.key.texts[code] for code in codes], frame.lines[firsts]
    stamps = parse_stamps(as_cells(keys), lines, table.log, frame.clock.order or options.date_order, options.timezone)
    for row in np.flatnonzero(stamps.day == NONE):
        raise table.log.error(f"{quoted(keys[row])} cannot be read as the time of an issue", lines[row])
    wall = stamps.day.astype(np.int64) * DAY_MS + np.maximum(stamps.clock, 0)
    offset = with_stated_offset(stamps.offset, frame.key.name)
    clock = Clock(stamps.day != NONE, wall, offset, frame.clock.timezone)
    return dict(zip(keys, to_utc(clock, lines, table.log)[0].tolist(), strict=True))
