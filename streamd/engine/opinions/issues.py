"""What an outside forecast said at each origin, put on the grid."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from streamd.engine.resample import segment_means
from streamd.timeline.duration import DAY, HOUR
from streamd.timeline.grid import Grid
from streamd.timeline.types import Interval, Time

_REACH = 14 * DAY  # of an issue, from the origin at which it comes into force
_COARSEST = 6 * HOUR


class Opinion(NamedTuple):
    """One issue, as it came."""

    issued: Time
    starts: np.ndarray
    """Of its intervals, rising."""
    load: np.ndarray
    step: int | None = None
    """Seconds. By default its shortest spacing."""


class Issue(NamedTuple):
    """On a series' grid."""

    origin: Interval
    """The first at which it counts."""
    first: Interval
    load: np.ndarray


class Opinions(Protocol):
    """Those of one series."""

    names: tuple[str, ...]

    def issues(self, name: str, first: int, last: int) -> Iterable[Issue]:
        """At least those that count by the origin `last` and reach past `first`, in the order of their origins."""


class IssuedOpinions:
    def __init__(self, grid: Grid, opinions: Mapping[str, Sequence[Opinion]]) -> None:
        """Each counts from the first origin that is not before its issue."""
        self.names, self._reach = tuple(opinions), _REACH // grid.step
        self._issues = {name: gridded(some, grid) for name, some in opinions.items()}
        self._origins = {name: np.array([one.origin for one in some]) for name, some in self._issues.items()}

    def issues(self, name: str, first: int, last: int) -> Iterable[Issue]:
        return self._issues[name][slice(*self._origins[name].searchsorted((first - self._reach, last + 1)))]


def gridded(opinions: Iterable[Opinion], grid: Grid) -> list[Issue]:
    """One for each origin at which some were issued."""
    issues: dict[int, Issue] = {}
    for opinion in sorted(opinions, key=lambda one: one.issued):
        origin = grid.ceiling(opinion.issued)
        if issue := on_grid(opinion, grid, origin):
            issues[origin] = overlaid([issues[origin], issue]) if origin in issues else issue
    return list(issues.values())


def on_grid(opinion: Opinion, grid: Grid, origin: Interval, earliest: Interval | None = None) -> Issue | None:
    """Finer intervals are averaged, and a line is drawn through coarser ones. None if nothing lies ahead.

    >>> hourly = Opinion(Time(0), np.array([0, 3_600_000]), np.array([10.0, 14.0]))
    >>> on_grid(hourly, Grid(1800), Interval(0)).load.tolist()
    [10.0, 11.0, 13.0, 14.0]
    """
    starts, known = opinion.starts, np.isfinite(opinion.load)
    spacing = int(np.diff(starts).min()) if len(starts) > 1 else 1000 * grid.step
    length = min(1000 * opinion.step if opinion.step else spacing, 1000 * _COARSEST)
    starts, load = starts[known], opinion.load[known]
    if not len(starts):
        return None
    first = max(grid.index(int(starts[0])), origin if earliest is None else earliest)
    count = min(grid.ceiling(int(starts[-1]) + length), origin + _REACH // grid.step) - first
    if count <= 0:
        return None
    means = segment_means(starts, starts + length, load, grid.start(first), 1000 * grid.step, count, False)[0]
    if length > 1000 * grid.step:
        middles = grid.start(first + np.arange(count)) + 500 * grid.step
        means = np.where(np.isnan(means), means, np.interp(middles, starts + length // 2, load))
    return Issue(origin, Interval(first), means) if np.isfinite(means).any() else None


def overlaid(issues: Sequence[Issue]) -> Issue:
    """For each interval, the last word."""
    first = min(issue.first for issue in issues)
    load = np.full(max(issue.first + len(issue.load) for issue in issues) - first, np.nan)
    for issue in issues:
        lay(issue, first, load)
    return Issue(issues[-1].origin, first, load)


def lay(issue: Issue, first: int, load: np.ndarray) -> None:
    """Write what an issue says over `load`, which starts at the interval `first`."""
    said = issue.load[max(first - issue.first, 0) : max(first + len(load) - issue.first, 0)]
    np.copyto(load[max(issue.first - first, 0) :][: len(said)], said, where=np.isfinite(said))


def fill(issues: Iterable[Issue], origin: int, out: np.ndarray) -> None:
    """`out` is (origins, horizon). An issue that counts only after the last of them is taken to count there."""
    (rows, horizon), done = out.shape, 0
    latest = np.full(rows + horizon - 1, np.nan)
    windows = np.lib.stride_tricks.sliding_window_view(latest, horizon)
    for issue in issues:
        row = min(max(issue.origin - origin, done), rows - 1)
        out[done:row], done = windows[done:row], row
        lay(issue, origin, latest)
    out[done:] = windows[done:]
