"""The native payload: `{"time": ..., "load": ..., "temperature": ...}`, or a list of those."""

from streamd.config.sources import PayloadLimits
from streamd.ingest.payloads.base import Cause, Decoded, PayloadError, check_batch, shown
from streamd.ingest.payloads.json import load


def decode(payload: bytes, limits: PayloadLimits) -> Decoded:
    documents = load(payload, limits)
    if len(documents) == 1 and type(documents[0]) is dict:
        return Decoded(documents)
    items = [item for document in documents for item in (document if type(document) is list else [document])]
    check_batch(len(items), limits.batch, "readings")
    problems = [
        PayloadError(Cause.MALFORMED, f"{shown(item)} is not an object; a bare number needs `format: number`")
        for item in items
        if type(item) is not dict
    ]
    return Decoded([item for item in items if type(item) is dict], problems)
