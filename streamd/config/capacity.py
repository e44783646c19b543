"""The limits of a series' load."""

from typing import Annotated, Any, Self

from pydantic import Discriminator, Field, Tag, create_model, model_validator

from streamd.config.base import Settings

_IMPORT: dict[str, Any] = {"import": (float | None, Field(None, ge=0, description="The most load that may be drawn."))}
_Importing: Any = create_model("Importing", __base__=Settings, **_IMPORT)  # `import` cannot be written in a class


class TwoWayCapacity(_Importing):
    export: float | None = None
    """The most that may be fed back, with or without a minus."""

    @model_validator(mode="after")
    def _has_a_limit(self) -> Self:
        if getattr(self, "import") is None and self.export is None:
            raise ValueError("give `import`, `export` or both")
        return self


Capacity = Annotated[
    Annotated[float, Tag("[number]")] | Annotated[TwoWayCapacity, Tag("[limits]")],
    Discriminator(lambda given: "[limits]" if isinstance(given, dict | TwoWayCapacity) else "[number]"),
]


def limits_of(capacity: float | TwoWayCapacity) -> dict[str, float]:
    """By direction, as loads.

    >>> limits_of(-40.0), limits_of(TwoWayCapacity(**{"import": 90, "export": 40}))
    ({'export': -40.0}, {'import': 90.0, 'export': -40.0})
    """
    if not isinstance(capacity, TwoWayCapacity):
        return {"import" if capacity >= 0 else "export": capacity}
    limits = {"import": getattr(capacity, "import"), "export": capacity.export and -abs(capacity.export)}
    return {direction: limit for direction, limit in limits.items() if limit is not None}
