"""The rows of one register, from one file or several, to one sorted history."""

import numpy as np

from streamd.engine.readings import LOAD
from streamd.files.frames.frame import Frame
from streamd.files.frames.spacing import LONGEST_ROW, usual_step
from streamd.files.history import History
from streamd.files.problems import AmbiguousError
from streamd.files.series.several import advice_on_repeats, check_one_series


def merge(frames: list[Frame]) -> History:
    """Of rows with the same time, the last that has a load wins. The spacing is left for `as_power` to find."""
    if other := next((frame for frame in frames if frame.style.dates_only != frames[0].style.dates_only), None):
        raise other.log.error(f"cannot be joined to {frames[0].log.name}: one has dates, and the other clock times")
    frames = [_unless_covered(frame, frames[place + 1 :]) for place, frame in enumerate(frames)]
    times = np.concatenate([frame.times for frame in frames])
    values = {
        name: np.concatenate([frame.values.get(name, np.broadcast_to(np.nan, len(frame.times))) for frame in frames])
        for name in dict.fromkeys(name for frame in frames for name in frame.values)
    }
    if (np.diff(times) <= 0).any():
        kept = _unique(times, values.get(LOAD, next(iter(values.values()))), frames)
        times, values = times[kept], {name: column[kept] for name, column in values.items()}
    for frame in frames:
        check_one_series(frame)
    return History(times, values, 0, frames[0].style.dates_only)


def _unless_covered(frame: Frame, later: list[Frame]) -> Frame:
    """Without the rows that lie inside a longer one of a later file."""
    for other in later if LOAD in frame.values else ():
        if other.times.min() > frame.times.max() or other.times.max() < frame.times.min():
            continue
        starts, step = np.sort(other.times[np.isfinite(other.values[LOAD])]), usual_step(other.times)
        if len(starts) > 2 and usual_step(frame.times) < step <= LONGEST_ROW:
            since = frame.times - starts[np.maximum(starts.searchsorted(frame.times, "right") - 1, 0)]
            if (kept := (since <= 0) | (since >= step)).any():
                frame.log.skip("inside a longer row of a later file", frame.lines[~kept])
                frame = frame.take(kept)
    return frame


def _unique(times: np.ndarray, load: np.ndarray, frames: list[Frame]) -> np.ndarray:
    files = np.repeat(np.arange(len(frames)), [len(frame.times) for frame in frames])
    lines = np.concatenate([frame.lines for frame in frames])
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
            raise frame.log.error(f"{text}; {advice_on_repeats(frame)}", second, AmbiguousError)
        frame.log.skip("repeating the time and value of another", lines[dropped[own & ~differs]])
        frame.log.skip("replaced by a later row with the same time and another value", lines[dropped[own & differs]])
    return np.delete(order, repeated)
