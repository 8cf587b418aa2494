"""Reuse of the buffers of a stream's results."""

import weakref
from typing import Any

import numpy as np

from .._runtime.arrays import Array

# Enough for the result that a caller still holds, those queued behind it, and the one being made.
KEPT_BUFFERS = 4


class BufferPool:
    """Hands out new arrays on the memory of results that nobody refers to any more.

    The operating system zeroes fresh memory page by page, which for a large frame takes as long as adapting it.
    """

    def __init__(self) -> None:
        self._buffers: list[tuple[Array, weakref.ref[Array]]] = []

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy starts empty, since the buffers belong to the original's results."""
        return BufferPool, ()

    def take(self, count: int, dtype: np.dtype[Any]) -> Array:
        """An uninitialized flat array."""
        size = count * dtype.itemsize
        free = (index for index, (memory, user) in enumerate(self._buffers) if user() is None and len(memory) == size)
        index = next(free, None)
        memory = np.empty(size, np.uint8) if index is None else self._buffers.pop(index)[0]
        # Behind a memoryview, so that every view which the caller takes keeps this very array alive.
        flat = np.frombuffer(memory.data, dtype)
        self._buffers = [*self._buffers[1 - KEPT_BUFFERS :], (memory, weakref.ref(flat))]
        return flat
