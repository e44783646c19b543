"""The files of past issues that opinions name. They are read at each start and reload, and what is new is stored."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from streamd.config.settings import Config, SeriesSettings
from streamd.config.shard import Shard
from streamd.engine.opinions.issues import Opinion
from streamd.errors import UserError

PastOpinions = Mapping[str, Sequence[Opinion]]
"""Of one series, by name."""


def read_opinion_files(config: Config, shard: Shard) -> dict[str, PastOpinions]:
    found = {name: read_past_opinions(name, one) for name, one in config.series.items() if shard.serves(config, name)}
    return {name: past for name, past in found.items() if past}


def read_past_opinions(series: str, settings: SeriesSettings) -> PastOpinions:
    def read(name: str, file: Path, scale: float) -> list[Opinion]:
        from streamd.files import read_opinions

        try:
            issues = read_opinions(file, settings.file_options().for_other_file())
        except UserError as error:
            raise UserError(f"series.{series}.opinions.{name}.file: {error}") from None
        return [issue._replace(load=scale * issue.load) for issue in issues]

    return {name: read(name, one.file, one.scale) for name, one in settings.opinions.items() if one.file}
