"""The bounded queue between the network thread and the main loop."""

import threading
from bisect import bisect_left
from itertools import accumulate
from typing import NamedTuple

from streamd.timeline.types import Time

_SERVING = 1 << 20  # bytes


class Message(NamedTuple):
    topic: str
    payload: bytes
    arrival: Time
    timely: bool
    """Neither retained, nor redelivered, nor part of a backlog."""
    mid: int
    qos: int
    connection: int


class Inbox:
    """When it is full the network thread waits, and so the broker does: overload does not grow memory."""

    def __init__(self, most_messages: int, most_bytes: int) -> None:
        self.most_messages, self.most_bytes = most_messages, most_bytes
        self._messages: list[Message] = []
        self._bytes = 0
        self._woken = self._closed = False
        self._changed = threading.Condition(threading.Lock())

    def __len__(self) -> int:
        return len(self._messages)

    def put(self, message: Message) -> None:
        with self._changed:
            while not self._closed and (len(self._messages) >= self.most_messages or self._bytes >= self.most_bytes):
                self._changed.wait()
            if not (self._closed and message.qos):  # the broker will not send one of QoS 0 again
                self._messages.append(message)
                self._bytes += len(message.payload)
                if len(self._messages) == 1:
                    self._changed.notify_all()

    def take(self, timeout: float) -> list[Message]:
        """What waits, as soon as there is any, but no more than is stored in about a second.

        Storing all of a backlog at once would keep the network thread waiting until the broker gave us up.
        """
        with self._changed:
            if not (self._messages or self._woken) and timeout > 0:
                self._changed.wait(timeout)
            count, size = len(self._messages), self._bytes
            if size > _SERVING:
                sizes = list(accumulate(len(message.payload) for message in self._messages))
                count = bisect_left(sizes, _SERVING) + 1
                size = sizes[count - 1]
            messages, self._messages = self._messages[:count], self._messages[count:]
            self._bytes, self._woken = self._bytes - size, False
            self._changed.notify_all()
            return messages

    def wake(self) -> None:
        """End the wait in `take`: another thread has news for the main loop."""
        with self._changed:
            self._woken = True
            self._changed.notify_all()

    def close(self) -> None:
        with self._changed:
            self._closed = True
            self._changed.notify_all()
