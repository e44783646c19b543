"""Reads a series' `history` files, unless they have been imported already."""

import logging
import time
from typing import NamedTuple

import numpy as np
import orjson

from streamd.config.settings import SeriesSettings
from streamd.engine.readings import TEMPERATURE
from streamd.errors import UserError
from streamd.timeline.duration import DAY
from streamd.timeline.grid import Grid, iso

log = logging.getLogger(__name__)


class WarmStart(NamedTuple):
    first: int
    values: np.ndarray
    mark: str
    """Stored with the series, to say what has been imported."""


def read_warm_start(name: str, settings: SeriesSettings, imported: str | None) -> WarmStart | None:
    """Files are read again only when the setting or the grid changes, and need not be kept for the latter."""
    if settings.history is None:
        return None
    from streamd.files import read_history
    from streamd.files.intervals import to_intervals

    grid, files, options = (
        Grid.for_zone(settings.step, settings.timezone),
        settings.history.files,
        settings.file_options(),
    )
    # By name alone, so that the folder can move.
    source = [[file.name for file in files], settings.history.model_dump(exclude_unset=True, exclude={"files"})]
    mark = orjson.dumps([source, grid, options.model_dump(exclude_unset=True), settings.checks.model_dump()]).decode()
    if imported == mark or (imported and orjson.loads(imported)[0] == source and not all(f.exists() for f in files)):
        return None
    try:
        history = read_history(files, options)
        first, values = to_intervals(history, grid, (TEMPERATURE, *settings.input_names), settings.checks)
    except UserError as error:
        raise UserError(f"series.{name}.history: {error}") from None
    log.info("%s: history %s", name, " ".join(history.report().split()))
    if time.time() - (end := grid.start(first + len(values))) / 1000 > DAY:
        log.warning("%s: the history ends at %s, so forecasts start there until live load arrives", name, iso(end))
    return WarmStart(first, values, mark)
