"""What a tree changes in each of its forecasts, and what it says of itself there."""

import dataclasses
from collections.abc import Collection, Sequence

from streamd.engine.bands import LEVELS
from streamd.engine.forecast import SURPRISED, Forecast
from streamd.engine.trees.drafts import Shape
from streamd.engine.trees.reconcile import Reconciled
from streamd.fleet.snapshot import Place

_MOST_NAMED = 3


def places_in(shape: Shape, reconciled: Reconciled, missing: Collection[int]) -> list[Place]:
    """By row. The tree has gone on without the latest load of those that are `missing`."""
    names = shape.names
    places = [Place(shape.total_name(row), is_missing=row in missing) for row in range(len(names))]
    for row, parts, _ in shape.totals:
        without = [names[part] for part in parts if part in missing]
        places[row] = places[row]._replace(
            parts=tuple(names[part] for part in parts),
            without=(*without, *(name for part in parts for name in places[part].without)),
            remainder=reconciled.remainders.get(row),
            disagreement=reconciled.surprises.get(row, 0.0),
        )
    return places


def revised(forecast: Forecast, reconciled: Reconciled, row: int) -> Forecast:
    """The change counts as recent errors, and as demand."""
    quantiles = reconciled.quantiles[row]
    load = quantiles[len(LEVELS) // 2]
    more, explanation, components = load - forecast.load, forecast.explanation, forecast.components
    return dataclasses.replace(
        forecast,
        load=load,
        quantiles=dict(zip(forecast.quantiles, quantiles, strict=False)),
        explanation=explanation | {"recent_errors": explanation["recent_errors"] + more},
        components=components and components | {"demand": components["demand"] + more},
        events=tuple(reconciled.events.get(row, ())),
    )


def judged(forecast: Forecast, place: Place, is_excused: bool) -> Forecast:
    """A total with no meter `is_excused` from having no load if that is only because some part has none."""
    status, reason, reasons = ("ok", None, []) if is_excused else (forecast.status, forecast.reason, [])
    moved = (one for one in forecast.events if one.kind == "transfer" and one.source == "detected")
    if reason == SURPRISED and (transfer := next(moved, None)):
        reason = f"load seems to have been switched from {transfer.giver} onto {transfer.onto}"
    if place.is_missing and status != "stale":
        reasons.append("its latest load is late, and its tree has gone on without it")
    if place.without:
        reasons.append(f"it goes on without the latest load of {_listed(place.without)}")
    if gap := place.disagreement:
        side = "more" if gap > 0 else "less"
        reasons.append(f"its meter disagrees with its parts: it reads {abs(gap):.4g} {side} than expected")
    if not reasons and reason == forecast.reason:
        return forecast
    reason = "; ".join(filter(None, [reason, *reasons]))
    return dataclasses.replace(forecast, status="degraded" if status == "ok" else status, reason=reason)


def _listed(names: Sequence[str]) -> str:
    return ", ".join(names[:_MOST_NAMED]) + f" and {len(names) - _MOST_NAMED} more" * (len(names) > _MOST_NAMED)
