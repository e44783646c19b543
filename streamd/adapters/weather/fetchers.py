"""The pollers that a fleet needs, and their issues as commands. Series at one place share a request."""

from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

import numpy as np

from streamd.adapters.weather.poller import Poller
from streamd.adapters.weather.services import Place, Service, service_for
from streamd.config.settings import SeriesSettings
from streamd.config.weather import WeatherSettings
from streamd.engine.readings import TEMPERATURE, WeatherIssue
from streamd.fleet.commands import AddWeather
from streamd.timeline.duration import DAY
from streamd.timeline.types import Seconds, Time


class ServiceHealth(NamedTuple):
    provider: str
    succeeded: int
    failed: int
    problem: str | None
    """With a place whose latest request failed."""


class _Want(NamedTuple):
    service: WeatherSettings
    place: Place
    inputs: tuple[str, ...]
    horizon: Seconds


def services_of(series: Iterable[SeriesSettings]) -> dict[WeatherSettings, Service]:
    """This reads their keys, and so may raise UserError."""
    return {one: service_for(one) for one in {settings.weather for settings in series} if one}


class Fetchers:
    """For the main loop, but for `health`."""

    def __init__(self, wake: Callable[[], None]) -> None:
        self.has_issues = False
        self._wake = wake
        self._pollers: dict[WeatherSettings, Poller] = {}
        self._wants: dict[str, _Want] = {}
        self._given: dict[str, tuple[_Want, WeatherIssue]] = {}

    @property
    def is_in_use(self) -> bool:
        return bool(self._pollers)

    def use(self, services: Mapping[WeatherSettings, Service]) -> None:
        """One that is in use already keeps its poller, and with that its patience."""
        for settings in self._pollers.keys() - services.keys():
            self._pollers[settings].stop()
        pollers = {}
        for settings, service in services.items():
            poller = pollers[settings] = self._pollers.get(settings) or Poller(service, self._on_issue)
            poller.service = service  # its key may have changed
            if settings not in self._pollers:
                poller.start()
        self._pollers = pollers

    def follow(self, series: Mapping[str, SeriesSettings]) -> None:
        self._wants = {
            name: _Want(one.weather, Place.of(one.location), one.input_names, one.horizon)
            for name, one in series.items()
            if one.weather and one.location
        }
        self._given = {name: given for name, given in self._given.items() if name in self._wants}
        for settings, poller in self._pollers.items():
            poller.follow({want.place for want in self._wants.values() if want.service == settings})
        self.has_issues = bool(self._wants)

    def take(self, now: Time) -> list[AddWeather]:
        """For each series, the newest issue of its place, unless it has had it."""
        self.has_issues, commands = False, []
        parts: dict[_Want, WeatherIssue] = {}
        for name, want in self._wants.items():
            issue = self._pollers[want.service].places[want.place].issue
            if issue and self._given.get(name) != (want, issue):
                self._given[name] = want, issue
                commands.append(AddWeather(name, parts.get(want) or parts.setdefault(want, _part(issue, want)), now))
        return commands

    def health(self) -> list[ServiceHealth]:
        found = []
        for settings, poller in self._pollers.items():
            problem = next((f"for {place}: {one.problem}" for place, one in poller.places.items() if one.problem), None)
            found.append(ServiceHealth(settings.provider, poller.succeeded, poller.failed, problem))
        return found

    def _on_issue(self) -> None:
        self.has_issues = True
        self._wake()


def _part(issue: WeatherIssue, want: _Want) -> WeatherIssue:
    """Issues are kept for long, so only what the series can use: its inputs, to two days past its horizon."""
    days = (issue.issued // 1000 + want.horizon) // DAY + 3
    kept = slice(max(int(np.searchsorted(issue.times, 1000 * DAY * days, "right")), 1))
    values = {name: issue.values[name][kept] for name in (TEMPERATURE, *want.inputs) if name in issue.values}
    return WeatherIssue(issue.issued, issue.times[kept], values)
