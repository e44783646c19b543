"""The frames of a series to a `History`: one load, as power."""

from dataclasses import replace
from itertools import chain

import numpy as np

from streamd.config.history import FileOptions
from streamd.files.frames.frame import Frame
from streamd.files.history import History
from streamd.files.series.merging import merge
from streamd.files.series.power import as_power
from streamd.files.series.registers import in_one_unit


def history_of(frames: list[Frame], options: FileOptions) -> History:
    frames = in_one_unit(frames)
    registers: dict[tuple[int | str, ...], list[Frame]] = {}
    for frame in frames:
        registers.setdefault(frame.register, []).append(frame)
    added = np.array([parts[0].is_added for parts in registers.values()])
    history = as_power(list(map(merge, registers.values())), added, frames[0].unit, options, frames[0].log)
    logs = dict.fromkeys(tuple(frame.log.lines()) for frame in frames if frame.register[0] == 0)
    return replace(history, notes=tuple(chain(*logs)))
