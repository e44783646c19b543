"""What the commands that work on a daemon's state share."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NamedTuple

import typer

from streamd.cli.options import config_from
from streamd.errors import UserError

if TYPE_CHECKING:
    from streamd.config.settings import Config, SeriesSettings
    from streamd.store.series import SeriesStore

SeriesName = Annotated[str, typer.Argument(metavar="SERIES", help="The name of the series.", show_default=False)]
From = Annotated[str | None, typer.Option("--from", metavar="TIME", help="With no offset, the site's time.")]
To = Annotated[str | None, typer.Option("--to", metavar="TIME", help="The end, which is not included.")]


class Stored(NamedTuple):
    store: "SeriesStore"
    settings: "SeriesSettings | None"
    """None if it is no longer served."""
    config: "Config"
    served: dict[str, "SeriesSettings"]


@contextmanager
def stored(path: Path, name: str, shard: str | None, mode: str) -> Iterator[Stored]:
    """A series in a transaction."""
    from streamd.config.base import suggestion
    from streamd.config.shard import Shard
    from streamd.ingest.router import Router
    from streamd.store.database import Database, StorageError
    from streamd.store.series import SeriesStore

    config, own = config_from(path), Shard.parse(shard)
    if not own.serves(config, name):
        raise UserError(f"{name} belongs to --shard {Shard.home(config, name, own.count).index}/{own.count}")
    try:
        with closing(Database(own.folder(config))) as database, database.transaction(mode):
            if not (store := SeriesStore.find(database, name)) or store.record().recipe is None:
                names = [row[0] for row in database.execute("SELECT name FROM series WHERE recipe NOT NULL")]
                raise UserError(f"no series {name!r} is stored{suggestion(name, names)}")
            served = Router(config.series, config.limits, database.note("router")).series
            yield Stored(store, served.get(name), config, served)
    except StorageError as error:
        raise UserError(f"the database cannot be used: {error}") from None
