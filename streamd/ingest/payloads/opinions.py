"""An outside forecast of the load: `{"issued": ..., "points": [{"time": ..., "load": ...}]}`, as ours is too."""

import math
from datetime import tzinfo
from typing import Any

import numpy as np

from streamd.engine.opinions.issues import Opinion
from streamd.ingest.payloads.base import Cause, PayloadError, check_batch, check_clock, shown, to_number, to_times
from streamd.timeline.duration import DAY
from streamd.timeline.types import Time

_FARTHEST = 400 * DAY * 1000


def read(document: Any, zone: tzinfo, scale: float, arrival: int, limit: int) -> Opinion:
    """A point whose load is null says nothing. Any other mistake refuses the whole issue."""
    points = document.get("points") if isinstance(document, dict) else None
    if not (
        isinstance(points, list) and all(isinstance(one, dict) and {"time", "load"} <= one.keys() for one in points)
    ):
        raise PayloadError(Cause.MALFORMED, 'an opinion is {"issued": ..., "points": [{"time": ..., "load": ...}]}')
    check_batch(len(points), limit, "points")
    loads, time = {}, 0
    for point in points:
        first, second = to_times(point["time"], zone)
        time = second if first <= time < second else first  # the hour that the clocks repeat
        loads[time] = scale * to_number(point["load"])
        if point["load"] is not None and not abs(loads[time]) < 1e100:
            raise PayloadError(Cause.INVALID, f"an opinion's load is {shown(point['load'])}, not a finite number")
        if not 0 < time < arrival + _FARTHEST:
            raise PayloadError(Cause.INVALID, f"an opinion's time is {shown(point['time'])}, far from now")
    if not any(map(math.isfinite, loads.values())):
        raise PayloadError(Cause.INVALID, "the opinion holds no load")
    issued, step = arrival, document.get("step_seconds")
    if document.get("issued") is not None:
        issued = to_times(document["issued"], zone)[0]
        check_clock(issued, arrival, document["issued"])
    starts = sorted(loads)
    step = step if type(step) is int and 0 < step <= DAY else None
    return Opinion(
        Time(min(issued, arrival)), np.array(starts, np.int64), np.array([loads[one] for one in starts]), step
    )
