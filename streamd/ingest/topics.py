"""Topic filters, and the series that wildcard topics stand for."""

import re
from collections.abc import Iterable, Iterator
from typing import Any, Generic, TypeVar
from zlib import crc32

from streamd.config.sources import PLACEHOLDER, SeriesSources, Source, count_wildcards

S = TypeVar("S", bound=SeriesSources)

_LONGEST_NAME = 64


def pattern_of(topic_filter: str) -> re.Pattern[str]:
    """Matches as a broker does, with a group for each wildcard."""
    text = re.escape(topic_filter).replace(r"\+", "([^/]*)").replace(r"/\#", "(?:/(.*))?").replace(r"\#", "(.*)")
    return re.compile((r"(?!\$)" if topic_filter[0] in "+#" else "") + text, re.DOTALL)


def filter_of(topic: str) -> str:
    """The filter that takes in a topic whatever fills its placeholders."""
    return "/".join("+" if PLACEHOLDER.search(level) else level for level in topic.split("/"))


def without_covered(filters: Iterable[str]) -> list[str]:
    """Leave out the filters that another takes in, since a broker may send a message once for each."""
    unique = dict.fromkeys(filters)
    # One filter for each arrangement of wildcards, since there may be thousands of each.
    shapes = {
        tuple(level if level in "+#" else "" for level in one.split("/")) for one in unique if count_wildcards(one)
    }

    def wider(one: str) -> Iterator[str]:
        for shape in shapes:
            other = "/".join(mark or level for mark, level in zip(shape, [*one.split("/"), "#"], strict=False))
            if other != one and other in unique and (other[-1] == "#" or one[-1] != "#"):
                yield other

    return [one for one in unique if not any(pattern_of(other).fullmatch(one) for other in wider(one))]


class Template(Generic[S]):
    """A series whose topic has wildcards."""

    def __init__(self, key: str, sources: S) -> None:
        self.key, self.sources, self.pattern = key, sources, pattern_of(sources.topic)
        self.topics: set[str] = set()
        """Those that it has made a series for."""

    def fill(self, match: re.Match[str]) -> tuple[str, S]:
        """The name and the sources of the series for a topic that matches `pattern`."""
        levels = match.groups("")

        def filled(text: str) -> str:
            return PLACEHOLDER.sub(lambda found: "".join(levels[int(found[1]) - 1 : int(found[1])]), text)

        def topic(text: str | None) -> str | None:
            return match.string if text == self.sources.topic else text and filled(text)

        def part(source: Source | None) -> Any:
            where = source and source.where and {key: filled(value) for key, value in source.where.items()}
            return source and source.model_copy(update={"topic": topic(source.topic), "where": where})

        sources = self.sources
        update = {
            "weather_topic": topic(sources.weather_topic),
            "events_topic": topic(sources.events_topic),
            "opinions": {
                name: one.model_copy(update={"topic": topic(one.topic)}) for name, one in sources.opinions.items()
            },
            "temperature": part(sources.temperature),
            "sum": sources.sum and {name: part(meter) for name, meter in sources.sum.items()},
            "inputs": {name: part(source) for name, source in sources.inputs.items()},
        }
        unused = [level for number, level in enumerate(levels, 1) if f"{{{number}}}" not in self.key]
        name = "-".join((filled(self.key), *unused))
        safe = re.sub(r"[^\w.-]|^[.-]", "_", name)
        if safe != name or not 0 < len(name) <= _LONGEST_NAME:
            safe = self.marked(safe, match.string)
        return safe, part(sources).model_copy(update=update)

    def marked(self, name: str, topic: str) -> str:
        """A name that no other topic comes to, the same on every run."""
        return f"{name[: _LONGEST_NAME - 9]}_{crc32(f'{self.key} {topic}'.encode(errors='replace')):08x}"
