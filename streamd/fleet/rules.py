"""How each channel's readings are judged, and on which stretch of time they bear."""

from dataclasses import dataclass

from streamd.config.settings import SeriesSettings
from streamd.engine.readings import LOAD, Channel
from streamd.engine.resample import counter_reach, plausible_range, span
from streamd.ingest.router import channels
from streamd.timeline.duration import DAY, HOUR
from streamd.timeline.grid import Grid

_OTHER_TOPIC_GRACE = 2 * DAY  # a live thermometer must not close the intervals of a meter that reports late


@dataclass(frozen=True, slots=True)
class Rule:
    """Times are milliseconds from a reading's stamp."""

    is_load: bool
    low: float
    high: float
    sentinels: frozenset[float]
    before: int
    after: int
    """A reading bears on the time from `before` it to `after` it."""
    reach: int
    """Up to where it shows its channel to be complete."""
    grace: int
    hold: int
    """For how long it stands unless another comes; 0 if its meter reports regularly."""

    def refuses(self, value: float) -> bool:
        return value < self.low or value > self.high or value in self.sentinels


def bearing(channel: Channel, grid: Grid) -> tuple[int, int]:
    """How many milliseconds before and after its stamp a reading bears on."""
    longest = span(channel, grid)
    if channel.kind == "counter":
        return counter_reach(channel, grid), counter_reach(channel, grid)
    return (longest, 0) if channel.stamp == "end" else (0, longest)


def rules_of(settings: SeriesSettings) -> dict[str, Rule]:
    rules, grid = {}, Grid(settings.step)
    for channel, (_, _, source) in zip(channels(settings), settings.channels(), strict=True):
        longest, is_load, counter = span(channel, grid), channel.quantity == LOAD, channel.kind == "counter"
        low, high = plausible_range("" if counter else channel.quantity, settings.checks)
        hours = longest / (1000 * HOUR) if channel.kind == "energy" else 1
        rules[channel.name] = Rule(
            is_load,
            low * hours,
            high * hours,
            frozenset(value * (source.scale or 1) for value in settings.checks.sentinels),
            *bearing(channel, grid),
            reach=longest if channel.stamp == "start" and not counter else 0,
            grace=1000 * (settings.grace if is_load or source.topic == settings.topic else _OTHER_TOPIC_GRACE),
            hold=1000 * (channel.hold or 0),
        )
    return rules
