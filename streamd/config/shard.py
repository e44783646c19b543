"""One daemon's share of the series."""

import hashlib
import re
from dataclasses import dataclass
from pathlib import Path

from streamd.config.settings import Config, MqttSettings
from streamd.errors import UserError


def shard_of(name: str, count: int) -> int:
    """Rendezvous hashing: a further shard takes an equal share from each of the others, and nothing else moves."""
    return max(range(count), key=lambda index: hashlib.blake2b(f"{index} {name}".encode(), digest_size=8).digest())


@dataclass(frozen=True)
class Shard:
    index: int | None = None
    """None for a daemon that serves everything."""
    count: int = 1

    @classmethod
    def parse(cls, text: str | None) -> "Shard":
        if text is None:
            return cls()
        found = re.fullmatch(r"(\d{1,4})/(\d{1,4})", text)
        if not found or int(found[1]) >= int(found[2]):
            raise UserError(f"--shard: {text!r} is not I/N, with I from 0 to N - 1")
        return cls(int(found[1]), int(found[2]))

    @classmethod
    def home(cls, config: Config, name: str, count: int) -> "Shard":
        """A tree is where its top is, and a renamed series stays where its history is."""
        name = config.trees.root_of(name)
        formerly = config.series[name].formerly if name in config.series else ()
        return cls(shard_of(formerly[0] if formerly else name, count), count) if count else cls()

    def serves(self, config: Config, name: str) -> bool:
        return self.index is None or self.home(config, name, self.count) == self

    def folder(self, config: Config) -> Path:
        return config.state_dir if self.index is None else config.state_dir / f"shard-{self.index}"

    def mqtt(self, config: Config) -> MqttSettings:
        suffix = "" if self.index is None else f"-{self.index}"
        return config.mqtt.model_copy(update={"client_id": config.mqtt.client_id + suffix})

    def status_topic(self, config: Config) -> str:
        return f"{config.mqtt.prefix}/status" + ("" if self.index is None else f"/{self.index}")
