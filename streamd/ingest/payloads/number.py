"""A bare number, such as `412.5`."""

from streamd.config.sources import PayloadLimits
from streamd.ingest.payloads.base import Decoded, to_text


def decode(payload: bytes, limits: PayloadLimits) -> Decoded:
    # A publisher that encodes everything as JSON puts quotes round the text.
    return Decoded([{"value": to_text(payload).strip().strip('"')}])
