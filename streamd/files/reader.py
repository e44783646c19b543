"""The ways in: one series, many series, or an archive of forecasts."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from streamd.config.history import FileOptions
from streamd.engine.opinions.issues import Opinion
from streamd.engine.readings import LOAD, TEMPERATURE, WeatherIssue
from streamd.files.cells.shapes import as_cells
from streamd.files.cells.stamps import parse_stamps
from streamd.files.cells.zones import offset_in
from streamd.files.formats import read_sheet
from streamd.files.frames.frame import Frame, read_frames
from streamd.files.frames.placing import to_utc
from streamd.files.history import History
from streamd.files.layout.table import Table, read_table
from streamd.files.problems import AmbiguousError, HistoryError, quoted
from streamd.files.series import history_of
from streamd.files.series.merging import merge
from streamd.timeline.types import Time


def read_history(paths: Sequence[Path], options: FileOptions) -> History:
    """One series from one or more files; `-` is standard input."""
    return history_of(_reader(paths, options), options)


def read_histories(paths: Sequence[Path], options: FileOptions, series_column: str) -> dict[str, History]:
    """Each series of long-form files, by its value in `series_column`."""
    read_as = _reader(paths, options, series_column)

    @cache
    def by_name(kind: str) -> dict[str, list[Frame]]:
        series: dict[str, list[Frame]] = {}
        for frame in read_as(kind):
            series.setdefault(frame.key, []).append(frame)
        return series

    def history(name: str) -> History:
        return history_of(lambda kind: by_name(kind)[name], options)

    if not (names := list(filter(None, by_name(options.kind)))):
        raise HistoryError(f"{paths[0]}: the column {quoted(series_column)} names no series")
    return {name: history(name) for name in names}


def read_weather_archive(path: Path, options: FileOptions) -> list[WeatherIssue]:
    """Past weather forecasts, from the columns `issued,time,temperature` and any named inputs; oldest issue first."""
    issues = _issues(path, options.model_copy(update={"stamp": "start"}), TEMPERATURE)  # Its points are instants.
    return [WeatherIssue(time, history.times, history.values) for time, history in issues.items()]


def read_opinions(path: Path, options: FileOptions) -> list[Opinion]:
    """Past forecasts of the load, from the columns `issued,time,load`; oldest issue first."""
    issues = _issues(path, options.model_copy(update={"inputs": {}, "interval": None}), LOAD)
    return [Opinion(Time(time), history.times, history.values[LOAD]) for time, history in issues.items()]


def _reader(paths: Sequence[Path], options: FileOptions, key: str | None = None) -> Callable[[str], list[Frame]]:
    """The files' frames for a kind of value. Their cells are kept only if a second kind may be asked for."""
    if not paths:
        raise HistoryError("no history file was given")
    unread = (read_table(read_sheet(path, options), options, key) for path in paths)
    tables = list(unread) if "kind" in options.inherited and options.kind != "power" else unread
    return lambda kind: _frames(tables, options if kind == options.kind else options.model_copy(update={"kind": kind}))


def _frames(tables: Iterable[Table], options: FileOptions) -> list[Frame]:
    frames: dict[int, list[Frame]] = {}
    doubtful: dict[int, Table] = {}
    for position, table in enumerate(tables):
        try:
            frames[position] = read_frames(table, options)
        except AmbiguousError:
            doubtful[position] = table
    # A file of the first days of a month cannot show its date order, but its neighbours can.
    orders = {frame.style.order for frame, *_ in frames.values()} - {None}
    marks = {frame.style.mark for frame, *_ in frames.values()} - {None}
    if len(orders) == 1:
        options = options.model_copy(update={"date_order": orders.pop()})
    for position, table in doubtful.items():
        frames[position] = read_frames(table, options, next(iter(marks)) if len(marks) == 1 else None)
    return [frame for position in sorted(frames) for frame in frames[position]]


def _issues(path: Path, options: FileOptions, quantity: str) -> dict[int, History]:
    table = read_table(read_sheet(path, options), options, issues_of=quantity)
    frames, log = read_frames(table, options), table.log
    if len({frame.register for frame in frames}) > 1:
        raise log.error("a file of forecasts cannot be read as a sum; choose one column, and one value of each label")
    assert table.key
    keys, lines = as_cells([frame.key.encode() for frame in frames]), np.array([frame.lines[0] for frame in frames])
    stamps = parse_stamps(keys, lines, log, frames[0].style.order or options.date_order, options.timezone)
    for row in np.flatnonzero(~stamps.valid):
        raise log.error(f"{quoted(keys[row])} cannot be read as the time of an issue", lines[row])
    stamps.assume_offset(offset_in(table.key.name))
    stamps.timezone = frames[0].style.timezone
    issues: dict[int, list[Frame]] = {}
    for time, frame in zip(to_utc(stamps, stamps.wall, lines, log)[0].tolist(), frames, strict=True):
        issues.setdefault(time, []).append(replace(frame, labels=[]))
    return {time: merge(issues[time]) for time in sorted(issues)}
