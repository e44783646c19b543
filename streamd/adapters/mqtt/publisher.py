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
        if self._session.connected:
            self._send([(series.name, self._outputs(series)) for series in issued])

    def clear(self, name: str) -> None:
        self._send([(name, self._nothing(name))])

    def _outputs(self, series: SeriesSnapshot) -> dict[str, bytes]:
        if series.published is None:
            return self._nothing(series.name)
        outputs, payload, wanted = {}, series.published.payload, series.settings.publish
        if (schedule := series.schedule or b"") != self._schedules.get(series.name, b""):
            outputs["schedule"] = self._schedules[series.name] = schedule  # empty, once the setting has been removed
        self.published += 1
        return outputs | {"peak": series.published.peak, "forecast": abridged(payload, wanted) if wanted else payload}

    def _nothing(self, name: str) -> dict[str, bytes]:
        self._schedules.pop(name, None)
        return dict.fromkeys(OUTPUTS, b"")

    def _send(self, outputs: list[tuple[str, dict[str, bytes]]]) -> None:
        self._session.publish_all(
            (f"{self._prefix}/{name}/{output}", payload) for name, own in outputs for output, payload in own.items()
        )
