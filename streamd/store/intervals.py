"""Intervals, the lasting history of a series.

They lie in layers: one for each grid that the series has had, and again for what was imported. No layer is written
over by another, so a change of settings can be undone. Reading looks down through them until it finds a value.
"""

from collections.abc import Sequence

import numpy as np
import orjson

from streamd.engine.resample import segment_means
from streamd.store.table import Table
from streamd.timeline.duration import HOUR
from streamd.timeline.grid import Grid
from streamd.timeline.types import EARLIEST, LATEST, Time, after

_SPAN = "WHERE series = ? AND start >= ? AND start < ?"
_COLUMNS = "(load, temperature, inputs)"
_INPUTS = "coalesce(json_patch(inputs, excluded.inputs), excluded.inputs, inputs)"  # one that is no longer read stays
_REPLACED = f"(excluded.load, excluded.temperature, {_INPUTS})"
_OVERLAID = f"(coalesce(excluded.load, load), coalesce(excluded.temperature, temperature), {_INPUTS})"
_START, _SECONDS, _IMPORTED, _VALUES = range(4)


class Intervals(Table):
    def put(
        self,
        grid: Grid,
        intervals: np.ndarray,
        values: np.ndarray,
        inputs: Sequence[str],
        imported: bool = False,
        may_blank: bool = False,
    ) -> Time | None:
        """Store `values`, (intervals, load and inputs), and return the start of the first that changed anything."""
        new, changed = _REPLACED if may_blank else _OVERLAID, None
        query = (
            "INSERT INTO intervals VALUES (?, ?, ?, ?, ?, ?, ?) ON CONFLICT (series, start, seconds, imported) "
            f"DO UPDATE SET {_COLUMNS} = {new} WHERE {_COLUMNS} IS NOT {new}"
        )
        for start, (load, temperature, *rest) in zip(map(grid.start, intervals.tolist()), values.tolist(), strict=True):
            further = {name: value for name, value in zip(inputs[1:], rest, strict=True) if value == value}
            row = self._key, start, grid.step, load, temperature, orjson.dumps(further).decode() if further else None
            if self._database.execute(query, (*row, imported)).rowcount and changed is None:
                changed = start
        return changed

    def read(
        self, grid: Grid, inputs: Sequence[str], start: Time = EARLIEST, end: Time = LATEST
    ) -> tuple[np.ndarray, np.ndarray]:
        """The numbers of the intervals on `grid` of which something is stored, and (intervals, load and inputs)."""
        further = "".join(f", json_extract(inputs, ?{4 + i})" for i in range(len(inputs) - 1))
        query = (
            f"SELECT start, seconds, imported, load, temperature{further} FROM intervals "
            "WHERE series = ?1 AND start > ?2 AND start < ?3 ORDER BY start"
        )
        found = self._run(query, after(start, -HOUR), after(end, HOUR), *(f'$."{name}"' for name in inputs[1:]))
        rows = np.array(found, float).reshape(-1, _VALUES + 1 + len(inputs))
        starts = rows[:, _START].astype(np.int64)
        numbers, values = grid.index(starts), rows[:, _VALUES:]
        foreign = (rows[:, _SECONDS] != grid.step) | (grid.start(numbers) != starts)
        if foreign.any() or not np.diff(numbers).all():
            numbers, values = _flatten(rows, foreign, grid)
        wanted = slice(*numbers.searchsorted((grid.ceiling(start), grid.ceiling(end))))
        return numbers[wanted], values[wanted]

    def measured_starts(self, grid: Grid, start: Time, end: Time) -> list[Time]:
        """Of those that were made from readings, with this step."""
        query = f"SELECT start FROM intervals {_SPAN} AND seconds = ? AND NOT imported"
        return [row[0] for row in self._run(query, start, end, grid.step)]

    def first(self, with_load: bool = False) -> Time | None:
        return self._run(f"SELECT min(start) FROM intervals WHERE series = ? {'AND load NOT NULL' * with_load}")[0][0]

    def end(self, before: Time = LATEST, with_load: bool = False) -> Time | None:
        """Of the last one that starts before a time."""
        query = f"SELECT start + 1000 * seconds FROM intervals {_SPAN} {'AND load NOT NULL' * with_load}"
        rows = self._run(query + " ORDER BY start DESC LIMIT 1", EARLIEST, before)
        return rows[0][0] if rows else None

    def has_imported_load(self, time: Time) -> bool:
        query = f"SELECT 1 FROM intervals {_SPAN} AND imported AND load NOT NULL AND start + 1000 * seconds > ? LIMIT 1"
        return bool(self._run(query, after(time, -HOUR), time + 1, time))

    def drop_imported(self, start: Time, end: Time) -> None:
        self._run(f"DELETE FROM intervals {_SPAN} AND imported", start, end)

    def drop_empty(self) -> None:
        self._run("DELETE FROM intervals WHERE series = ? AND coalesce(load, temperature, inputs) IS NULL")

    def drop_without_load(self, start: Time) -> None:
        self._run(f"DELETE FROM intervals {_SPAN} AND load IS NULL", start, LATEST)


def _flatten(rows: np.ndarray, foreign: np.ndarray, grid: Grid) -> tuple[np.ndarray, np.ndarray]:
    """Measured before imported, then `grid` before others, then fine before coarse."""
    starts, lengths = rows[:, _START].astype(np.int64), 1000 * rows[:, _SECONDS].astype(np.int64)
    first = grid.index(int(starts[0]))
    count = grid.ceiling(int((starts + lengths).max())) - first
    out, stored = np.full((count, rows.shape[1] - _VALUES), np.nan), np.zeros(count, bool)
    layers = np.unique(np.c_[rows[:, _IMPORTED], foreign, lengths, starts % lengths], axis=0, return_inverse=True)[1]
    for layer in range(layers.max() + 1):
        own = np.flatnonzero(layers.ravel() == layer)
        values, places = np.full_like(out, np.nan), grid.index(starts[own]) - first
        if foreign[own[0]]:
            span = starts[own], starts[own] + lengths[own]
            for column, source in zip(values.T, rows[own, _VALUES:].T, strict=True):
                column[:] = segment_means(*span, source.copy(), grid.start(first), 1000 * grid.step, count, False)[0]
        else:
            values[places], stored[places] = rows[own, _VALUES:], True
        out = np.where(np.isnan(out), values, out)
    stored |= np.isfinite(out).any(axis=1)
    return first + stored.nonzero()[0], out[stored]
