"""Logging for a process that runs for years."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager

_WINDOW_SECONDS, _LINES_PER_WINDOW = 60, 20


def start_logging(level: str) -> None:
    formatter = logging.Formatter("%(asctime)s %(levelname)-7s %(message)s", "%Y-%m-%dT%H:%M:%SZ")
    formatter.converter = time.gmtime
    handler = logging.StreamHandler()
    handler.setFormatter(formatter)
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    set_level(level)


def set_level(level: str) -> None:
    logging.getLogger("streamd").setLevel(level.upper())


@contextmanager
def prefixed(log: logging.Logger, text: str) -> Iterator[None]:
    """For code that does not know which series it works for."""

    def add(record: logging.LogRecord) -> bool:
        record.msg, record.args = text + record.getMessage(), ()
        return True

    log.addFilter(add)
    try:
        yield
    finally:
        log.removeFilter(add)


class Throttle:
    """Logs each kind of problem once a minute, and few lines in all. The metrics count every one."""

    def __init__(self, log: logging.Logger) -> None:
        self._log = log
        self._seen: set[object] = set()
        self._until, self._unlogged = 0.0, 0

    def warn(self, kind: object, message: str, *arguments: object, exc_info: bool = False) -> None:
        if time.monotonic() > self._until:
            if self._unlogged:
                self._log.warning("%d more problems like those above were not logged", self._unlogged)
            self._seen, self._until, self._unlogged = set(), time.monotonic() + _WINDOW_SECONDS, 0
        if kind in self._seen or len(self._seen) >= _LINES_PER_WINDOW:
            self._unlogged += 1
        else:
            self._seen.add(kind)
            self._log.warning(message, *arguments, exc_info=exc_info)
