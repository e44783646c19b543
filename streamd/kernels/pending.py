"""Forecasts that wait for their outcome.

A step writes one row of the ring, and reads one short run from each of the others.
"""

from typing import NamedTuple

import numpy as np

from streamd.kernels.compiler import kernel
from streamd.kernels.state import Cool


class Pending(NamedTuple):
    ring: Cool
    """(origin, lead, field). NaN until something is remembered."""
    leads: np.ndarray
    """In steps, rising, from 1."""
    due: np.ndarray
    """(field, lead), as `recall` left it."""


def new_pending(fields: int, leads: np.ndarray, precision: type = np.float64, width: int = 0) -> Pending:
    """With a `width`, the leads that are due are padded to it."""
    ring = np.full((leads[-1], len(leads), fields), np.nan, precision)
    return Pending(ring, leads, np.full((fields, width or len(leads)), np.nan, precision))


@kernel
def remember(pending: Pending, time: int, field: int, path: np.ndarray) -> None:
    """File a path made at `time`. `recall` comes first: this takes the place of the oldest."""
    row, leads = pending.ring[time % len(pending.ring)], pending.leads
    for k in range(len(leads)):
        row[k, field] = path[np.uint64(leads[k] - 1)]


@kernel
def recall(pending: Pending, time: int) -> None:
    """Set `due` to what was said about `time`, at each lead."""
    ring, leads, due = pending
    now = time % len(ring)
    for field in range(len(due)):
        for k in range(len(leads)):
            origin = now - leads[k]
            due[field, k] = ring[np.uint64(origin + len(ring) if origin < 0 else origin), k, field]
