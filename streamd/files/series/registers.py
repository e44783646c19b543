"""Several registers to one load: in one unit, and summed."""

from dataclasses import replace
from itertools import chain

import numpy as np

from streamd.engine.readings import LOAD
from streamd.files.cells.units import holds_units, measure_of, scaled, tidy, to_smallest
from streamd.files.cells.zones import HOUR_MS
from streamd.files.frames.frame import Frame
from streamd.files.frames.spacing import usual_step
from streamd.files.history import History
from streamd.files.problems import Log, option


def in_one_unit(frames: list[Frame]) -> list[Frame]:
    """With the units that columns of units, headers and cells state brought to the smallest."""
    columns = [next(filter(holds_units, frame.labels), None) for frame in frames]
    stated = [column.present() if column else [frame.unit] for frame, column in zip(frames, columns, strict=True)]
    unit, factors = to_smallest(chain(*stated))
    for other in dict.fromkeys(one for one in chain(*stated) if one and one not in factors):
        is_alike = {measure_of(unit), measure_of(other)} == {"w", "wh"}
        if is_alike and all(usual_step(frame.times) == HOUR_MS for frame in frames):
            continue
        if len({frame.register for frame in frames}) > 1:
            raise frames[0].log.error(f"{unit} and {other} cannot be added: choose only registers of one kind")
        if is_alike and not any(columns):
            advice = f"first make power of the energy, with streamd convert {option('kind', 'energy')}"
            raise frames[0].log.error(f"files in {unit} and in {other} cannot be joined: {advice}")
    if len(set(factors.values())) > 1:
        frames[0].log.note(f"the unit changes, and all were converted to {unit}")
    converted = []
    for frame, column in zip(frames, columns, strict=True):
        each = np.array([factors.get(text, 1) for text in (column.texts if column else [frame.unit])])
        load = scaled(frame.values[LOAD], each[column.codes if column else 0])
        converted.append(replace(frame, values=frame.values | {LOAD: load}, unit=unit))
    return converted


def summed(registers: list[History], added: np.ndarray, log: Log) -> History:
    """A register with no value is zero if it is off duty, as a tariff is. Otherwise the sum is unknown."""
    times = np.unique(np.concatenate([one.times for one in registers]))
    loads, ends = np.empty((len(registers), len(times))), times.copy()
    values: dict[str, np.ndarray] = {}
    for load, one in zip(loads, registers, strict=True):
        row = np.searchsorted(one.times, times, "right") - 1
        covered = (row >= 0) & (times < one.ends[row])
        load[:], ends = np.where(covered, one.values[LOAD][row], np.nan), np.maximum(ends, one.ends[row] * covered)
        for name, column in one.values.items():
            values[name] = np.where(covered & np.isfinite(column[row]), column[row], values.get(name, np.nan))
    present = np.isfinite(loads)
    together = present.astype(float) @ present.T
    counts = together.diagonal()
    takes_turns = ((20 * together < np.minimum.outer(counts, counts)).any(axis=1)) | (2 * counts < len(times))
    unknown = (~present[~takes_turns]).any(axis=0) | ~present.any(axis=0)
    if together[np.ix_(added, ~added)].any():  # Where import is written beside export, export alone is no load.
        unknown |= ~present[added].any(axis=0)
    if (partial := np.count_nonzero(unknown & present.any(axis=0))) > 0:
        log.note(f"left {partial:,} times empty, at which a register of the sum has no value")
    values[LOAD] = np.where(unknown, np.nan, tidy(np.nansum(loads, axis=0)))
    lengths = np.minimum(ends, np.append(times[1:], ends[-1])) - times
    return replace(registers[0], times=times, values=values, lengths=lengths)
