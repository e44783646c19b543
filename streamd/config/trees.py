"""Which series are parts of which: `parts`, with its patterns, and what a tree's series must have in common."""

import re
from collections.abc import Iterable, Iterator, Mapping
from fnmatch import fnmatchcase
from typing import TYPE_CHECKING, Any

from streamd.config.base import suggestion
from streamd.config.sources import PLACEHOLDER, count_wildcards
from streamd.timeline.duration import format_duration
from streamd.timeline.grid import Grid

if TYPE_CHECKING:
    from streamd.config.settings import SeriesSettings

_INHERITED = ("step", "horizon", "timezone", "holidays", "special_days", "unit", "location", "replay")


class Trees:
    def __init__(self, series: Mapping[str, "SeriesSettings"]) -> None:
        self._series = series
        self._shapes = {key: _shape(key, one.topic) for key, one in series.items() if one.is_template}
        self.totals = {name: one for name, one in series.items() if one.parts}
        self._named = {
            part: total
            for total, one in reversed(self.totals.items())
            for entry in one.parts
            for part in self._keys(total, entry)
            if part not in self._shapes
        }
        self._patterns = [
            (self._shapes.get(entry, entry), total)
            for total, one in self.totals.items()
            for entry in one.parts
            if entry in self._shapes or entry not in series
        ]

    def total_of(self, name: str) -> str | None:
        """For any series, those that wildcard topics make too. Where two patterns fit one of those, the first wins."""
        if name in self._series and name not in self._shapes:
            return self._named.get(name)
        return next((total for pattern, total in self._patterns if fnmatchcase(name, pattern)), None)

    def settings_of(self, name: str) -> "SeriesSettings | None":
        """Its own, or those of the template that would give it that name."""
        shaped = (self._series[key] for key, shape in self._shapes.items() if fnmatchcase(name, shape))
        return self._series.get(name) or next(shaped, None)

    def root_of(self, name: str) -> str:
        return [name, *self._above(name)][-1]

    def parts_among(self, names: Iterable[str]) -> dict[str, list[str]]:
        """Of each total, from the bottom up."""
        parts: dict[str, list[str]] = {name: [] for name in sorted(self.totals, key=lambda one: -len(self._above(one)))}
        for name in sorted(names) if parts else ():
            if total := self.total_of(name):
                parts[total].append(name)
        return parts

    def completed(self) -> dict[str, "SeriesSettings"]:
        """A total with no meter takes what it lacks from its first part, and one `schedule` serves a whole tree."""
        series, gates = dict(self._series), {}
        members = {total: self._members(total) for total in self.parts_among(())}
        for total, keys in members.items():
            if keys and not series[total].topic:
                series[total] = _like_its_part(series[total], series[keys[0]])
            for key in (*keys, total):
                if series[key].schedule:
                    gates[self.root_of(total)] = series[key].schedule
        for total, keys in members.items():
            for key in (*keys, total) if self.root_of(total) in gates else ():
                series[key] = series[key].model_copy(
                    update={"schedule": series[key].schedule or gates[self.root_of(total)]}
                )
        return series

    def conflicts(self) -> Iterator[tuple[str, str]]:
        """Each with its total."""
        taken: dict[str, str] = {}
        units: dict[str, tuple[str, str]] = {}  # of each tree, with a series that has it
        for total, settings in self.totals.items():
            if total in (above := self._above(total)):
                yield total, f"it would be a part of itself: {' in '.join([total, *above])}"
            for entry in settings.parts:
                if not (keys := self._keys(total, entry)):
                    yield total, f"there is no series {entry!r}{self._hint(total, entry)}"
                for key in keys:
                    part = entry if key in self._shapes else key
                    if taken.setdefault(part, total) != total:
                        yield total, f"{part!r} is already a part of {taken[part]!r}, and a part has one total"
                    if difference := unlike(settings, self._series[key]):
                        yield total, f"{key!r} {difference}"
                for pattern, other in self._patterns if entry not in self._series else ():
                    if other != total and fnmatchcase(entry, pattern):
                        yield total, f"{entry!r} is already a part of {other!r}, and a part has one total"
            for key in (total, *self._members(total)):
                if unit := self._series[key].unit:
                    usual, other = units.setdefault(self.root_of(total), (unit, key))
                    if unit != usual:
                        yield total, f"{key!r} has the unit {unit}, and {other!r} has {usual}: convert one with `scale`"

    def _hint(self, total: str, entry: str) -> str:
        renamed = [name for name, one in self._series.items() if entry in one.formerly]
        return suggestion(entry, renamed or self._series.keys() - {total})

    def _above(self, name: str) -> list[str]:
        above: list[str] = []
        while (total := self.total_of(above[-1] if above else name)) and total not in above:
            above.append(total)
        return above

    def _members(self, total: str) -> list[str]:
        return [key for entry in self.totals[total].parts for key in self._keys(total, entry)]

    def _keys(self, total: str, entry: str) -> list[str]:
        """The series of the config that an entry names, and the templates whose series it may."""
        if entry in self._series:
            return [entry]
        plain = [key for key in self._series if key != total and key not in self._shapes and fnmatchcase(key, entry)]
        return plain + [key for key, shape in self._shapes.items() if _may_meet(entry, shape)]


def unlike(total: "SeriesSettings", part: "SeriesSettings") -> str | None:
    """Why a series cannot be a part of a total."""
    for key in ("step", "horizon"):
        if (own := getattr(part, key)) != (wanted := getattr(total, key)):
            return f"has a {key} of {format_duration(own)}, and its total has {format_duration(wanted)}"
    if Grid.for_zone(part.step, part.timezone) != Grid.for_zone(total.step, total.timezone):
        return f"is in {part.timezone}, where intervals start at other minutes than in its total's {total.timezone}"
    if part.schedule != total.schedule or (part.schedule and part.timezone != total.timezone):
        return "has another gate or zone than its total, and a tree's schedules are frozen together"
    return None


def _like_its_part(total: "SeriesSettings", part: "SeriesSettings") -> "SeriesSettings":
    taken: dict[str, Any] = {key: getattr(part, key) for key in _INHERITED}
    taken["inputs"] = dict.fromkeys(part.inputs)
    if not (total.weather or total.weather_topic or PLACEHOLDER.search(part.weather_topic or "")):
        taken |= {"weather": part.weather, "weather_topic": part.weather_topic}
    lacking = {key: value for key, value in taken.items() if key not in total.model_fields_set}
    return total.model_copy(update=lacking | {"checks": total.checks.model_copy(update={"load_range": (None, None)})})


def _shape(key: str, topic: str) -> str:
    """The pattern of the names that a template gives.

    >>> _shape("feeder", "grid/+/load"), _shape("{1}.kw", "grid/+/load")
    ('feeder-*', '*.kw')
    """
    return PLACEHOLDER.sub("*", key) + "-*" * (count_wildcards(topic) - len(set(PLACEHOLDER.findall(key))))


def _may_meet(pattern: str, shape: str) -> bool:
    """Whether one name could fit both."""
    own, other = (re.split(r"\[.*?\]|[*?]", one) for one in (pattern, shape))
    if len(own) == 1:
        return fnmatchcase(pattern, shape)
    starts, ends = sorted([own[0], other[0]], key=len), sorted([own[-1], other[-1]], key=len)
    return starts[1].startswith(starts[0]) and ends[1].endswith(ends[0])
