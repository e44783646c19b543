"""All that HTTP may know of the running daemon."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import NamedTuple

from streamd.adapters.weather.fetchers import ServiceHealth
from streamd.config.shard import Shard
from streamd.fleet.snapshot import FleetSnapshot


class TaskRecord(NamedTuple):
    seconds: float = 0.0
    """Spent in it since the start."""
    succeeded: bool = True
    """The last time."""


class Overview(NamedTuple):
    fleet: FleetSnapshot
    shard: Shard
    folder: Path
    """Of the database, which a request may read through a connection of its own."""
    problems: list[str]
    """Empty when healthy."""
    tasks: Mapping[str, TaskRecord]
    weather: list[ServiceHealth]
    building: Mapping[str, float]
    """The series that are learning their history, each with the share that is done."""
    connected: bool
    subscribed: bool
    connections: int
    queued: int
    forecasts_waiting: int
    mapped: int
    """Bytes."""
    published: int
    withheld: list[str]
    """A sentence for each output that is too large for the broker."""
    latency: float
    storage_healthy: bool
    storage_errors: int
    reload_successful: bool
    reloaded_at: float
    restart_required: bool


Look = Callable[[], Overview]
