"""Tells a faulty meter from an unusual load, one interval at a time and from the past alone."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from streamd.kernels.compiler import kernel
from streamd.timeline.layout import Layout


class Flag(IntEnum):
    OK = 0
    MISSING = 1
    OUT_OF_SCALE = 2
    STUCK = 3
    DEAD = 4


REASONS: dict[int, str] = {
    Flag.MISSING: "the latest interval has no usable load",
    Flag.OUT_OF_SCALE: "the load is far outside its usual range: a spike, or a change of unit",
    Flag.STUCK: "the meter repeats one value",
    Flag.DEAD: "the meter reads next to nothing",
}

_TRACK = np.dtype(
    [
        ("seen", np.int64),  # loads accepted
        ("low", np.float64),  # the range of loads accepted, which closes in slowly
        ("high", np.float64),
        ("usual", np.float64),  # their mean size over the last weeks
        ("today", np.float64),  # the summed size of the loads measured in this day
        ("measured", np.int64),  # how many those are
        ("last", np.float64),
        ("before", np.float64),  # the last load that was accepted
        ("leapt", np.float64),  # the highest that has been out of scale since
        ("run", np.int64),  # intervals for which the load has been flat
        ("runs", np.int64),  # how many such runs have begun
        ("surprise", np.float64),  # minus the log of this run's chance; infinite once it is taken for a fault
        ("held", np.float64),  # the load, while a suspect run has lasted so long that it is believed; else NaN
        ("surge", np.int64),  # 1 or -1 after a load that was above or below the scale, but not wildly
        ("flag", np.int64),  # of the latest interval
        ("special", np.int64),  # the latest interval on a special day
        ("odd", np.int64),  # reasons for a review since the last one
    ]
)

LOW, HIGH, HELD = range(3)
"""The columns of `bounds`: the range outside which a forecast would be absurd, and the flat load to forecast."""

IDLE = 0.005  # of the highest load
_SURPRISING = 9.0  # about three hours of what has never happened before
_BELIEVED_AFTER_DAYS = 7
_WILD = 30.0
_STEADY = 5.0  # times the usual load, or that part of it, is out of scale at a site with a narrow range
_STEP = 4.0
_SURGES_BELIEVED = 2  # days: by then a change of unit has been recognised
LOAD, NORMAL, LEARNED, COMPARABLE = range(4)
"""The rows of `accepted`, as a batch names them."""
IDLING, _REPEATING, _SURGING = range(3)


class Screen(NamedTuple):
    track: np.ndarray
    habit: np.ndarray
    """For each hour of the day: how often the load has been idle, has repeated itself, and has been out of scale."""
    last_week: np.ndarray
    """For each step of the local week, the number of the suspect flat run that it last lay in, or 0."""
    day: int
    enabled: bool


def new_screen(layout: Layout, enabled: bool) -> Screen:
    track = np.zeros(1, _TRACK)
    track["held"] = np.nan
    return Screen(track, np.tile([0.5, 0.5, 0.0], (24, 1)), np.zeros(layout.week, np.int32), layout.day, enabled)


@kernel
def run_screen(
    screen: Screen,
    first: int,
    calendar: np.ndarray,
    load: np.ndarray,
    normal: np.ndarray,
    excused: bool,
    too_low: float,
    flags: np.ndarray,
    accepted: np.ndarray,
    bounds: np.ndarray,
) -> int:
    """Judge loads from interval `first` on, and return how many: it stops at the end of a day with odd loads.

    Flatness is judged on `load`, and size on `normal`, from which events are taken out. Only a wild load is set
    aside where it is `excused`, or where it is low on a special day. A held load is not learned, so that the models
    still know the site when it comes back to life.
    """
    track = screen.track[0]
    for row in range(len(load)):
        flag, grown, special = Flag.MISSING, track.seen >= 2 * screen.day, calendar[row].special != 0
        unusual = np.isnan(normal[row]) or (grown and (excused or (special and 0 <= normal[row] < track.low)))
        if special:
            track.special = first + row
        if unusual and not np.isnan(load[row]):
            flag = _excuse(screen, load[row], normal[row])
        elif not unusual:
            flag = _judge(screen, calendar[row], load[row], normal[row])
            track.today += abs(normal[row])
            track.measured += 1
            track.odd += flag != Flag.OK or normal[row] < too_low or not np.isnan(track.held)
        flags[row] = track.flag = flag.value
        accepted[LOAD, row] = load[row] if flag == Flag.OK else np.nan
        accepted[LEARNED, row] = normal[row] if flag == Flag.OK and np.isnan(track.held) else np.nan
        accepted[NORMAL, row] = accepted[LEARNED, row] if np.isnan(track.held) else accepted[LOAD, row]
        accepted[COMPARABLE, row] = np.nan if unusual else normal[row]
        reach = 3 * max(abs(track.low), abs(track.high))
        bounds[row, LOW], bounds[row, HIGH] = (0.0 if track.low >= 0 else -reach), reach
        bounds[row, HELD] = track.held
        if (first + row + 1) % screen.day == 0:
            # At a site with a wide range, every single load in a new unit may pass.
            expected = track.usual * track.measured
            track.odd += screen.enabled and not expected / 3 <= track.today <= 3 * expected
            track.today = track.measured = 0
            if track.odd:
                return row + 1
    return len(load)


def early_spikes(screen: Screen, accepted: np.ndarray) -> np.ndarray:
    """In its first two days the screen has nothing to judge by. This says, in hindsight, which loads were spikes."""
    sizes = abs(accepted[np.isfinite(accepted)])
    if not (screen.enabled and len(sizes) >= screen.day / 2 and screen.track["seen"][0] < 3 * screen.day):
        return np.zeros(len(accepted), bool)
    return abs(accepted) > (_WILD * np.quantile(sizes, 0.9, method="lower") or np.inf)


def refit_screen(screen: Screen, accepted: np.ndarray, factor: float = 1.0) -> None:
    """Take the range anew from recent loads that were corrected. If they are few, the old one times `factor` holds."""
    track, loads = screen.track, accepted[np.isfinite(accepted)]
    if len(loads) >= min(screen.day, track["seen"][0] / 2):
        track["low"], track["high"], track["usual"] = loads.min(), loads.max(), abs(loads).mean()
    else:
        for field in ("low", "high", "usual"):
            track[field] *= factor
    track["run"] = track["surprise"] = track["surge"] = screen.habit[:, _SURGING] = screen.last_week[:] = 0
    track["held"] = np.nan


@kernel
def _excuse(screen: Screen, measured: float, normal: float) -> Flag:
    track = screen.track[0]
    track.last, track.held, track.run, track.surprise = measured, np.nan, 0, 0.0
    limit = _STEADY * max(abs(track.low), abs(track.high))
    if screen.enabled and 0 < limit < abs(measured) and not abs(normal) < limit:
        return Flag.OUT_OF_SCALE
    track.seen += not np.isnan(normal)
    return Flag.OK


@kernel
def _judge(screen: Screen, when: np.void, measured: float, load: float) -> Flag:
    track, habit, pace = screen.track[0], screen.habit[when["hour"]], 24 / screen.day
    size = max(abs(track.low), abs(track.high))
    margin = max(2 * (track.high - track.low), size)
    idle, repeated = abs(measured) <= IDLE * size, measured == track.last
    track.last, track.held = measured, np.nan
    judging = screen.enabled and track.seen >= 2 * screen.day and size > 0

    # A flat load is a fault only where it is new: some sites are idle every night or weekend, and some are constant.
    kind, in_week = IDLING if idle else _REPEATING, when["weekday"] * screen.day + when["slot"]
    if idle or repeated:
        track.runs += track.run == 0
        track.run += 1
        track.surprise -= np.log(habit[kind] + 0.02) * pace
    else:
        track.run = track.surprise = 0
    weekly = track.run > 0 and 0 < screen.last_week[in_week] < track.runs
    screen.last_week[in_week] = track.runs if weekly else 0
    if judging and track.run and not weekly:
        never_idle = idle and track.low > 10 * IDLE * size
        if never_idle or track.surprise == np.inf or (track.surprise > _SURPRISING and habit[kind] < 0.05):
            track.surprise, screen.last_week[in_week] = np.inf, track.runs
            if track.run > _BELIEVED_AFTER_DAYS * screen.day and (
                idle or track.low - margin <= load <= track.high + margin
            ):
                track.held = measured
                return Flag.OK
            if track.run <= screen.day // 3:  # short runs that keep coming back are a new habit
                habit[kind] += 0.01 * pace
                track.low *= 1 - idle * 0.1 * pace
            return Flag.DEAD if idle else Flag.STUCK

    floor, ceiling = track.low - margin, track.high + margin
    if track.low > 0.3 * track.usual and not weekly:
        floor = min(track.usual / _STEADY, track.low / 2)
    if track.low > 0 and track.high < _STEADY / 2 * track.usual:
        ceiling = min(ceiling, _STEADY * track.usual)
    if track.surge > 0 and track.before > 0 and max(track.leapt, load) < _STEP * track.before:
        ceiling = max(ceiling, load)  # the second load in a row of a size that switching could explain
    # What is out of scale may be real. It gets in if it lasts or keeps its hours, or if it keeps coming back.
    if judging and not floor <= load <= ceiling and habit[_SURGING] < _SURGES_BELIEVED:
        habit[_SURGING] += pace * (track.flag == Flag.OUT_OF_SCALE.value and not repeated)
        track.surge = (1 if load > ceiling else -1) if size / _WILD < abs(load) < size * _WILD else 0
        track.leapt = max(track.leapt, load)
        return Flag.OUT_OF_SCALE
    track.before, track.leapt = load, 0.0
    if track.surge:
        track.high += 0.25 * margin * (track.surge > 0)
        track.low -= 0.25 * (track.low - floor) * (track.surge < 0)
        track.surge = 0

    rate = min(0.5, max(1 / 14, 3 * screen.day / (track.seen + 1.0)) * pace)
    habit[IDLING] += rate * (idle - habit[IDLING])
    habit[_REPEATING] += rate * (repeated - habit[_REPEATING])
    habit[_SURGING] *= 1 - pace / 7
    closing = (track.high - track.low) / (180 * screen.day)
    track.low = min(load, track.low + closing) if track.seen else load
    track.high = max(load, track.high - closing) if track.seen else load
    track.seen += 1
    track.usual += (abs(load) - track.usual) / min(track.seen, 28 * screen.day)
    return Flag.OK
