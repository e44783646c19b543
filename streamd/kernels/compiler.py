"""The one way in which streamd compiles a function."""

import functools
import hashlib
import logging
from collections.abc import Callable
from copy import deepcopy
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered, so that they vectorise. NaN keeps its meaning: it marks what is missing.
_FAST_MATH = {"contract", "reassoc", "nsz", "arcp"}


def kernel(function: Function) -> Function:
    """Compile `function` with numba, cached on disk and free of the GIL.

    A kernel cannot allocate, which spares it all reference counting: its scratch arrays are part of its state.
    It is inlined into other kernels, since passing a large state by value costs more than most of them do.
    """
    return _compile(function, _nrt=False, forceinline=True)


def allocating_kernel(function: Function) -> Function:
    """As `kernel`, for work outside the per-step loop that needs arrays of its own."""
    return _compile(function, _nrt=True)


_ENTRY_POINTS: dict[object, Callable[..., Any] | None] = {}


def _kinds(value: Any) -> object:
    """All that numba's type of a value depends on."""
    if isinstance(value, np.ndarray):
        return value.dtype, value.ndim, value.flags.c_contiguous, value.flags.f_contiguous, value.flags.writeable
    if isinstance(value, tuple):
        return type(value), *map(_kinds, value)
    return value.dtype if isinstance(value, np.generic) else type(value)


class Bound:
    """A kernel with its state as the first argument, for a caller whose other arguments never change their types.

    numba works out the types of all arguments at each call, which for a large state takes far longer than a step.
    So only the first call is checked, and later ones go straight to the machine code.
    """

    def __init__(self, compiled: Any, state: Any) -> None:
        self._compiled, self._state = compiled, state
        self._direct: Callable[..., Any] | None = None

    def __call__(self, *arguments: Any) -> Any:
        if self._direct:
            return self._direct(self._state, *arguments)
        # numba's look at the types of a large state costs more than all else in a restart. Like series share it.
        kinds = self._compiled, _kinds((self._state, *arguments))
        if known := _ENTRY_POINTS.get(kinds):
            self._direct = known
            return known(self._state, *arguments)
        result = self._compiled(self._state, *arguments)
        versions = getattr(self._compiled, "overloads", {})  # none, if compiling is switched off
        if len(versions) == 1:
            self._direct = next(iter(versions.values())).entry_point
        elif versions:
            self._direct = versions[tuple(map(numba.typeof, (self._state, *arguments)))].entry_point
        _ENTRY_POINTS[kinds] = self._direct
        return result

    def __deepcopy__(self, memo: dict[int, Any]) -> "Bound":
        twin = Bound(self._compiled, deepcopy(self._state, memo))
        twin._direct = self._direct
        return twin


def _compile(function: Any, **options: Any) -> Any:
    # numba's cache watches only a function's own file. Its name picks the cache entry, so add what it calls.
    # Add the file too: numba unpickles an old entry before it looks at its age, and fails on a class that has gone.
    source = function.__code__.co_filename
    imported = sorted({
        value.py_func.__qualname__ + _digest(value.py_func.__code__.co_filename)
        for value in function.__globals__.values()
        if isinstance(value, numba.core.dispatcher.Dispatcher) and value.py_func.__code__.co_filename != source
    })  # fmt: skip
    function.__qualname__ += "_" + hashlib.sha1("".join((_digest(source), *imported)).encode()).hexdigest()[:8]
    options |= {"nogil": True, "fastmath": _FAST_MATH, "error_model": "numpy"}
    try:
        return cast(Any, numba.njit)(cache=True, **options)(function)
    except RuntimeError:  # neither the install nor the user's cache folder can be written
        return cast(Any, numba.njit)(**options)(function)


@functools.cache
def _digest(path: str) -> str:
    return hashlib.sha1(Path(path).read_bytes()).hexdigest()


class _Notice(event.Listener):
    """Says once why nothing seems to happen."""

    said = False

    def on_start(self, started: Any) -> None:
        if not self.said and started.data["dispatcher"].py_func.__module__.startswith("streamd."):
            self.said = True
            logging.getLogger(__name__).warning("compiling the models: the first time, this can take a few minutes")

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Notice())
