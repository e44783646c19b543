"""What is known when one load is judged."""

from typing import NamedTuple

import numpy as np

from streamd.engine.events.event import Effect


class Sight(NamedTuple):
    """`load` is as measured. Other sizes are in terms of the normal load, and errors are standard deviations."""

    interval: int
    load: float
    """NaN if it is missing or was set aside."""
    path: np.ndarray
    """The forecast made just before it."""
    day_ahead: float
    """The forecast for this interval that was made a day before."""
    error: float
    """Of that forecast's first point, by its own band."""
    noise: float
    """The part of an error at this hour that is gone by the next step."""
    drift: float
    """The part that stays."""
    day_error: float
    mean_error: float
    """Of a forecast made a day ahead: for this hour, and over all hours."""
    usual: float
    positive: bool
    """Whether the load has always been so."""
    told: Effect
    """By the declared events."""
