"""The rows of one series, from one file or several, to one sorted history."""

import numpy as np

from streamd.engine.readings import LOAD
from streamd.files.frame import Frame
from streamd.files.labels import check_one_series, choice_of, parting
from streamd.files.placing import interval_starts
from streamd.files.problems import AmbiguousError, option
from streamd.files.result import History


def merge(frames: list[Frame], interval: int | None = None) -> History:
    """Of rows with the same time, the last that has a load wins. The spacing is left for `as_power` to find."""
    if other := next((frame for frame in frames if frame.clock.dates_only != frames[0].clock.dates_only), None):
        raise other.log.error(f"cannot be joined to {frames[0].log.name}: one has dates, and the other clock times")
    placed = [_placed(frame, interval) for frame in frames]
    times = np.concatenate([times for times, _ in placed])
    names = dict.fromkeys(name for frame in frames for name in frame.values)
    values = {
        name: np.concatenate(
            [
                frame.values[name][rows] if name in frame.values else np.full(len(rows), np.nan)
                for frame, (_, rows) in zip(frames, placed, strict=True)
            ]
        )
        for name in names
    }
    if (np.diff(times) <= 0).any():
        kept = _unique(times, values.get(LOAD, next(iter(values.values()))), placed, frames)
        times, values = times[kept], {name: column[kept] for name, column in values.items()}
    for frame, (starts, rows) in zip(frames, placed, strict=True):
        if frame.labels:
            check_one_series(starts, [labels.take(rows) for labels in frame.labels], frame.lines[rows], frame.log)
    return History(times, values, 0, frames[0].clock.dates_only)


def _placed(frame: Frame, interval: int | None) -> tuple[np.ndarray, np.ndarray]:
    """The starts of the rows whose times exist, and those rows."""
    times, missing = interval_starts(frame.clock, frame.lines, interval, frame.log)
    if missing.all():
        raise frame.log.error(f"its times do not exist in {frame.clock.timezone}; check {option('timezone', 'TZ')}")
    frame.log.skip("in the hour that the clocks jump over", frame.lines[missing])
    if np.isfinite(next(iter(frame.values.values()))[missing]).any():
        advice = "if the file keeps standard time all year, give a zone like Etc/GMT+5, which is UTC-5"
        frame.log.note(f"there are values in an hour that the clocks jump over; {advice}")
    rows = np.flatnonzero(~missing)
    return times[rows], rows


def _unique(
    times: np.ndarray, load: np.ndarray, placed: list[tuple[np.ndarray, np.ndarray]], frames: list[Frame]
) -> np.ndarray:
    files = np.repeat(np.arange(len(frames)), [len(rows) for _, rows in placed])
    lines = np.concatenate([frame.lines[rows] for frame, (_, rows) in zip(frames, placed, strict=True)])
    order = np.lexsort((np.isfinite(load), times))
    repeated = np.flatnonzero(np.diff(times[order]) == 0)
    dropped, following = order[repeated], order[repeated + 1]
    differs = np.isfinite(load[dropped]) & (load[dropped] != load[following])
    for file, frame in enumerate(frames):
        own = files[dropped] == file
        clashes = np.flatnonzero(own & differs & (files[following] == file))
        # A few are corrections. More are several series in one file, and no row of those is the right one.
        if len(clashes) > max(1, len(frame.lines) // 10):
            first, second = lines[dropped[clashes[0]]], lines[following[clashes[0]]]
            text = f"has the same time as line {first} and another value, like {len(clashes):,} rows in all"
            raise frame.log.error(f"{text}; {_advice(frame, *placed[file])}", second, AmbiguousError)
        frame.log.skip("repeating the time and value of another", lines[dropped[own & ~differs]])
        frame.log.skip("replaced by a later row with the same time and another value", lines[dropped[own & differs]])
    return np.delete(order, repeated)


def _advice(frame: Frame, times: np.ndarray, rows: np.ndarray) -> str:
    if columns := parting(times, [labels.take(rows) for labels in frame.labels]):
        return f"the file holds several series: {choice_of(columns)}"
    several = f"if the file holds several series, choose one with {option('where', 'COLUMN=VALUE')}"
    return f"{several}; if a part of the time was missed, give {option('time_column', 'DATE+TIME')}"
