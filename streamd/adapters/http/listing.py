"""The fleet as a list. It reads memory only, and looks at accuracy only for the rows that need it."""

from collections import Counter
from typing import Any

from streamd.config.trees import Trees
from streamd.engine.forecast import Status
from streamd.fleet.snapshot import FleetSnapshot, SeriesSnapshot
from streamd.timeline.duration import DAY, format_duration
from streamd.timeline.grid import iso

WORST_FIRST: tuple[Status, ...] = ("stale", "degraded", "warming_up", "ok")
_AT_RISK = 0.2  # as in the alert


def listing(fleet: FleetSnapshot, search: str, status: str | None, sort: str | None, rows: slice) -> dict[str, Any]:
    counts, search = Counter(series.status for series in fleet.series.values()), search.casefold()
    found = [one for one in fleet.series.values() if search in one.name.casefold() and status in (None, one.status)]
    found.sort(key=lambda series: series.name)
    if sort == "worst":
        found.sort(key=lambda series: (_urgency(series), -(_error(series)["wape"] or 0)))
    return {
        "counts": {state: counts[state] for state in WORST_FIRST},
        "matched": len(found),
        "series": [summary(series, fleet.config.trees) for series in found[rows]],
    }


def summary(series: SeriesSnapshot, trees: Trees) -> dict[str, Any]:
    forecast = series.published and series.published.forecast
    return {
        "name": series.name,
        "unit": series.settings.unit,
        "status": series.status,
        "reason": series.reason,
        "origin": iso(1000 * int(forecast.origin.timestamp())) if forecast else None,
        "load": float(forecast.load[0]) if forecast else None,
        "events": [event.kind for event in series.in_force],
        "total": trees.total_of(series.name),
        "risk": series.published and series.published.risk,
    } | _error(series)


def _urgency(series: SeriesSnapshot) -> int:
    """The first of these that holds."""
    sources = {event.source for event in series.in_force}
    is_at_risk = series.status != "warming_up" and ((series.published and series.published.risk) or 0) > _AT_RISK
    troubles = series.status == "stale", is_at_risk, "detected" in sources, series.status == "degraded", bool(sources)
    return (*troubles, series.status == "warming_up", True).index(True)


def _error(series: SeriesSnapshot) -> dict[str, Any]:
    """At the longest lead up to a day: as published, or from the replay until a published forecast has been scored."""
    if series.scores is None:
        return {"lead": None, "wape": None, "wape_source": None}
    replayed = series.scores.replayed
    lane = replayed.leads.searchsorted(DAY, "right") - 1
    lead = int(replayed.leads[lane])
    wape, source = series.scores.as_published.wape(lead), "published"
    if wape is None:
        wape, source = float(replayed.wape[-1, lane]), "replayed"
    known = wape == wape
    return {"lead": format_duration(lead), "wape": wape if known else None, "wape_source": source if known else None}
