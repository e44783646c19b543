"""InfluxDB line protocol: `measurement,tag=text field=1.5,count=3i 1790000000000000000`."""

import re
from typing import Any

from streamd.config.sources import PayloadLimits
from streamd.ingest.payloads.base import Cause, Decoded, PayloadError, check_batch, shown, to_text

TIME = " time"
"""The key of a record's timestamp. The space keeps it apart from a tag or field named `time`."""

# Possessive throughout, so that a line that does not match fails in linear time.
_KEY = r"(?:[^\\,= ]|\\.)++"
_TAG = rf",({_KEY})=((?:[^\\, ]|\\.)++)"
_FIELD = rf'({_KEY})=("(?:[^"\\]|\\.)*+"|[^", ]*+)'
_LINE = re.compile(
    rf"(?P<measurement>(?:[^\\, ]|\\.)++)(?P<tags>(?:{_TAG})*+) ++"
    rf"(?P<fields>{_FIELD}(?:,{_FIELD})*+)(?: ++(?P<time>-?[0-9]++))?"
)
_TAGS, _FIELDS = re.compile(_TAG), re.compile(_FIELD)
_ESCAPE, _INTEGER = re.compile(r'\\([,= "\\])'), re.compile(r"-?[0-9]+[iu]")
_BOOLEANS = {"t": True, "true": True, "f": False, "false": False}


def decode(payload: bytes, limits: PayloadLimits) -> Decoded:
    """A record for each line: its measurement, tags, fields and time in one mapping."""
    lines = to_text(payload).strip().replace("\r\n", "\n").replace("\r", "\n").split("\n")
    check_batch(len(lines), limits.batch, "lines")
    records, problems = [], []
    for number, line in enumerate(map(str.strip, lines), 1):
        if not line or line.startswith("#"):
            continue
        if not (match := _LINE.fullmatch(line)):
            problems.append(PayloadError(Cause.MALFORMED, f"line {number} is not line protocol: {shown(line)}"))
            continue
        record: dict[str, Any] = {_plain(key): _plain(text) for key, text in _TAGS.findall(match["tags"])}
        record.update((_plain(key), _field(text)) for key, text in _FIELDS.findall(match["fields"]))
        record["measurement"] = _plain(match["measurement"])
        if match["time"]:
            record[TIME] = match["time"]
        records.append(record)
    return Decoded(records, problems)


def _plain(text: str) -> str:
    return _ESCAPE.sub(r"\1", text) if "\\" in text else text


def _field(text: str) -> str | bool:
    """Numbers stay text until a series reads them."""
    if text.startswith('"'):
        return _plain(text[1:-1])
    return text[:-1] if _INTEGER.fullmatch(text) else _BOOLEANS.get(text.lower(), text)
