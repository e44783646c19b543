"""The wall clock. The engine and the fleet never look at it: they are told the time."""

import time

from streamd.timeline.types import Time


def now() -> Time:
    return Time(time.time_ns() // 1_000_000)
