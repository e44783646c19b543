"""Keeps asking one service for its places, on a thread of its own, so that it can delay nothing else."""

import logging
import random
import threading
import time
from collections.abc import Callable, Collection
from dataclasses import dataclass

from streamd.adapters.weather.client import FetchError
from streamd.adapters.weather.services import Place, Service
from streamd.engine.readings import WeatherIssue
from streamd.logs import Throttle
from streamd.timeline.duration import DAY, HOUR

log = logging.getLogger(__name__)

_FIRST_RETRY, _LONGEST_RETRY = 10.0, HOUR  # seconds


@dataclass
class Subscription:
    due: float = 0.0
    """On the monotonic clock."""
    failures: int = 0
    modified: str | None = None
    issue: WeatherIssue | None = None
    problem: str | None = None


class Poller:
    def __init__(self, service: Service, on_issue: Callable[[], None]) -> None:
        self.service, self.succeeded, self.failed = service, 0, 0
        self.places: dict[Place, Subscription] = {}
        """It is replaced whole, so any thread may read it."""
        self._on_issue, self._throttle, self._quiet_until = on_issue, Throttle(log), 0.0
        self._changed, self._stopping = threading.Event(), False

    def start(self) -> None:
        log.info("weather from %s, at %s. %s", self.service.settings.provider, self.service.base, self.service.terms)
        threading.Thread(target=self._run, name="weather", daemon=True).start()

    def stop(self) -> None:
        self._stopping = True
        self._changed.set()

    def follow(self, places: Collection[Place]) -> None:
        self.places = {place: self.places.get(place) or Subscription() for place in places}
        self._changed.set()

    def poll(self, clock: Callable[[], float] = time.monotonic) -> float:
        """Ask for the place that is most due, if one is. Returns the seconds until the next may be."""
        if not (places := self.places):
            return HOUR
        place, subscription = min(places.items(), key=lambda entry: entry[1].due)
        if (wait := max(subscription.due, self._quiet_until) - clock()) > 0:
            return wait
        quiet = 0.0 if self.service.settings.url else self.service.pause
        try:
            wait = max(min(self._fetch(place, subscription), DAY), self.service.period(len(places)))
            if subscription.failures:
                log.info("weather from %s for %s has come again", self.service.settings.provider, place)
            self.succeeded, subscription.failures, subscription.problem = self.succeeded + 1, 0, None
        except Exception as error:  # whatever a service sends, the next request must still be made
            told = (
                error if isinstance(error, FetchError) else FetchError(f"reading it failed with {type(error).__name__}")
            )
            wait = max(
                min(_FIRST_RETRY * 2 ** min(subscription.failures, 20), _LONGEST_RETRY), min(told.retry_after, DAY)
            )
            if told.status == 429:  # that goes for all places
                quiet = wait
            self.failed, subscription.failures, subscription.problem = (
                self.failed + 1,
                subscription.failures + 1,
                str(told),
            )
            provider = self.service.settings.provider
            self._throttle.warn(
                place, "weather from %s for %s: %s; trying again in %.0f s", provider, place, told, wait
            )
        # Many daemons should not all ask in the same second.
        subscription.due, self._quiet_until = clock() + wait * random.uniform(1, 1.05), clock() + quiet
        return 0.0

    def _fetch(self, place: Place, subscription: Subscription) -> float:
        reply = self.service.forecast(place, subscription.modified)
        if reply.deprecated:
            self._throttle.warn(
                "deprecated", "%s is to end this version of its service", self.service.settings.provider
            )
        if reply.document is not None:
            subscription.issue = self.service.issue(reply.document)
            self._on_issue()
        subscription.modified = reply.modified
        return reply.fresh_for

    def _run(self) -> None:
        while not self._stopping:
            if self._changed.wait(self.poll()):
                self._changed.clear()
