"""Any JSON, and the paths into it."""

import json
import re
from functools import lru_cache
from typing import Any

import orjson

from streamd.config.sources import PayloadLimits, plain_steps
from streamd.ingest.payloads.base import ABSENT, Cause, Decoded, Getter, PayloadError, check_batch, to_text

_SPACE = re.compile(r"\s*")
# C's printf spells these in lower case. A string is matched whole, even an unclosed one, so as to be left alone.
_PRINTF_NAN = re.compile(r'("(?:[^"\\]|\\.?)*+"?)|-?\b(?:nan|inf)\b', re.DOTALL)
_LENIENT = json.JSONDecoder(strict=False)


def decode(payload: bytes, limits: PayloadLimits) -> Decoded:
    return Decoded(load(payload, limits))


def load(payload: bytes, limits: PayloadLimits) -> list[Any]:
    """The documents in a payload: one, unless several follow each other as in JSON Lines."""
    try:
        documents = [orjson.loads(payload)]
    except orjson.JSONDecodeError:
        documents = _load_leniently(to_text(payload), limits)
    if payload.count(b"{") + payload.count(b"[") > limits.nesting:
        level = documents
        for _ in range(limits.nesting):
            level = [
                child
                for parent in level
                for child in (parent.values() if type(parent) is dict else parent if type(parent) is list else ())
                if type(child) is dict or type(child) is list
            ]
        if level:
            raise _too_deep(limits)
    return documents


def _load_leniently(text: str, limits: PayloadLimits) -> list[Any]:
    """Takes `NaN` and `1e999` too, which must cost one value and not the message."""
    if "nan" in text or "inf" in text:
        text = _PRINTF_NAN.sub(lambda match: match[1] or "NaN", text)
    text, documents, position = text.strip(), [], 0
    if not text:
        raise PayloadError(Cause.MALFORMED, "the message is empty")
    while position < len(text):
        try:
            document, position = _LENIENT.raw_decode(text, position)
        except RecursionError:
            raise _too_deep(limits) from None
        except ValueError as error:
            raise PayloadError(Cause.MALFORMED, f"not JSON: {str(error)[:100]}") from None
        if len(text) > position and type(document) not in (dict, list):
            raise PayloadError(Cause.MALFORMED, f"not JSON: more follows the value that ends at character {position}")
        documents.append(document)
        check_batch(len(documents), limits.batch, "or more documents")
        position = space.end() if (space := _SPACE.match(text, position)) else position
    return documents


def _too_deep(limits: PayloadLimits) -> PayloadError:
    return PayloadError(Cause.TOO_DEEP, f"the JSON has over {limits.nesting} levels, which is limits.nesting")


@lru_cache(maxsize=1024)
def getter(path: str) -> Getter:
    """Finds what is at a path, or a list of the matches if there are several."""
    steps = plain_steps(path)
    if steps is None:
        import jsonpath

        query = jsonpath.compile(path)

        def search(node: Any) -> Any:
            # The library would parse a string as a document of its own.
            found = query.findall(node) if type(node) in (dict, list) else []
            return found if len(found) > 1 else found[0] if found else ABSENT

        return search

    def walk(node: Any) -> Any:
        for step in steps:
            if type(node) is dict:
                node = node.get(step, ABSENT)
            elif type(node) is list and type(step) is int and step < len(node):
                node = node[step]
            else:
                return ABSENT
        return node

    return walk


def find_records(documents: list[Any], path: str | None, limit: int) -> list[tuple[Any, Any]]:
    """Each record, beside the message that it is part of.

    A list of objects is a batch of messages. A message without the path is itself the record, as Telegraf's is
    when it does not batch.
    """
    messages = [
        message
        for document in documents
        for message in (document if type(document) is list and dict in map(type, document) else [document])
    ]
    check_batch(len(messages), limit, "records")
    records: list[tuple[Any, Any]] = []
    for message in messages:
        found = getter(path)(message) if path else ABSENT
        records += [
            (record, message) for record in (found if type(found) is list else [message if found is ABSENT else found])
        ]
    check_batch(len(records), limit, "records")
    return records
