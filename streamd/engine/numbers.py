"""Named numbers that live in one array, so that a checkpoint holds them."""

from typing import Any, ClassVar

import numpy as np


class Numbers:
    """Each annotated attribute of a subclass, a number or a named tuple of them, is kept in `array`.

    >>> class Tally(Numbers):
    ...     count: int = 0
    ...     total: float = 0.5
    >>> tally = Tally()
    >>> tally.count += 2
    >>> tally.count, tally.array.tolist()
    (2, [2.0, 0.5])
    """

    _defaults: ClassVar[list[float]]

    def __init_subclass__(cls) -> None:
        cls._defaults = []
        for name in cls.__annotations__:
            default = getattr(cls, name)
            setattr(cls, name, _field(type(default), len(cls._defaults), np.size(default)))
            cls._defaults += np.ravel(default).tolist()

    def __init__(self) -> None:
        self.array = np.array(self._defaults, float)

    def reset(self) -> None:
        self.array[:] = self._defaults


def _field(kind: Any, at: int, size: int) -> property:
    def get_number(self: Numbers) -> Any:
        return kind(self.array.item(at))

    def get_tuple(self: Numbers) -> Any:
        return tuple.__new__(kind, self.array.tolist()[at : at + size])

    def put(self: Numbers, value: Any) -> None:
        self.array[at : at + size] = value

    return property(get_number if size == 1 else get_tuple, put)
