"""Declaring, withdrawing and dismissing events while the daemon runs. A wrong request changes nothing."""

import zlib
from collections.abc import Collection, Iterable, Mapping
from datetime import datetime
from typing import Any

import orjson

from streamd.config.base import suggestion
from streamd.config.event_request import EventRequest
from streamd.config.events import MOST_EVENTS, EventSettings, check_events, check_transfers
from streamd.config.settings import SeriesSettings
from streamd.errors import UserError
from streamd.store.events import Declaration
from streamd.store.series import SeriesStore
from streamd.timeline.grid import iso, time_of
from streamd.timeline.types import LATEST, Time


def carry_out(
    request: EventRequest,
    name: str,
    store: SeriesStore,
    settings: SeriesSettings,
    others: Mapping[str, SeriesSettings],
    now: Time,
    timely: bool = True,
) -> Declaration | None:
    """Returns what is now stored, or None if it was so already. The caller owns the transaction."""
    stored = {one.id: one for one in store.declarations.all()}
    if request.event:
        body = _in_utc(request.event, settings.timezone)
    elif request.dismiss:
        body = {"dismiss": iso(time_of(request.dismiss, settings.timezone))}
    else:
        return _withdraw(request.id or "", name, store, stored)
    key = request.id or f"{zlib.crc32(orjson.dumps(body)):08x}"
    old = stored.pop(key, None)
    if old and old.body == body and not (old.withdrawn and timely):
        return None
    new = Declaration(key, old.arrived if old and not old.withdrawn else now, body)
    surplus = _surplus(stored.values(), MOST_EVENTS - len(settings.events) - 1, now)
    kept = [one for one in stored.values() if one not in surplus and not one.withdrawn]
    try:
        if len(stored) - len(surplus) + len(settings.events) >= MOST_EVENTS:
            raise ValueError(f"a series can have {MOST_EVENTS} events that are not over")
        check_events([request.event] if request.event else [], settings.timezone)  # with its times as they were given
        check_transfers(name, told([new]), others)
        check_events([*all_told(settings, kept), *told([new])], settings.timezone)
    except ValueError as error:
        raise UserError(str(error)) from None
    for one in surplus:
        store.declarations.delete(one.id)
    store.declarations.put(new)
    if request.dismiss:
        _dismiss_other_side(name, store, new)
    return new


def _dismiss_other_side(name: str, store: SeriesStore, dismissal: Declaration) -> None:
    """Of a transfer that a tree has detected."""

    def transfers(of: SeriesStore) -> list[dict[str, Any]]:
        return [event for event in orjson.loads(of.record().detected or "[]") if event["kind"] == "transfer"]

    for event in (one for one in transfers(store) if one["from"] == dismissal.body["dismiss"]):
        other = SeriesStore.find(store.database, event["onto" if event["giver"] == name else "giver"])
        starts = [one["from"] for one in transfers(other) if name in (one["giver"], one["onto"])] if other else []
        if other and starts:
            nearest = min(starts, key=lambda start: abs(stored_time(start) - stored_time(event["from"])))
            other.declarations.put(dismissal._replace(body={"dismiss": nearest}))


def told(declarations: Iterable[Declaration]) -> list[EventSettings]:
    return [EventSettings.model_validate(one.body) for one in declarations if "dismiss" not in one.body]


def beside_config(settings: SeriesSettings, declarations: Iterable[Declaration]) -> list[Declaration]:
    """Without those that have since been written into the config as well."""
    configured = [_in_utc(event, settings.timezone) | {"note": None} for event in settings.events]
    return [one for one in declarations if one.body | {"note": None} not in configured]


def all_told(settings: SeriesSettings, declarations: Iterable[Declaration]) -> list[EventSettings]:
    configured = [EventSettings.model_validate(_in_utc(event, settings.timezone)) for event in settings.events]
    return configured + told(beside_config(settings, declarations))


def stored_time(text: str) -> Time:
    return time_of(datetime.fromisoformat(text), "UTC")


def _in_utc(event: EventSettings, timezone: str) -> dict[str, Any]:
    """So that it stays where it is if the series' zone is corrected."""
    start, end = event.span(timezone)
    return event.model_dump(exclude_none=True) | {"from": iso(start)} | ({} if end == LATEST else {"to": iso(end)})


def _withdraw(key: str, name: str, store: SeriesStore, stored: dict[str, Declaration]) -> Declaration | None:
    if key not in stored:
        raise UserError(f"{name} has no event with the id {key!r}{suggestion(key, stored)}")
    if stored[key].withdrawn:
        return None
    store.declarations.put(withdrawn := stored[key]._replace(withdrawn=True))
    return withdrawn


def _surplus(stored: Collection[Declaration], room: int, now: Time) -> list[Declaration]:
    """Those that give way to a new one: the withdrawn, and then the oldest that are over."""
    if len(stored) <= room:
        return []
    ends = {one.id: one.body.get("to") or one.body.get("dismiss") or "never" for one in stored}
    over = [one for one in stored if one.withdrawn or ends[one.id] < iso(now)]
    return sorted(over, key=lambda one: (not one.withdrawn, ends[one.id]))[: len(stored) - room]
