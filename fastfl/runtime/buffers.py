"""Large arrays whose memory a solve uses again.

A search builds one core after another, each of many megabytes. The system takes freed memory back and
maps it anew page by page, which threads can hardly do side by side.
"""

import weakref
from typing import Any

import numpy as np

from fastfl.runtime.arrays import Array

# Smaller arrays than this come from the allocator's own store.
_LEAST_BYTES = 1 << 20
# At most this many bytes lie idle.
_MOST_IDLE_BYTES = 1 << 28
# A new block is this many times as large as is asked for, since the next core is often a little larger.
_HEADROOM = 1.3
# A block is not used for an array that is this many times smaller.
_MOST_WASTE = 4


class Buffers:
    """The idle blocks of one solve. One thread takes them, and any may let go of an array."""

    def __init__(self) -> None:
        self._idle: list[Array] = []

    def _release(self, block: Array) -> None:
        if sum(map(len, self._idle)) + len(block) <= _MOST_IDLE_BYTES:
            self._idle.append(block)

    def _block(self, size: int) -> Array:
        sizes = [len(block) for block in self._idle]
        fitting = [own for own in sizes if size <= own <= _MOST_WASTE * size]
        if fitting:
            return self._idle.pop(sizes.index(min(fitting)))
        return np.empty(int(_HEADROOM * size), np.uint8)

    def empty(self, count: int, kind: Any) -> Array:
        """As `np.empty`. The memory is used again once the array and all its views are gone."""
        size = count * np.dtype(kind).itemsize
        if not _LEAST_BYTES <= size <= _MOST_IDLE_BYTES / _HEADROOM:
            return np.empty(count, kind)
        block = self._block(size)
        # The views of an array on a foreign buffer keep that very array alive.
        array = np.frombuffer(block.data, kind, count)
        weakref.finalize(array, _give_back, weakref.ref(self), block).atexit = False
        return array


def _give_back(owner: "weakref.ref[Buffers]", block: Array) -> None:
    if (buffers := owner()) is not None:
        buffers._release(block)
