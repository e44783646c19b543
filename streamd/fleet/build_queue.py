"""When each series is to be built. Repairs come in runs, so one rebuild serves many, and their rate is bounded."""

from collections.abc import Callable

from streamd.timeline.duration import MINUTE
from streamd.timeline.types import EARLIEST, Seconds, Time, after

_QUIET, _LONGEST_WAIT = 1, 30
_BURST, _SPACING = 5, 2 * MINUTE  # so many rebuilds for repairs may follow each other, and then one in each spacing


class BuildQueue:
    def __init__(self) -> None:
        self._wanted: dict[str, tuple[Time, Time]] = {}  # when to start, and when at the latest
        self._under_way: set[str] = set()
        self._paid_until: dict[str, Time] = {}

    def __len__(self) -> int:
        return len(self._under_way) + len(self._wanted)

    def is_wanted(self, name: str) -> bool:
        return name in self._wanted

    def request(self, name: str, now: Time, delay: Seconds = 0) -> None:
        due = after(now, delay) if delay else EARLIEST
        self._wanted[name] = due, due

    def request_repair(self, name: str, now: Time) -> None:
        if name not in self._wanted:
            paid = self._paid_until[name] = after(max(self._paid_until.get(name, now), now), _SPACING)
            allowed = after(paid, -_BURST * _SPACING)
            self._wanted[name] = allowed, max(allowed, after(now, _LONGEST_WAIT))
        due, latest = self._wanted[name]
        self._wanted[name] = min(max(due, after(now, _QUIET)), latest), latest

    def forget(self, name: str) -> None:
        self._wanted.pop(name, None)
        self._paid_until.pop(name, None)

    def take(self, now: Time, is_ready: Callable[[str], bool]) -> list[str]:
        horizon = after(now, 2 * _SPACING)  # nothing waits that long, unless the clock has been set back
        due = [name for name, (time, _) in self._wanted.items() if not now < time < horizon]
        taken = [name for name in due if name not in self._under_way and is_ready(name)]
        for name in taken:
            del self._wanted[name]
        self._under_way.update(taken)
        return taken

    def finish(self, name: str) -> None:
        self._under_way.discard(name)
