"""Whether a frame holds several series, and which column parts them."""

import numpy as np

from streamd.engine.readings import LOAD
from streamd.files.cells import names
from streamd.files.cells.labels import Labels, groups_of
from streamd.files.cells.units import holds_units, measure_of
from streamd.files.frames.frame import Frame
from streamd.files.frames.spacing import is_even, off_beat, usual_step
from streamd.files.problems import AmbiguousError, listed, option, quoted

_MOST_PARTS = 10_000


def check_one_series(frame: Frame) -> None:
    """Series with clocks of their own share no time, so only their names and their beats give them away."""
    times, log = frame.times, frame.log
    for column in map(Labels.folded, frame.labels):
        texts = column.present()
        if not 2 <= len(texts) <= min(len(times) // 2, _MOST_PARTS) or column.name in names.STATUS:
            continue
        is_unit = holds_units(column)
        if is_unit and len(set(map(measure_of, texts))) == 1:
            continue
        groups = [rows for rows in groups_of(column.codes) if column.texts[column.codes[rows[0]]]]
        spans = np.array(sorted((times[rows].min(), times[rows].max()) for rows in groups))
        if not (spans[1:, 0] < spans[:-1, 1]).any() and not is_unit:
            if column.name in names.SOURCE:
                log.note(f"{quoted(column.name)} has {listed(texts, 4)}, one after the other: they are read as one")
        elif is_unit or _are_series(times, column, groups) or _has_unsigned_export(frame, column):
            text = f"holds several series; {_choice_of([column])}"
            raise log.error(text, frame.lines[sorted(rows[0] for rows in groups)[1]], AmbiguousError)


def check_one_counter(frame: Frame) -> None:
    """Tariffs that take turns may each show their own register. The readings then fall only where they change."""
    order = np.argsort(frame.times, kind="stable")
    readings = abs(frame.values[LOAD][order])
    falls = np.count_nonzero(np.diff(readings) < 0)
    for column in frame.labels if falls >= 3 else ():
        if 2 <= len(column.present()) <= 8 and column.name not in names.STATUS:
            changes = [np.diff(readings[rows]) for rows in groups_of(column.codes[order])]
            if all((one > 0).sum() >= 3 for one in changes) and 2 * sum((one < 0).sum() for one in changes) < falls:
                raise frame.log.error(f"holds several counters; {_choice_of([column])}", kind=AmbiguousError)


def _are_series(times: np.ndarray, column: Labels, groups: list[np.ndarray]) -> bool:
    """Tariffs and weekdays overlap in time as well, but they take turns on one beat."""
    is_register, distinct = column.name in names.REGISTER, np.unique(times)
    if column.name in names.SOURCE and not is_register:
        return True
    is_named = is_register or names.words(column.name) in ("id", "name")
    if is_named and len(times) - len(distinct) >= max(2, min(map(len, groups)) // 2):
        return True
    if is_even(distinct):
        return False
    if len(times) >= 6 * len(groups) and all(is_even(np.sort(times[rows])) for rows in groups):
        return True
    in_blocks = np.count_nonzero(np.diff(column.codes)) < len(groups)
    return bool(is_named or in_blocks) and off_beat(np.diff(distinct), usual_step(distinct)) > 0.25


def _has_unsigned_export(frame: Frame, column: Labels) -> bool:
    """Import and export take turns as tariffs do, but one has to be subtracted."""
    is_export = np.array([text in names.EXPORT for text in column.texts])[column.codes]
    load = frame.values.get(LOAD, np.zeros(len(is_export)))
    return not (is_export.all() or (load < 0).any()) and bool((load[is_export] > 0).any())


def advice_on_repeats(frame: Frame) -> str:
    if columns := _parting(frame.times, frame.labels):
        return f"the file holds several series: {_choice_of(columns)}"
    several = f"if the file holds several series, choose one with {option('where')}"
    return f"{several}; if a part of the time was missed, give {option('time_column', 'DATE+TIME')}"


def _parting(times: np.ndarray, labels: list[Labels]) -> list[Labels]:
    """The one or two columns that tell rows of the same time apart, if there are any."""
    moments = np.unique(times, return_inverse=True)[1]
    repeats = len(times) - moments.max() - 1
    chosen: list[Labels] = []
    while labels and len(chosen) < 2:
        joined = [np.unique(moments * len(column.texts) + column.codes, return_inverse=True)[1] for column in labels]
        best = max(
            range(len(labels)),
            key=lambda n: (joined[n].max(), not holds_units(labels[n]), -len(labels[n].texts)),
        )
        chosen, moments = [*chosen, labels[best]], joined[best]
        if len(times) - moments.max() - 1 <= repeats // 10:
            return chosen
    return []


def _choice_of(columns: list[Labels]) -> str:
    has = "; ".join(f"{quoted(column.name)} has {listed(column.present(), 8)}" for column in columns)
    return f"choose one with {option('where')}, or add and subtract as in 'COLUMN=A + B - C': {has}"
