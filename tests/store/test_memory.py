"""Room for the models: used again, given back, and never the end of a daemon whose disk is full."""

import errno
import os

import numpy as np

from streamd.store.memory import Memory

SIZE = 100_000


def test_blocks_never_overlap_and_one_is_used_again_only_after_its_last_view(tmp_path):
    memory = Memory(tmp_path)
    blocks = [memory.cold(SIZE) for _ in range(20)]
    view, taken = np.ndarray(10, float, blocks.pop(3)[:SIZE], 64), memory.mapped
    view[:] = 1.5
    for _ in range(100):
        blocks[7] = memory.cold(SIZE)
        blocks[7][:] = 255
    for number, block in enumerate(blocks):
        block[:] = number
    assert [np.unique(block).tolist() for block in blocks] == [[number] for number in range(19)]
    assert view.tolist() == [1.5] * 10
    assert 20 * SIZE <= taken <= memory.mapped < 30 * SIZE
    assert not list(tmp_path.iterdir())

    del blocks, block, view
    assert memory.mapped == 0


def test_a_full_disk_means_ordinary_memory_and_a_warning(tmp_path, monkeypatch, caplog):
    def full(*_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "posix_fallocate", full, raising=False)
    memory = Memory(tmp_path)
    block = memory.cold(SIZE)
    block[:] = 7
    assert (block.sum(), memory.mapped) == (7 * len(block), 0)
    assert "No space left on device" in caplog.text
