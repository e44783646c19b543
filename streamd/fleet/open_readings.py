"""The readings that bear on intervals which have yet to close, kept at hand so that closing reads nothing back."""

from array import array
from bisect import bisect_left
from collections.abc import Container, Iterable

import numpy as np

from streamd.engine.readings import Reading
from streamd.store.readings import ByChannel
from streamd.timeline.types import Time


class OpenReadings:
    def __init__(self, stored: ByChannel) -> None:
        self._channels = {
            name: (array("q", times.tobytes()), array("d", values.tobytes()))
            for name, (times, values) in stored.items()
        }

    def extend(self, readings: Iterable[Reading]) -> None:
        """Each is its channel's newest."""
        for channel, time, value in readings:
            times, values = self._channels.get(channel) or self._channels.setdefault(channel, (array("q"), array("d")))
            times.append(time)
            values.append(value)

    def drop_before(self, start: Time, held: Container[str]) -> None:
        """A channel that is `held` keeps the last of them."""
        for name, (times, values) in self._channels.items():
            count = max(bisect_left(times, start) - (name in held), 0)
            del times[:count], values[:count]

    def until(self, end: Time) -> ByChannel:
        found = {}
        for name, (times, values) in self._channels.items():
            if count := bisect_left(times, end + 1):
                found[name] = np.frombuffer(times[:count], np.int64), np.frombuffer(values[:count])
        return found
