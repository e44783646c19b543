"""`streamd export`, `backup`, `exclude`, `reset`, `remove` and `reshard`: work on the daemon's stored state."""

import sys
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from streamd.cli.options import ConfigFile, ShardOption, config_from, moment
from streamd.cli.stored import From, SeriesName, To, stored
from streamd.errors import UserError
from streamd.timeline.types import EARLIEST, LATEST, Time

if TYPE_CHECKING:
    from streamd.config.settings import SeriesSettings


def _span(start: str | None, end: str | None, settings: "SeriesSettings | None") -> tuple[Time, Time]:
    zone = settings.timezone if settings else "UTC"
    low, high = moment("--from", start, zone) if start else EARLIEST, moment("--to", end, zone) if end else LATEST
    if low >= high:
        raise UserError("--from must lie before --to")
    return low, high


def export(
    config: ConfigFile, series: SeriesName, start: From = None, end: To = None, shard: ShardOption = None
) -> None:
    """Print a series' stored intervals as CSV, which every command reads."""
    from streamd.files import History
    from streamd.files.writing import write_csv
    from streamd.fleet.recipe import Recipe

    with stored(config, series, shard, "DEFERRED") as (store, settings, *_):
        grid, inputs, _ = Recipe.parse(store.record().recipe or "")
        numbers, values = store.intervals.read(grid, inputs, *_span(start, end, settings))
    write_csv(History(grid.start(numbers), dict(zip(("load", *inputs), values.T, strict=True)), grid.step), sys.stdout)


def backup(
    config: ConfigFile,
    target: Annotated[Path, typer.Argument(metavar="OUT.db", help="The file to write.", show_default=False)],
    shard: ShardOption = None,
) -> None:
    """Copy the database, even while the daemon runs. To restore it, put it in state_dir as streamd.db."""
    from streamd.config.shard import Shard
    from streamd.store.database import Database

    with closing(Database(Shard.parse(shard).folder(config_from(config)), migrate=False)) as database:
        target = target / database.path.name if target.is_dir() else target
        if target.resolve().parent == database.path.resolve().parent and target.name.startswith(database.path.name):
            raise UserError("that name belongs to the database itself")
        database.back_up(target)
    print(f"wrote {target}", file=sys.stderr)


def exclude(
    config: ConfigFile,
    series: SeriesName,
    start: From = None,
    end: To = None,
    undo: Annotated[bool, typer.Option("--undo", help="Learn from the span again; with no span, from all.")] = False,
    shard: ShardOption = None,
) -> None:
    """Keep a span of bad load out of learning, or list the spans. The data stays, and a running daemon rebuilds."""
    from streamd.timeline.grid import iso

    with stored(config, series, shard, "IMMEDIATE") as (store, settings, *_):
        spans, (low, high) = store.exclusions(), _span(start, end, settings)
        if not undo and bool(start) != bool(end):
            raise UserError("give both --from and --to")
        if undo or start:
            parts = [part for a, b in spans for part in ((a, min(b, low)), (max(a, high), b))]
            spans = sorted([(a, b) for a, b in parts if a < b] + ([] if undo else [(low, high)]))
            store.set_exclusions(spans)
    for a, b in spans:
        print(f"excluded: {'the start' if a == EARLIEST else iso(a)} to {'the end' if b == LATEST else iso(b)}")
    if not spans:
        print("nothing is excluded")


def reset(
    config: ConfigFile,
    series: SeriesName,
    erase: Annotated[bool, typer.Option("--erase", help="Also delete all that is stored of it, for good.")] = False,
    shard: ShardOption = None,
) -> None:
    """Make a series learn afresh from now on. Its history is kept, and `exclude --undo` brings it back."""
    with stored(config, series, shard, "IMMEDIATE") as (store, *_):
        until = store.record().closed_until
        if erase:
            store.erase()
        elif until is not None:
            store.set_exclusions([(EARLIEST, until), *((max(a, until), b) for a, b in store.exclusions() if b > until)])
    print(f"{series} {'is erased' if erase else 'learns afresh; its history is kept'}", file=sys.stderr)


def remove(config: ConfigFile, series: SeriesName, shard: ShardOption = None) -> None:
    """Drop a series that a wildcard topic made. Its history is kept, and load on its topic brings it back."""
    with stored(config, series, shard, "IMMEDIATE") as (store, settings, loaded, _):
        if series in loaded.series:
            raise UserError(f"{series} is named in {config}: take it out there")
        if settings:
            store.update(removed=True)
    print(f"{series} is removed; `streamd reset --erase` deletes its history", file=sys.stderr)


def reshard(
    config: ConfigFile,
    shards: Annotated[int, typer.Argument(metavar="N", min=0, max=9999, help="The new number; 0 for no sharding.")],
) -> None:
    """Carry each series' history and waiting readings to its shard among N. All daemons must be stopped."""
    from streamd.daemon import resharding

    print(f"moved {resharding.reshard(config_from(config), shards)} series", file=sys.stderr)
