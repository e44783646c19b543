"""A history as native messages, published to a broker."""

import time
from collections import deque
from collections.abc import Callable, Iterator

import orjson
from paho.mqtt.client import Client, MQTTMessageInfo

from streamd.errors import UserError
from streamd.files import History
from streamd.files.history import iso_times

_IN_FLIGHT = 10


def messages(history: History, batch: int) -> Iterator[tuple[int, int, bytes]]:
    """For each message the time of its last row, its number of rows, and its payload."""
    for start in range(0, len(history.times), batch):
        part = slice(start, start + batch)
        columns = {name: values[part].tolist() for name, values in history.values.items()}
        rows = [
            {"time": stamp} | {name: values[row] for name, values in columns.items() if values[row] == values[row]}
            for row, stamp in enumerate(iso_times(history.times[part]))
        ]
        if filled := [row for row in rows if len(row) > 1]:
            yield int(history.times[part][-1]), len(rows), orjson.dumps(filled if batch > 1 else filled[0])


def replay(
    client: Client, topic: str, history: History, batch: int, speed: float | None, progress: Callable[[int], None]
) -> None:
    """Returns once the broker has acknowledged everything. `speed` is event time over wall-clock time."""
    started = time.monotonic()
    waiting: deque[MQTTMessageInfo] = deque()
    for stamp, rows, payload in messages(history, batch):
        if speed:
            time.sleep(max(started + (stamp - history.times[0]) / 1000 / speed - time.monotonic(), 0))
        waiting.append(client.publish(topic, payload, qos=1))
        if len(waiting) >= _IN_FLIGHT:
            _confirm(waiting.popleft())
        progress(rows)
    for message in waiting:
        _confirm(message)


def _confirm(message: MQTTMessageInfo) -> None:
    try:
        message.wait_for_publish(30)
        if message.is_published():
            return
    except (RuntimeError, ValueError):
        pass
    raise UserError("the broker stopped taking messages; it is safe to replay the file again")
