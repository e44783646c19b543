"""Room for the models of many series: ordinary memory for what each step changes, and mapped files for the rest.

The system may move what is mapped to disk when memory is short. The files have no names and vanish with the process,
so a crash leaves nothing torn: a restart begins from the checkpoints, as ever.
"""

import contextlib
import functools
import logging
import mmap
import os
import tempfile
import threading
import weakref
from collections.abc import Callable
from pathlib import Path
from typing import Any, cast

import numpy as np

from streamd.logs import Throttle

log = logging.getLogger(__name__)

_LARGEST_SLAB = 1 << 29  # each mapped one takes a file descriptor


class Memory:
    """For any thread."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._throttle = folder, Throttle(log)
        self._files: dict[int, int] = {}
        self._hot, self._cold = _Blocks(_ordinary), _Blocks(self._mapped)

    def hot(self, size: int) -> np.ndarray:
        return self._hot.take(size)

    def cold(self, size: int) -> np.ndarray:
        return self._cold.take(size)

    def fetcher(self, cold: np.ndarray, size: int) -> Callable[[], None]:
        """It has the system read the first bytes of a block in the background, if they are on disk."""
        slab = cast(Any, cold.base).obj
        start = cold.ctypes.data - np.frombuffer(slab, np.uint8).ctypes.data
        return functools.partial(slab.madvise, mmap.MADV_WILLNEED, start, size)

    @property
    def mapped(self) -> int:
        """Bytes that the files take on disk."""
        return sum(self._files.copy().values())

    def _mapped(self, size: int) -> memoryview:
        try:
            with tempfile.TemporaryFile(dir=self._folder) as file:
                _reserve(file.fileno(), size)
                slab = mmap.mmap(file.fileno(), size)
        except OSError as error:
            self._throttle.warn("map", "cannot keep models in %s: %s; using more memory", self._folder, error.strerror)
            return _ordinary(size)
        slab.madvise(mmap.MADV_RANDOM)  # or each page that comes back from disk would bring a hundred more
        self._files[id(slab)] = size
        weakref.finalize(slab, self._files.pop, id(slab))
        return memoryview(slab)


def _reserve(file: int, size: int) -> None:
    """Now, since a mapped page that finds the disk full ends the process."""
    if hasattr(os, "posix_fallocate"):
        os.posix_fallocate(file, 0, size)
    else:
        os.ftruncate(file, size)


def _ordinary(size: int) -> memoryview:
    slab = mmap.mmap(-1, size, flags=mmap.MAP_PRIVATE)
    if hasattr(mmap, "MADV_HUGEPAGE"):
        with contextlib.suppress(OSError):
            slab.madvise(mmap.MADV_HUGEPAGE)
    return memoryview(slab)


class _Pool:
    """The slabs of one size of block. Each is a quarter of all before it."""

    def __init__(self) -> None:
        self.free: list[memoryview] = []
        self.blocks = 0


class _Blocks:
    """A block is used again once no array refers to it, and a pool is given up with its last block."""

    def __init__(self, new_slab: Callable[[int], memoryview]) -> None:
        self._new_slab, self._lock = new_slab, threading.Lock()
        self._pools: weakref.WeakValueDictionary[int, _Pool] = weakref.WeakValueDictionary()

    def take(self, wanted: int) -> np.ndarray:
        size = -(-max(wanted, 1) // mmap.PAGESIZE) * mmap.PAGESIZE
        with self._lock:
            pool = self._pools.setdefault(size, _Pool())
            if not pool.free:
                count = max(min(pool.blocks // 4, _LARGEST_SLAB // size), 1)
                slab, pool.blocks = self._new_slab(count * size), pool.blocks + count
                pool.free += [slab[size * i : size * (i + 1)] for i in reversed(range(count))]
            room = pool.free.pop()
        block = np.frombuffer(room, np.uint8, wanted)
        weakref.finalize(block, lambda: pool.free.append(room)).atexit = False
        return block
