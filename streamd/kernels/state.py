"""State, as models and stages keep it: nested tuples of arrays that never change their shapes."""

from collections.abc import Iterator
from typing import Annotated, Any, NamedTuple

import numpy as np

Cold = Annotated[np.ndarray, "cold"]
"""Marks a field of a named tuple that is large, and of which a step writes little. A daemon keeps it in a file."""
Cool = Annotated[np.ndarray, "cool"]
"""The same, where a step reads all over it. If it has gone to disk, it is fetched ahead and in one piece."""


class ColdArray(NamedTuple):
    """For a state that is no named tuple."""

    array: Cold


def arrays(state: Any) -> Iterator[np.ndarray]:
    """Always in the same order."""
    for part in state:
        if isinstance(part, np.ndarray):
            yield part
        elif isinstance(part, tuple):
            yield from arrays(part)


def marked(state: Any, mark: object) -> Iterator[np.ndarray]:
    for name, kind in getattr(type(state), "__annotations__", {}).items():
        if kind is mark:
            yield getattr(state, name)
    for part in state:
        if isinstance(part, tuple):
            yield from marked(part, mark)
