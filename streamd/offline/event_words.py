"""Events in words, for the terminal and the reports."""

from collections import Counter
from collections.abc import Sequence
from datetime import datetime
from typing import Any
from zoneinfo import ZoneInfo

HEADERS = ("kind", "source", "from", "to", "size")
MOST_LISTED = 20


def count_of(events: Sequence[dict[str, Any]]) -> str:
    """Events are as they are published.

    >>> count_of([{"kind": "shift"}, {"kind": "planned"}, {"kind": "shift"}])
    '2 shifts, 1 planned event'
    """
    counts = Counter(event["kind"].replace("planned", "planned event") for event in events)
    return ", ".join(f"{count} {kind}{'s' * (count > 1)}" for kind, count in counts.most_common())


def rows_of(events: Sequence[dict[str, Any]], timezone: str) -> list[list[str]]:
    """The latest, under `HEADERS` and in local time."""
    return [
        [
            one["kind"],
            one["source"],
            *(f"{local(one[key], timezone):%Y-%m-%d %H:%M}" if one[key] else "" for key in ("from", "to")),
            _size(one),
        ]
        for one in events[-MOST_LISTED:]
    ]


def local(time: str, timezone: str) -> datetime:
    return datetime.fromisoformat(time).astimezone(ZoneInfo(timezone)).replace(tzinfo=None)


def _size(event: dict[str, Any]) -> str:
    if "share" in event:
        return f"{event['share']:.0%} " + (f"of {event['giver']}" if "giver" in event else f"onto {event['onto']}")
    if "giver" in event:
        return f"from {event['giver']} onto {event['onto']}"
    if "load" in event:
        return f"load {event['load']:,.6g}"
    factor, add = event.get("factor"), event.get("add")
    parts = [f"times {factor:.2f}"] if factor is not None and round(factor, 2) != 1 else []
    if add is not None and abs(add) >= 0.005:
        parts.append(f"{add:+,.0f}" if abs(add) >= 100 else f"{add:+.3g}")
    return ", ".join(parts)
