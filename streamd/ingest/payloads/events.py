"""Messages on `events_topic`: one request, or a list of them."""

from collections.abc import Iterator, Sequence

from streamd.config.base import suggestion
from streamd.config.event_request import EventRequest
from streamd.config.sources import PayloadLimits
from streamd.ingest.payloads import json
from streamd.ingest.payloads.base import PayloadError, shown

_MOST_REQUESTS = 100


def read(payload: bytes, names: Sequence[str], limits: PayloadLimits) -> Iterator[tuple[str, EventRequest | str]]:
    """Each request, or what is wrong with it, with its series. `names` listen to the topic; "" is none of them."""
    only = names[0] if len(names) == 1 else ""
    try:
        documents = json.load(payload, limits) if payload else []  # an empty message clears a retained one
    except PayloadError as error:
        yield only, error.detail
        return
    documents = [one for document in documents for one in (document if isinstance(document, list) else [document])]
    if len(documents) > _MOST_REQUESTS:
        yield only, f"a message may hold {_MOST_REQUESTS} events, and this one has {len(documents)}"
        return
    for document in documents:
        named = document.get("series") if isinstance(document, dict) else None
        name = only if named is None else str(named)
        if name in names:
            try:
                yield name, EventRequest.parse(document)
            except ValueError as error:
                yield name, str(error)
        elif named is None:
            yield "", "several series listen to this topic, so an event needs `series`"
        else:
            yield only, f"no series {shown(name)} listens to this topic{suggestion(name[:128], names[:1000])}"
