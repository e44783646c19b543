"""A series' rows as mean power, by the rules that hold for payloads."""

from dataclasses import replace

import numpy as np

from streamd.config.history import FileOptions
from streamd.engine.counter import counter_power, glitch_reach
from streamd.engine.readings import LOAD, mean_power
from streamd.files.cells.units import measure_of, tidy
from streamd.files.cells.zones import DAY_MS, HOUR_MS, MINUTE_MS
from streamd.files.frames.frame import STATED
from streamd.files.frames.spacing import LONGEST_ROW, Spacing, as_stated, is_even, spacing_of, usual_step
from streamd.files.history import History, format_step
from streamd.files.problems import Log, option
from streamd.files.series.registers import summed


def as_power(registers: list[History], added: np.ndarray, unit: str, options: FileOptions, log: Log) -> History:
    """The registers come with their signs applied, and `added` marks those that are not subtracted.

    Rows of a day or more stay totals, which is what an outlook takes.
    """
    times = registers[0].times if len(registers) == 1 else np.unique(np.concatenate([one.times for one in registers]))
    kind, spacing = options.kind, _spacing(times, options.kind, options)
    # The registers of one meter share its beat, though each may have rows for part of the day only.
    one_beat = len(registers) == 1 or (spacing.usual >= 5 * MINUTE_MS and is_even(times))
    parts = []
    for one in registers:
        coarser = _on_coarser_beat(one, spacing.usual) if len(registers) > 1 else None
        one, is_on_beat = coarser or one, one_beat and not coarser
        own = spacing if is_on_beat else _spacing(one.times, kind, options)
        lengths = own.lengths[np.searchsorted(times, one.times)] if is_on_beat and len(registers) > 1 else own.lengths
        if (stated := one.values.pop(STATED, None)) is not None and not options.is_given("interval"):
            lengths = as_stated(one.times, lengths, stated)
        load, is_total = one.values[LOAD], one.dates_only or own.usual >= DAY_MS
        if kind == "counter":
            parts.append(_differenced(one, lengths, is_total, log))
            continue
        if kind == "energy" and not is_total:
            load = mean_power(load, lengths)
        if not is_total and not options.interval:
            lengths = np.where(lengths > max(LONGEST_ROW, own.usual), own.usual, lengths)
        parts.append(replace(one, values=one.values | {LOAD: load}, lengths=lengths))
    history = parts[0] if len(parts) == 1 else summed(parts, added, log)
    history.values[LOAD][np.isinf(history.values[LOAD])] = np.nan
    interval = _interval(spacing, log) // 1000
    history = replace(history, interval=86_400 if history.dates_only and len(times) == 1 else interval)
    if kind == "counter" or (kind == "power" and options.is_given("kind")):
        return history
    if kind == "power" and measure_of(unit) == "wh":
        history = _with_doubt_of_energy(history, spacing, unit, options, log)
    return _with_doubt_of_counter(history, registers, options.is_given("kind"))


def _with_doubt_of_counter(history: History, registers: list[History], is_told: bool) -> History:
    for one in registers:
        if _only_rises(one, rises_a_fall=20, hours=10):
            is_ramp = np.ptp(np.diff(_known(one))) <= 1e-6 * np.ptp(_known(one))
            text = f"the load only rises, as a counter does; give {option('kind', 'counter')}, or --kind power if it is"
            is_unfit = _only_rises(one, 50, hours=24) and not (is_ramp or is_told)
            return replace(history, doubt=f"{text} load", unfit=is_unfit)
    return history


def _with_doubt_of_energy(history: History, spacing: Spacing, unit: str, options: FileOptions, log: Log) -> History:
    advice = f"give {option('kind', 'energy')}"
    if len(spacing.resolutions) > 1 or spacing.hold:
        return replace(history, doubt=f"energy in rows of unlike length is taken as power; {advice}")
    if spacing.usual < HOUR_MS and options.scale == 1:
        log.note(f"the load stays in {unit} a row; for power, {advice}")
    return history


def _on_coarser_beat(register: History, beat: int) -> History | None:
    """Its rows with a load, if it is a meter that reports less often than the others of its sum."""
    known = np.isfinite(register.values[LOAD])
    times = register.times[known]
    if len(times) < 6 or not (1.5 * beat < usual_step(times) <= HOUR_MS and is_even(times)):
        return None
    return replace(register, times=times, values={name: column[known] for name, column in register.values.items()})


def _known(history: History) -> np.ndarray:
    return np.abs(history.values[LOAD][np.isfinite(history.values[LOAD])])


def _rises_and_falls(history: History) -> tuple[int, int]:
    changes = np.diff(_known(history))
    return int((changes > 0).sum()), int((changes < 0).sum())


def _only_rises(history: History, rises_a_fall: int, hours: int) -> bool:
    """A glitch or a reset now and then is allowed for."""
    rises, falls = _rises_and_falls(history)
    return rises >= max(rises_a_fall * falls, hours) and bool(np.ptp(history.times) >= hours * HOUR_MS)


def shown_kind(registers: list[History], unit: str, options: FileOptions, log: Log) -> str:
    """A series' meter and its files may differ, as when the history is streamd's own export."""
    kind, inherited = options.kind, "kind" in options.inherited
    if kind == "power":
        return kind
    rises, falls = np.sum([_rises_and_falls(one) for one in registers], axis=0)
    known = _known(registers[0])
    wobbles = len(known) > 0 and np.ptp(known) <= 0.01 * known.max()
    not_a_counter = kind == "counter" and falls > max(rises / 2, 3) and not wobbles
    if not_a_counter and not inherited:
        raise log.error(f"the load falls too often to be a counter; give {option('kind', 'energy')}")
    if not inherited:
        return kind
    hours = usual_step(registers[0].times) / HOUR_MS
    scaled_by_hand = hours != 1 and round(np.log10(abs(options.scale) * hours), 3) % 1 == 0
    if not_a_counter:
        return "energy" if measure_of(unit) == "wh" and not scaled_by_hand else "power"
    return "power" if measure_of(unit) == "w" or (kind == "energy" and scaled_by_hand) else kind


def _spacing(times: np.ndarray, kind: str, options: FileOptions) -> Spacing:
    """A series' `interval` is that of its live readings, so it can only lengthen what the file shows."""
    interval = options.interval and 1000 * options.interval
    if interval and "interval" in options.inherited and len(times) > 1:
        shown = spacing_of(times)
        if kind == "energy" or interval <= max(shown.usual, shown.hold):
            return shown
        lengths = np.maximum(shown.lengths, spacing_of(times, interval).lengths)
        return shown._replace(lengths=lengths, hold=interval * bool((lengths > shown.lengths).any()))
    return spacing_of(times, interval)


def _interval(spacing: Spacing, log: Log) -> int:
    if spacing.hold:
        longest = format_step(spacing.hold // 1000)
        log.note(f"rows come unevenly, so each stands until the next, for up to {longest}; see {option('interval')}")
    if len(spacing.resolutions) > 1:
        log.note(f"the resolution changes: {', '.join(format_step(step // 1000) for step in spacing.resolutions[:6])}")
    return next((step for step in spacing.resolutions if step <= LONGEST_ROW), spacing.usual)


def _differenced(register: History, lengths: np.ndarray, is_total: bool, log: Log) -> History:
    """Each row but the last has the power from its time to the next row's."""
    times, readings = register.times, register.values[LOAD].copy()
    # Unlike a live reading, a file shows whether a run of zeros ends where it began, however long it is.
    shown = np.flatnonzero(np.abs(readings) > 0)
    for gap in np.flatnonzero((np.diff(shown) > 1) & (np.diff(np.abs(readings[shown])) >= 0)):
        if abs(readings[shown[gap + 1]]) < 2 * abs(readings[shown[gap]]):
            readings[shown[gap] + 1 : shown[gap + 1]] = np.nan
    longest = lengths.max() if is_total else lengths[lengths <= LONGEST_ROW].max(initial=np.median(lengths))
    spacing = max(int(longest), HOUR_MS)
    starts, power = counter_power(times, readings, 2 * spacing, glitch_reach(2 * spacing, spacing))
    if not np.isfinite(power).any():
        raise log.error("a counter needs two readings that rise and are near in time, and there are none")
    load = np.append(power, np.nan)[np.searchsorted(starts, times[:-1], "right") - 1]
    values = {name: column[:-1] for name, column in register.values.items()}
    values[LOAD] = tidy(load * np.diff(times) / HOUR_MS if is_total else load)
    return replace(register, times=times[:-1], values=values, lengths=np.diff(times))
