"""The one way in which streamd compiles a function."""

import functools
import hashlib
import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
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
