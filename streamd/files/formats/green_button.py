"""Green Button XML to rows.

The file is an Atom feed. A MeterReading entry links its IntervalBlock entries, which hold the readings, to a
ReadingType entry, which says what they measure.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from xml.parsers import expat

from streamd.files.formats.encoding import detect_encoding
from streamd.files.formats.sheet import Row, Sheet
from streamd.files.formats.source import MAX_DOCUMENT_BYTES, too_large
from streamd.files.problems import LimitError, Log

_DEEPEST = 32
_UNITS = {"72": "Wh", "38": "W", "61": "VA", "63": "VAr", "71": "VAh", "73": "VArh", "169": "therm"}
_FLOWS = {"1": "delivered", "4": "net", "19": "received"}
_FIELDS = {
    "intervalreading": ("start", "duration", "value"),
    "readingtype": ("uom", "flowdirection", "poweroftenmultiplier", "intervallength"),
}


@dataclass
class _Entry:
    links: list[tuple[str, str]] = field(default_factory=list)
    reading_type: dict[str, str] | None = None
    readings: list[tuple[int, str, str, str]] = field(default_factory=list)
    """The line, start, duration and value of each."""

    def linked(self, relation: str) -> list[str]:
        return [address for kind, address in self.links if kind == relation]


def is_xml(data: bytes) -> bool:
    head = data[:4096].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    return bool(re.match(rb"(?i)<(\?xml|!doctype|!--|html|table[ >]|(\w+:)?(feed|entry)\b|[^>]*xmlns)", head))


def read_green_button(data: bytes, log: Log) -> Sheet:
    if len(data) > MAX_DOCUMENT_BYTES:
        raise too_large(MAX_DOCUMENT_BYTES, log)
    text = data.decode(detect_encoding(data, None, []), "replace")  # An editor may have belied the declaration.
    entries = _Parser(log).parse(text.lstrip())
    if not any(entry.readings for entry in entries):
        raise log.error("is XML or HTML, but not Green Button interval data; save it as CSV or xlsx")
    log.note("Green Button XML")
    return Sheet(_rows(entries), log)


def _rows(entries: list[_Entry]) -> Iterator[Row]:
    yield 1, ["start time", "meter", "flow", "interval length", "unit", "value", "duration"]
    types = {address: entry.reading_type for entry in entries for address in entry.linked("self")}
    type_of_blocks: dict[str, dict[str, str]] = {}
    for entry in entries:
        related = entry.linked("related")
        if linked := next(filter(None, map(types.get, related)), None):
            type_of_blocks |= dict.fromkeys(
                [*related, *(f"{own}/IntervalBlock" for own in entry.linked("self"))], linked
            )
    latest = next((entry.reading_type for entry in entries if entry.reading_type), {})  # for a feed with no links
    for entry in entries:
        latest = entry.reading_type or latest
        folders = [*entry.linked("up"), *(own.rpartition("/")[0] for own in entry.linked("self"))]
        kind = next(filter(None, map(type_of_blocks.get, folders)), latest)
        meter = re.search(r"UsagePoint/([^/ ]+)", " ".join(folders))
        flow, unit, power = (kind.get(key, "") for key in ("flowdirection", "uom", "poweroftenmultiplier"))
        labels = [meter[1] if meter else "", _FLOWS.get(flow, flow), kind.get("intervallength", "")]
        for line, start, duration, value in entry.readings:
            yield line, [start, *labels, _UNITS.get(unit, unit), value and f"{value}e{power or 0}", duration]


class _Parser:
    """Keeps only what is needed, as a tree of a few years of readings would take gigabytes."""

    def __init__(self, log: Log) -> None:
        self.log, self.entries = log, [_Entry()]
        self.path: list[str] = []
        self.fields: dict[str, str] = {}
        self.text: list[str] = []
        self.expat = expat.ParserCreate()
        self.expat.StartElementHandler, self.expat.EndElementHandler = self._start, self._end
        self.expat.CharacterDataHandler, self.expat.StartDoctypeDeclHandler = self.text.append, self._doctype
        self.expat.buffer_text = True

    def parse(self, text: str) -> list[_Entry]:
        with self.log.blaming("is XML or HTML, but damaged or not Green Button", expat.ExpatError):
            self.expat.Parse(text, True)
        return self.entries

    def _doctype(self, *_: object) -> None:
        raise self.log.error(
            "has a DOCTYPE, which could define XML entities, and Green Button has none; save it as CSV"
        )

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        self.path.append(name := tag.rpartition(":")[2].lower())
        self.text.clear()
        if len(self.path) > _DEEPEST:
            raise self.log.error(f"is nested deeper than the limit of {_DEEPEST} elements", kind=LimitError)
        if name == "entry" and self.entries[-1] != _Entry():
            self.entries.append(_Entry())
        elif name == "link":
            self.entries[-1].links.append((attributes.get("rel", ""), attributes.get("href", "").rstrip("/")))
        elif name in _FIELDS:
            self.fields = {}

    def _end(self, _: str) -> None:
        name, entry = self.path.pop(), self.entries[-1]
        if name == "intervalreading":
            start, duration, value = (self.fields.get(key, "") for key in _FIELDS[name])
            entry.readings.append((self.expat.CurrentLineNumber, start, duration, value))
        elif name == "readingtype":
            entry.reading_type, self.fields = self.fields, {}
        elif any(name in _FIELDS.get(parent, ()) for parent in self.path[-2:]):
            self.fields[name] = "".join(self.text).strip()
