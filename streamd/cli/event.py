"""`streamd event add`, `list` and `remove`: tell a running daemon what is not the normal load."""

from datetime import datetime
from typing import TYPE_CHECKING, Annotated, Any
from zoneinfo import ZoneInfo

import typer

from streamd.cli.options import ConfigFile, ShardOption, option
from streamd.cli.stored import SeriesName, Stored, To, stored
from streamd.errors import UserError

if TYPE_CHECKING:
    from streamd.config.settings import SeriesSettings
    from streamd.store.events import Declaration

event = typer.Typer(help="Declare, list, withdraw and dismiss events.", no_args_is_help=True)


@event.command()
def add(
    config: ConfigFile,
    series: SeriesName,
    start: Annotated[str | None, option("TIME", "With no offset, the site's time. Default: now.", "--from")] = None,
    end: To = None,
    factor: Annotated[float | None, option("NUMBER", "The load is this times the normal.")] = None,
    amount: Annotated[float | None, option("LOAD", "The load is this much more than the normal.", "--add")] = None,
    load: Annotated[float | None, option("LOAD", "The load is this.")] = None,
    share: Annotated[float | None, option("NUMBER", "This part of the load moves --onto another series.")] = None,
    onto: Annotated[str | None, option("SERIES", "The series that takes the --share.")] = None,
    kind: Annotated[str | None, option("outage", "The load is off, and comes back with its pickup.")] = None,
    note: Annotated[str | None, option("TEXT", "For whoever reads the forecast.")] = None,
    key: Annotated[str | None, option("ID", "Its name. An event that has it already is replaced.", "--id")] = None,
    shard: ShardOption = None,
) -> None:
    """Declare an event, past or future, and print its id. A running daemon follows within a second or two."""
    from streamd.timeline.clock import now
    from streamd.timeline.grid import iso

    sizes = {"factor": factor, "add": amount, "load": load, "share": share, "onto": onto, "kind": kind}
    keys = {"id": key, "from": start or iso(now()), "to": end, "note": note} | sizes
    with stored(config, series, shard, "IMMEDIATE") as found:
        made = _carry_out(found, series, {name: value for name, value in keys.items() if value is not None})
    print(made.id if made else "it is declared already")


@event.command("list")
def list_events(config: ConfigFile, series: SeriesName, shard: ShardOption = None) -> None:
    """Print a series' declared, dismissed and detected events, in the site's time."""
    import orjson
    from rich import box
    from rich.console import Console
    from rich.table import Table

    from streamd.engine.events.event import configured
    from streamd.fleet.agenda import Agenda
    from streamd.fleet.declaring import beside_config
    from streamd.timeline.grid import iso

    with stored(config, series, shard, "DEFERRED") as found:
        settings = _served(found, series)
        rows = [one.as_dict() | {"source": "config"} for one in configured(settings)]
        for one in beside_config(settings, found.store.declarations.all()):
            source = "dismissed" if "dismiss" in one.body else "declared"
            about = {"id": one.id, "source": source, "from": one.body.get("dismiss"), "arrived": iso(one.arrived)}
            rows += [] if one.withdrawn else [about | one.body]
        rows += [one.as_dict() for one in Agenda(found.store.database, found.served).of(series).events if one.giver]
        rows += [one | {"id": one["from"]} for one in orjson.loads(found.store.record().detected or "[]")]

    def local(text: str | None) -> str:
        return f"{datetime.fromisoformat(text).astimezone(ZoneInfo(settings.timezone)):%Y-%m-%d %H:%M}" if text else ""

    table = Table("id", "source", "from", "to", "what", "arrived", "note", box=box.SIMPLE_HEAD, show_edge=False)
    for row in sorted(rows, key=lambda row: row["from"]):
        times = [local(row.get(key)) for key in ("from", "to", "arrived")]
        table.add_row(row.get("id"), row["source"], *times[:2], _what(row), times[2], row.get("note"))
    Console(highlight=False, markup=False, width=400).print(table if rows else f"{series} has no events")


@event.command()
def remove(
    config: ConfigFile,
    series: SeriesName,
    key: Annotated[str, typer.Argument(metavar="ID", help="As `list` shows it.", show_default=False)],
    shard: ShardOption = None,
) -> None:
    """Withdraw a declared event, or dismiss a detected one. Removing a dismissal undoes it."""
    import orjson

    with stored(config, series, shard, "IMMEDIATE") as found:
        is_detected = any(one["from"] == key for one in orjson.loads(found.store.record().detected or "[]"))
        made = _carry_out(found, series, {"dismiss": key} if is_detected else {"id": key, "withdraw": True})
    print(f"{key} is {'dismissed' if is_detected else 'withdrawn'}{'' if made else ' already'}")


def _served(found: Stored, series: str) -> "SeriesSettings":
    if found.settings is None:
        raise UserError(f"{series} is no longer in the config")
    return found.settings


def _carry_out(found: Stored, series: str, document: dict[str, Any]) -> "Declaration | None":
    from streamd.config.event_request import EventRequest
    from streamd.fleet.declaring import carry_out
    from streamd.timeline.clock import now

    try:
        request = EventRequest.parse(document)
    except ValueError as error:
        raise UserError(str(error)) from None
    return carry_out(request, series, found.store, _served(found, series), found.served, now())


def _what(row: dict[str, Any]) -> str:
    if row.get("share"):
        return f"{row['share']:.0%} " + (f"of {row['giver']}" if row.get("giver") else f"onto {row['onto']}")
    sizes = [
        f"{key} {row[key]:.4g}"
        for key, idle in (("factor", 1), ("add", 0), ("load", None))
        if row.get(key, idle) != idle
    ]
    kind = row.get("kind") if row.get("kind") != "planned" else None
    way = f"from {row['giver']} onto {row['onto']}" if kind == "transfer" else None
    return " ".join(filter(None, [kind, way, *sizes]))
