"""Whose turn it is. Time is short, so a series is served the more often the more the model helps it."""

from dataclasses import dataclass

from streamd.timeline.types import EARLIEST, Seconds, Time, after

_HOPE, _LEAST_GAIN = 0.05, 0.002  # of a series that has no record yet, and of one that it does not help


@dataclass
class _Waiting:
    origin: Time = EARLIEST
    served: Time = EARLIEST
    gain: float = _HOPE


class Queue:
    """
    >>> queue = Queue(every=3600)
    >>> for name, gain in (("smooth", 0.0), ("windy", 0.08)):
    ...     queue.served(name, Time(0))
    ...     queue.hear(name, Time(7_200_000), gain)
    >>> queue.next()
    ('windy', 7200000)
    """

    def __init__(self, every: Seconds) -> None:
        self._every, self._series = every, dict[str, _Waiting]()

    def hear(self, name: str, origin: Time, gain: float | None) -> None:
        waiting = self._series.setdefault(name, _Waiting())
        waiting.origin, waiting.gain = origin, _HOPE if gain is None else max(gain, _LEAST_GAIN)
        waiting.served = waiting.served if waiting.served <= origin else EARLIEST  # it was erased, and starts again

    def served(self, name: str, origin: Time) -> None:
        self._series.setdefault(name, _Waiting()).served = origin

    def forget(self, name: str) -> None:
        self._series.pop(name, None)

    def next(self) -> tuple[str, Time] | None:
        due = {name: one for name, one in self._series.items() if one.origin >= after(one.served, self._every)}
        name = max(due, key=lambda name: due[name].gain * (due[name].origin - due[name].served), default=None)
        return None if name is None else (name, due[name].origin)
