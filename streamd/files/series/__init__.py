"""The frames of a series to a `History`: one load, as power."""

from collections.abc import Callable
from dataclasses import replace
from itertools import chain

import numpy as np

from streamd.config.history import FileOptions
from streamd.files.frames.frame import Frame
from streamd.files.history import History
from streamd.files.series.merging import merge
from streamd.files.series.power import as_power, shown_kind
from streamd.files.series.registers import in_one_unit
from streamd.files.series.several import check_one_counter


def history_of(read_as: Callable[[str], list[Frame]], options: FileOptions) -> History:
    """`read_as` gives the frames for a kind of value. The files may belie their series' kind, and it bears on times."""
    frames = in_one_unit(read_as(options.kind))
    registers: dict[tuple[int | str, ...], list[Frame]] = {}
    for frame in frames:
        if options.kind == "counter":
            check_one_counter(frame)
        registers.setdefault(frame.register, []).append(frame)
    added = np.array([parts[0].is_added for parts in registers.values()])
    merged, unit, log = list(map(merge, registers.values())), frames[0].unit, frames[0].log
    if (kind := shown_kind(merged, unit, options, log)) != options.kind:
        history = history_of(read_as, options.model_copy(update={"kind": kind}))
        text = f"the series has `kind: {options.kind}`, but these values are taken as {kind}"
        return replace(history, doubt=history.doubt or f"{text}; `kind` under `history` decides")
    history = as_power(merged, added, unit, options, log)
    logs = dict.fromkeys(tuple(frame.log.lines()) for frame in frames if frame.register[0] == 0)
    return replace(history, notes=tuple(chain(*logs)))
