"""Calls a kernel on its state at little cost.

At each call numba works out the types of all arguments, and takes each array apart. For a state of fifty arrays the
first takes far longer than a step, and the second about as long as one. `Bound` does both only once.
"""

from collections.abc import Callable
from copy import deepcopy
from typing import Any

import numba
import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import NativeValue, models, register_model, unbox

_ENTRY_POINTS: dict[object, Callable[..., Any]] = {}


class Bound:
    """A kernel with its state as the first argument, for a caller whose other arguments never change their types.

    Not for an `allocating_kernel`, which would count references to what is pinned.
    """

    __slots__ = ("_compiled", "_entry_point", "_first", "_state")

    def __init__(self, compiled: Any, state: Any) -> None:
        self._compiled, self._state = compiled, state
        self._first = [state, None] if hasattr(state, "_fields") and hasattr(compiled, "compile") else state
        self._entry_point: list[Callable[..., Any]] = []
        """Shared with its copies, so that whichever is called first finds it for all."""

    def __call__(self, *arguments: Any) -> Any:
        if not self._entry_point:
            self._entry_point.append(self._find(arguments))
        return self._entry_point[0](self._first, *arguments)

    def __deepcopy__(self, memo: dict[int, Any]) -> "Bound":
        twin = Bound(self._compiled, deepcopy(self._state, memo))
        twin._entry_point = self._entry_point
        twin._first = memo.setdefault(~id(twin._state), twin._first)  # one pin for all the kernels of a state
        return twin

    def _find(self, arguments: tuple[Any, ...]) -> Callable[..., Any]:
        if not hasattr(self._compiled, "compile"):  # compiling is switched off
            return self._compiled
        if (kinds := (self._compiled, _kinds((self._state, *arguments)))) not in _ENTRY_POINTS:
            state, *rest = map(numba.typeof, (self._state, *arguments))
            first = state if self._first is self._state else _Pinned(state)
            _ENTRY_POINTS[kinds] = self._compiled.compile((first, *rest))
        return _ENTRY_POINTS[kinds]


def _kinds(value: Any) -> object:
    """All that numba's type of a value depends on."""
    if isinstance(value, np.ndarray):
        return value.dtype, value.ndim, value.flags.c_contiguous, value.flags.f_contiguous, value.flags.writeable
    if isinstance(value, tuple):
        return type(value), *map(_kinds, value)
    return value.dtype if isinstance(value, np.generic) else type(value)


class _Pinned(types.NamedTuple):
    """In a kernel, a named tuple. In Python, a list of that tuple and of its machine form, which is None at first."""

    def __init__(self, plain: Any) -> None:
        super().__init__(tuple(plain), plain.instance_class)
        self.name = f"Pinned{self.name}"


register_model(_Pinned)(models.TupleModel)


@unbox(_Pinned)
def _unbox(kind: _Pinned, pair: Any, c: Any) -> NativeValue:
    builder, api, struct = c.builder, c.pyapi, c.context.get_value_type(kind)
    with builder.if_then(builder.icmp_unsigned("==", api.list_getitem(pair, 1), api.borrow_none()), likely=False):
        plain = c.unbox(types.NamedTuple(kind.types, kind.instance_class), api.list_getitem(pair, 0))
        start = builder.bitcast(cgutils.alloca_once_value(builder, plain.value), api.cstring)
        pinned = api.bytes_from_string_and_size(start, api.py_ssize_t(c.context.get_abi_sizeof(struct)))
        api.list_setitem(pair, api.py_ssize_t(1), pinned)
    start = api.bytes_as_string(api.list_getitem(pair, 1))
    return NativeValue(builder.load(builder.bitcast(start, struct.as_pointer()), align=8))
