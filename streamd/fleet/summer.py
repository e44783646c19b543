"""Makes and stores the intervals of a total that has no meter, from those of its parts."""

from collections.abc import Sequence
from typing import Self

import numpy as np
import orjson

from streamd.engine.readings import LOAD
from streamd.engine.trees.sums import PartSum
from streamd.fleet.changes import Changes
from streamd.fleet.series import Series
from streamd.timeline.types import EARLIEST, LATEST, Interval, Time

_CELLS_AT_ONCE = 20_000  # intervals times parts


class Summer:
    """A change of `parts` holds from then on: the intervals that were made before it stay as they are."""

    def __init__(self, total: Series) -> None:
        self.total, self._recorder = total, total.recorder
        self._firsts: dict[Series, tuple[int, Time]] = {}  # as of which of its builds, and its first load
        self._again_from = LATEST
        self._since: Time | None = None

    def over(self, parts: Sequence[Series]) -> Self:
        self._parts, self._since = parts, None
        self._firsts = {part: self._firsts[part] for part in parts if part in self._firsts}
        return self

    def step(self, now: Time) -> Changes | None:
        """Store some intervals, new or changed, if there are any. The caller commits them to the total."""
        if any(part.learner is None for part in self._parts):
            return None  # its history may be half imported
        if self._recorder is not self.total.recorder:
            self._recorder, self._firsts, self._since = self.total.recorder, {}, None
        recorder, grid = self._recorder, self._recorder.grid
        for part in self._parts:
            self._follow(part)
        if not self._firsts:
            return None
        self._since = self._since or self._note_parts()
        start = max(min(self._again_from, recorder.closed_until or self._earliest()), self._since)
        until = max(min(part.recorder.closed_until or EARLIEST for part in self._firsts), recorder.closed_until or 0)
        first = grid.ceiling(start)
        end = min(grid.index(until), first + max(_CELLS_AT_ONCE // len(self._parts), 1))
        changes = self._store(first, end, now) if first < end else None
        self._again_from = grid.start(end) if first < end < grid.index(until) else LATEST
        return changes

    @property
    def is_catching_up(self) -> bool:
        return self._again_from != LATEST

    def _follow(self, part: Series) -> None:
        """Whatever changed a part's past has had it built again, from a checkpoint before the change."""
        if part.learner and part.learner.origin and self._firsts.get(part, (-1,))[0] != part.rebuilds:
            self._firsts.pop(part, None)
            if (first := part.store.intervals.first(with_load=True)) is not None:
                self._firsts[part] = part.rebuilds, first
                self._again_from = min(self._again_from, max(first, part.learner.resumed_at))

    def _earliest(self) -> Time:
        return min(first for _, first in self._firsts.values())

    def _note_parts(self) -> Time:
        """Since when it has had these. One that joins by a pattern counts from its first load, and is no change."""
        store, keys = self.total.store, sorted(part.store.key for part in self._parts)
        written, members, since = orjson.loads(store.record().summed or "[null, [], null]")
        if written != list(self.total.settings.parts) or not set(members) <= set(keys):
            since = self._recorder.closed_until or EARLIEST
        store.update(summed=orjson.dumps([self.total.settings.parts, keys, since]).decode())
        return since

    def _store(self, first: Interval, end: Interval, now: Time) -> Changes:
        recorder, store, grid = self._recorder, self.total.store, self._recorder.grid
        total, numbers = PartSum(end - first, 1 + len(recorder.inputs)), np.arange(first, end)
        for part, (_, began) in self._firsts.items():
            values = np.full((end - first, 1 + len(recorder.inputs)), np.nan)
            stored, rows = part.store.intervals.read(grid, recorder.inputs, grid.start(first), grid.start(end))
            values[stored - first] = rows
            total.add(values, grid.index(began) - first)
        changes, closed = recorder.begin(), recorder.closed_until or EARLIEST
        with store.database.transaction():
            changed = store.intervals.put(grid, numbers, total.values, recorder.inputs, may_blank=True)
            if changed is not None and changed < closed:
                store.outdate(changed)
                changes.repaired = True
            if grid.start(end) > closed:
                is_new = grid.start(numbers) >= closed
                changes.closed.append((numbers[is_new], total.values[is_new]))
                changes.closed_until, changes.heard = grid.start(end), now
                changes.meters[LOAD] = changes.meters[LOAD]._replace(heard=now, newest=grid.start(end - 1))
            recorder.finish(changes)
        return changes
