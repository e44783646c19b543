"""What a message on `events_topic`, or the command line, asks for."""

from typing import Annotated, Any, NamedTuple, Self

from pydantic import Field, ValidationError, model_validator

from streamd.config.base import Settings
from streamd.config.events import EventSettings, Moment
from streamd.config.loader import plain_message

EventId = Annotated[str, Field(pattern=r"^[\w.:/+@-]{1,80}$")]


class _Envelope(Settings):
    series: str | None = None
    id: EventId | None = None
    withdraw: bool = False
    dismiss: Moment | None = None

    @model_validator(mode="after")
    def _names_what_it_withdraws(self) -> Self:
        if self.withdraw and (self.id is None or self.dismiss):
            raise ValueError("`withdraw` goes with the `id` of an event, and with nothing else")
        return self


class EventRequest(NamedTuple):
    """One of: declare an `event`, `dismiss` a detected one, or with neither, withdraw what has the `id`."""

    series: str | None
    id: str | None
    event: EventSettings | None = None
    dismiss: Moment | None = None

    @classmethod
    def parse(cls, document: Any) -> "EventRequest":
        """Raises ValueError, with one plain message.

        >>> EventRequest.parse({"from": "2027-01-11", "factor": -1})
        Traceback (most recent call last):
        ValueError: factor: a factor lies between 0 and 100: 0.1 is a tenth of the normal load
        """
        if not isinstance(document, dict):
            raise ValueError('an event is an object, such as {"from": "2027-01-11T06:00", "factor": 0.1}')
        keys = {key: value for key, value in document.items() if key not in _Envelope.model_fields}
        try:
            envelope = _Envelope.model_validate({key: document[key] for key in document.keys() - keys.keys()})
            if not (envelope.withdraw or envelope.dismiss):
                return cls(envelope.series, envelope.id, EventSettings.model_validate(keys))
        except ValidationError as error:
            problem = error.errors()[0]
            where = problem["loc"][:1] or [problem.get("ctx", {}).get("key")]
            raise ValueError("".join(f"{key!s:.40}: " for key in where if key) + plain_message(problem)) from None
        if keys and envelope.dismiss:
            raise ValueError("`dismiss` takes the start of a detected event, and no keys of a new one")
        return cls(envelope.series, envelope.id, None, envelope.dismiss)
