"""How long each row lasts: what parts a gap from a coarser resolution, and from a log of changes. In milliseconds."""

from typing import NamedTuple

import numpy as np

from streamd.files.cells.zones import HOUR_MS, MINUTE_MS

LONGEST_ROW = 6 * HOUR_MS
"""Rows further apart say nothing of the hours between them."""

_RUN = 6
"""This many like steps in a row are a resolution, and not a few gaps. Half do at a file's ends, or if far coarser."""


class Spacing(NamedTuple):
    lengths: np.ndarray
    usual: int
    resolutions: list[int]
    """Longest first."""
    hold: int = 0
    """In a log of changes, how long a value may stand."""


def usual_step(times: np.ndarray) -> int:
    """The commonest distance between neighbours. Jitter of under a second is rounded away."""
    steps = np.diff(np.sort(times, kind="stable"))
    steps = (steps[steps > 0] + 500) // 1000
    lengths, counts = np.unique(steps, return_counts=True)
    return max(int(lengths[counts.argmax()]), 1) * 1000 if len(steps) else HOUR_MS


def _alike(steps: np.ndarray) -> np.ndarray:
    return 10 * np.abs(np.diff(steps)) <= steps[1:]


def is_even(times: np.ndarray) -> bool:
    """Whether sorted times keep a beat, apart from gaps and changes of resolution."""
    alike = _alike(np.diff(times))
    return bool(4 * alike.sum() >= 3 * len(alike))


def off_beat(steps: np.ndarray, usual: int) -> float:
    """The share of steps that missing rows cannot explain."""
    return float(np.mean(np.abs((steps + usual // 2) % usual - usual // 2) > usual // 10))


def spacing_of(starts: np.ndarray, interval: int | None = None) -> Spacing:
    """Each row lasts until the next, but no longer than `interval`, or than the resolution around it.

    >>> spacing_of(1000 * np.array([0, 60, 120, 600, 660])).lengths // 1000
    array([60, 60, 60, 60, 60])
    """
    usual, steps = usual_step(starts), np.diff(starts)
    if interval:
        last = min(interval, usual) if len(steps) else interval
        return Spacing(np.append(np.minimum(steps, interval), last), min(interval, usual), [interval])
    if usual > LONGEST_ROW or (steps == usual).all():
        return Spacing(np.append(np.minimum(steps, usual), usual), usual, [usual])
    firsts = np.flatnonzero(np.r_[True, ~_alike(steps)])
    counts = np.diff(firsts, append=len(steps))
    means = (np.add.reduceat(steps, firsts) / counts).round(-3).astype(np.int64)
    means[10 * np.abs(means - usual) <= usual] = usual
    is_clear = (means >= 4 * usual) | (firsts == 0) | (firsts + counts == len(steps))
    is_run = (counts >= np.where(means == usual, 2, np.where(is_clear, _RUN // 2, _RUN))) & (means > 0)
    in_run = np.repeat(is_run, counts)
    limits, rows = np.full(len(starts), usual), np.arange(len(starts))
    if is_run.any():
        firsts, ends, means = firsts[is_run], (firsts + counts)[is_run], means[is_run]
        run = np.maximum(np.searchsorted(firsts, rows, "right") - 1, 0)
        following = means[np.minimum(run + 1, len(means) - 1)]
        limits = np.where(rows <= ends[run], means[run], np.maximum(means[run], following))
    lengths = np.append(np.where(in_run, steps, np.minimum(steps, limits[:-1])), limits[-1])
    if hold := _hold(steps, lengths[:-1], in_run, usual):
        return Spacing(np.append(np.where(steps <= hold, steps, lengths[:-1]), usual), usual, [usual], hold)
    return Spacing(lengths, usual, np.unique(limits)[::-1].tolist())


def _hold(steps: np.ndarray, lengths: np.ndarray, in_run: np.ndarray, usual: int) -> int:
    """Silences that come again and again are not gaps: the logger had nothing new to say."""
    short = steps <= LONGEST_ROW
    silences = np.sort(steps[short & (10 * steps > 11 * lengths)])
    if len(silences) < 3:
        return 0
    uncovered = 1 - lengths[short].sum() / steps[short].sum()
    is_log = uncovered > (0.1 if usual < 5 * MINUTE_MS else 0.5) or (
        off_beat(silences, usual) > 0.5 and in_run.mean() < 0.5
    )
    return min(2 * int(silences[-3]), LONGEST_ROW) if is_log else 0


def as_stated(starts: np.ndarray, lengths: np.ndarray, stated: np.ndarray) -> np.ndarray:
    """`lengths`, but where a row says that it is far longer or shorter. `stated` may be in any unit.

    >>> as_stated(np.array([0, 15, 75, 90]), np.full(4, 15), np.array([900, 3600, 900, np.nan]))
    array([15, 60, 15, 15])
    """
    if np.isnan(stated).all():
        return lengths
    stated = stated * np.nanmedian(lengths / stated)
    off = abs(stated - lengths)
    if np.mean(off < lengths / 20) < 0.5:  # It tells of something else, such as a shift or a query.
        return lengths
    differs = (off > lengths / 4) & (stated >= 1) & (stated <= LONGEST_ROW)
    room = np.append(np.diff(starts), LONGEST_ROW)
    return np.where(differs, np.minimum(stated, room), lengths).round().astype(np.int64)


def lengths_before(ends: np.ndarray, interval: int | None) -> np.ndarray:
    """The same for times that end their intervals, in any order."""
    distinct, index = np.unique(-ends, return_inverse=True)
    return spacing_of(distinct, interval).lengths[index]
