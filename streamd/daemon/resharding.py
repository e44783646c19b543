"""Changing the number of shards: what is stored of a series moves, and so does what waits for it at the broker."""

import logging
from collections.abc import Collection, Mapping
from contextlib import ExitStack, closing
from dataclasses import dataclass

from streamd.adapters.mqtt import visit
from streamd.adapters.mqtt.client import brief_connection
from streamd.adapters.mqtt.inbox import Message
from streamd.adapters.mqtt.intake import NOTE, PROGRESS, Intake
from streamd.config.settings import Config
from streamd.config.shard import Shard
from streamd.errors import UserError
from streamd.fleet.fleet import Fleet
from streamd.store.database import FILE_NAME, Database, exclusive
from streamd.store.move import move_series, stored_names
from streamd.timeline.clock import now

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Former(Shard):
    """A shard as it was. The old number of shards is not known, but each database says what it served."""

    of_others: Collection[str] = ()

    def serves(self, config: Config, name: str) -> bool:
        return name not in self.of_others


def reshard(config: Config, count: int) -> int:
    """Returns how many series moved. It can be run again if it is interrupted."""
    numbers = [folder.name.removeprefix("shard-") for folder in sorted(config.state_dir.glob("shard-*"))]
    found = [Shard(), *(Shard(int(number), count) for number in numbers if number.isdecimal())]
    old = [shard for shard in found if (shard.folder(config) / FILE_NAME).exists()]
    new = [Shard(index, count) for index in range(count)] or [Shard()]
    if not old:
        raise UserError(f"there is no state in {config.state_dir}")
    with ExitStack() as stack:
        databases = {}
        for shard in dict.fromkeys(old + new):
            stack.enter_context(exclusive(shard.folder(config)))
            databases[shard] = stack.enter_context(closing(Database(shard.folder(config), create=True)))
        if is_online := _reaches_broker(config):
            _collect(config, databases, new, count)
        moved = move_series(list(databases.values()), lambda name: databases[Shard.home(config, name, count)])
        for shard in set(old) - set(new) if is_online else ():
            visit.end_session(shard.mqtt(config), shard.status_topic(config))
        return moved


def _reaches_broker(config: Config) -> bool:
    try:
        with brief_connection(config.mqtt):
            return True
    except UserError as error:
        log.warning("%s. A series that moves will miss the readings that wait for it there", error)
        return False


def _collect(config: Config, databases: Mapping[Shard, Database], new: list[Shard], count: int) -> None:
    """Those that take series subscribe before those that give them are drained, so that no reading falls between."""
    names = {shard: set(stored_names(database)) for shard, database in databases.items()}
    everything = set().union(*names.values())

    def gives(shard: Shard) -> bool:
        return any(Shard.home(config, name, count) != shard for name in names[shard])

    for shard in sorted(databases, key=lambda shard: (gives(shard), shard not in new)):
        database, settings = databases[shard], shard.mqtt(config)
        earlier = database.note("subscriptions") or []
        topics = Intake(config, shard, None, now()).subscriptions if shard in new else []
        database.set_note("subscriptions", list(dict.fromkeys([*earlier, *topics])))
        if names[shard]:
            former = _Former(shard.index, shard.count, everything - names[shard])
            added = sorted(set(topics) - set(earlier))
            visit.drain(settings, added, shard.status_topic(config), _Keeper(config, former, database).store)
        elif topics:
            database.set_note(PROGRESS, None)  # its session joins each Sparkplug node midway
            visit.open_session(settings, topics)


class _Keeper:
    """A daemon that only stores."""

    def __init__(self, config: Config, shard: Shard, database: Database) -> None:
        self._intake = Intake(config, shard, database.note(NOTE), now(), database.note(PROGRESS))
        self._fleet = Fleet(database, shard, now())
        self._fleet.configure(config, self._intake.series, {}, now())

    def store(self, messages: list[Message]) -> None:
        self._fleet.apply(self._intake.translate(messages)[0], now())
