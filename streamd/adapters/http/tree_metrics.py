"""Trees as metrics."""

from streamd.adapters.http.families import Family
from streamd.fleet.snapshot import SeriesSnapshot


def tree_metrics(fleet: list[SeriesSnapshot]) -> list[Family]:
    def gauge(name: str, text: str, *labels: str) -> Family:
        return Family("gauge", f"tree_{name}", text, *labels)

    part = gauge("part", "1 for a part of a total.", "total")
    remainder = gauge("remainder", "A total's forecast less its parts', as a mean over the horizon.")
    disagrees = gauge("meter_disagrees", "1 while a total's load has suddenly left the sum of its parts'.")
    missing = gauge("parts_missing", "Series below a total whose latest load its forecast has gone on without.")
    for series in fleet:
        if place := series.published and series.published.place:
            if place.total:
                part.add([series.name, place.total], 1)
            if place.parts:
                missing.add([series.name], len(place.without))
                disagrees.add([series.name], bool(place.disagreement))
            if place.remainder is not None:
                remainder.add([series.name], float(place.remainder.mean()))
    return [part, remainder, disagrees, missing]
