"""From snapshots to retained messages."""

from collections.abc import Iterable

from streamd.adapters.mqtt.abridging import abridged
from streamd.adapters.mqtt.session import Session
from streamd.fleet.outputs import OUTPUTS
from streamd.fleet.snapshot import SeriesSnapshot


class Publisher:
    def __init__(self, session: Session, prefix: str) -> None:
        self.published = 0
        self._session, self._prefix, self._connection = session, prefix, 0
        self._schedules: dict[str, bytes | None] = {}  # as the broker has them; None if that is not sure

    def has_reconnected(self) -> bool:
        """True once for each connection: the broker may have lost what it retained."""
        if is_new := self._session.connected and self._session.connections != self._connection:
            self._connection, self._schedules = self._session.connections, dict.fromkeys(self._schedules)
        return is_new

    def has_room(self, series: int = 0) -> bool:
        """For one more than so many. Offline, forecasts are still made, for the HTTP API."""
        return not self._session.connected or self._session.room > 2 * series

    def publish(self, issued: Iterable[SeriesSnapshot]) -> None:
        for series in issued if self._session.connected else ():
            if series.published is None:
                self.clear(series.name)
                continue
            if (schedule := series.schedule or b"") != self._schedules.get(series.name, b""):
                self._send(series.name, "schedule", schedule)  # empty, once a reload has removed the setting
                self._schedules[series.name] = schedule
            self._send(series.name, "peak", series.published.peak)
            payload, wanted = series.published.payload, series.settings.publish
            self._send(series.name, "forecast", abridged(payload, wanted) if wanted else payload)
            self.published += 1

    def clear(self, name: str) -> None:
        self._schedules.pop(name, None)
        for output in OUTPUTS:
            self._send(name, output, b"")

    def _send(self, name: str, output: str, payload: bytes) -> None:
        self._session.publish(f"{self._prefix}/{name}/{output}", payload)
