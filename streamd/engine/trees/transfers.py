"""Load that moves within a tree: what one series loses another gains, and their total sees nothing."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from streamd.engine.events.event import Event
from streamd.engine.events.plan import effect_of
from streamd.engine.trees.drafts import Drafts, Shape
from streamd.timeline.grid import Grid

_APART = 2  # intervals between the starts of the two steps, at most
_MISMATCH = 0.4  # of the larger step


class Step(NamedTuple):
    row: int
    event: Event
    size: float


def pair_steps(
    shape: Shape, grid: Grid, events: Mapping[int, Sequence[Event]], levels: np.ndarray
) -> Iterator[tuple[Step, Step]]:
    """Detected steps down and up that come together and cancel, with none in the total that holds both.

    `levels` is each series' usual load. The lowest series that show them are paired first.
    """
    steps = [
        Step(row, event, (event.add or 0.0) + ((event.factor or 1.0) - 1) * levels[row])
        for row in sorted(events, key=lambda row: -len(shape.above(row)))
        for event in events[row]
        if event.source == "detected" and event.kind in ("surprise", "shift")
    ]
    unpaired: defaultdict[int, list[Step]] = defaultdict(list)
    for step in steps:
        unpaired[grid.index(step.event.start)].append(step)
    for one in steps:
        start = grid.index(one.event.start)
        together = [other for near in range(start - _APART, start + _APART + 1) for other in unpaired[near]]
        if one in together and (other := _partner(shape, one, together)):
            for step in (one, other):
                unpaired[grid.index(step.event.start)].remove(step)
            yield (one, other) if one.size < 0 else (other, one)


def _partner(shape: Shape, one: Step, together: list[Step]) -> Step | None:
    stepped, line = {step.row for step in together}, [one.row, *shape.above(one.row)]
    cancelling = [
        step for step in together if abs(step.size + one.size) < _MISMATCH * max(abs(step.size), abs(one.size))
    ]
    for other in sorted(cancelling, key=lambda step: (-len(shape.above(step.row)), abs(step.size + one.size))):
        if next(row for row in (other.row, *shape.above(other.row)) if row in line) not in stepped:
            return other
    return None


def as_transfers(
    shape: Shape, events: Mapping[int, Sequence[Event]], pairs: Sequence[tuple[Step, Step]]
) -> dict[int, Sequence[Event]]:
    """`events`, with each pair of steps as one transfer that names both series."""
    named = dict(events)
    for down, up in pairs:
        for step in (down, up):
            transfer = replace(step.event, kind="transfer", giver=shape.names[down.row], onto=shape.names[up.row])
            named[step.row] = [transfer if event is step.event else event for event in named[step.row]]
    return named


class Moved(NamedTuple):
    """A declared transfer, over the horizon."""

    giver: int
    taker: int
    load: np.ndarray
    """By the giver's forecast."""
    short: np.ndarray
    """What the taker's forecast lacks of that, since it goes by the giver's past."""
    has_begun: bool


def declared_transfers(shape: Shape, drafts: Drafts) -> Iterator[Moved]:
    step, now = 1000 * drafts.grid.step, drafts.grid.start(drafts.origin)
    for taker, events in drafts.events.items():
        for event in events:
            giver = shape.rows.get(event.giver or "")
            if event.share and giver is not None and np.isfinite(drafts.quantiles[giver, 0, 0]):
                part, own = effect_of(event, now + step * np.arange(drafts.normal.shape[1]), step)
                load = part * event.share * drafts.normal[giver]
                yield Moved(giver, taker, load, load - part * own.add, event.start < now)
