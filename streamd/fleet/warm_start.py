"""Reads a series' `history` files, unless they have been imported already."""

import logging
from typing import NamedTuple

import numpy as np
import orjson

from streamd.config.settings import Config, SeriesSettings
from streamd.config.shard import Shard
from streamd.engine.readings import TEMPERATURE
from streamd.errors import UserError
from streamd.logs import prefixed
from streamd.store.database import Database
from streamd.timeline.duration import DAY
from streamd.timeline.grid import Grid, iso
from streamd.timeline.types import Interval, Time, seconds_between

log = logging.getLogger(__name__)


class WarmStart(NamedTuple):
    first: Interval
    values: np.ndarray
    mark: str
    """Stored with the series, to say what has been imported."""
    corrects: bool
    """The same files are read in another way, so this replaces what they gave before."""


def read_warm_starts(config: Config, shard: Shard, database: Database, now: Time) -> dict[str, WarmStart]:
    marks = dict(database.execute("SELECT name, imported FROM series WHERE imported NOT NULL").fetchall())
    found = {}
    for name, settings in config.series.items():
        if settings.history and shard.serves(config, name):
            imported = next((marks[one] for one in (*settings.formerly, name) if one in marks), None)
            if warm_start := read_warm_start(name, settings, imported, now):
                found[name] = warm_start
    return found


def read_warm_start(name: str, settings: SeriesSettings, imported: str | None, now: Time) -> WarmStart | None:
    """Files are read again only when the setting or the grid changes, and need not be kept for the latter."""
    if settings.history is None:
        return None
    from streamd.files import intervals, read_history

    grid, files = Grid.for_zone(settings.step, settings.timezone), settings.history.files
    options = settings.file_options()
    names = [file.name for file in files]  # by name alone, so that the folder can move
    source = [names, settings.history.model_dump(exclude_unset=True, exclude={"files"})]
    mark = orjson.dumps([source, grid, options.model_dump(exclude_unset=True), settings.checks.model_dump()]).decode()
    new, old = orjson.loads(mark), orjson.loads(imported) if imported else None
    if old and (old == new or (old[0] == new[0] and not all(file.exists() for file in files))):
        return None
    try:
        history = read_history(files, options)
        with prefixed(intervals.log, f"{name}: history: "):
            inputs = TEMPERATURE, *settings.input_names
            first, values = intervals.to_intervals(history, grid, inputs, settings.checks, now)
        values = _until_last_load(values)
    except UserError as error:
        raise UserError(f"series.{name}.history: {error}") from None
    log.info("%s: history %s", name, " ".join(history.report().split()))
    if history.doubt:
        log.warning("%s: history: %s", name, history.doubt)
    if seconds_between(end := grid.start(first + len(values)), now) > DAY:
        log.warning("%s: the history ends at %s, so forecasts start there until live load arrives", name, iso(end))
    corrects = bool(old and old[0][0] == names and [old[0], *old[2:]] != [new[0], *new[2:]])
    return WarmStart(Interval(first), values, mark, corrects)


def _until_last_load(values: np.ndarray) -> np.ndarray:
    """Rows after it, such as those of a weather forecast, must not move the origin."""
    loads = np.flatnonzero(np.isfinite(values[:, 0]))
    if not len(loads):
        raise UserError("all of its load lies in the future: check the order of its dates, and this machine's clock")
    return values[: loads[-1] + 1]
