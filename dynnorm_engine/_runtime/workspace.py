"""Working memory for the pixel kernels. It starts on a cache line, since an access that straddles two costs double."""

import math
from typing import Any

import numpy as np

from .arrays import Array, Samples
from .compile import inner
from .threads import splits

LINE_BYTES = 64


class Workspace:
    """Arrays that are kept from frame to frame, for one thread."""

    def __init__(self) -> None:
        self._arrays: dict[object, Array] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy starts empty: nothing here outlives a frame."""
        return Workspace, ()

    def for_span(self, pixels: int) -> "Workspace":
        """For one span of `over_rows` in a frame of `pixels`: a new one if other threads take spans too."""
        return Workspace() if splits(pixels) else self

    def array(self, name: str, number: type[Any], *shape: int) -> Array:
        """The same memory for the same arguments. It holds zeros at first."""
        if (array := self._arrays.get((name, number, shape))) is None:
            array = self._arrays[name, number, shape] = aligned(number, *shape)
        return array


def aligned(number: type[Any], *shape: int) -> Array:
    """Zeros."""
    size = math.prod(shape) * np.dtype(number).itemsize
    memory = np.zeros(size + LINE_BYTES, np.uint8)
    start = -memory.ctypes.data % LINE_BYTES
    return np.ndarray(shape, number, memory, start)


@inner
def scratch(count: int, width: int, like: Samples) -> Samples:
    """For kernels: `count` uninitialized rows of the type of `like`, each with two cache lines to spare."""
    pitch = (width + 95) // 32 * 32
    memory = np.empty(count * pitch + 32, like.dtype)
    start = -np.int64(memory.ctypes.data) % LINE_BYTES // memory.itemsize
    return memory[start : start + count * pitch].reshape(count, pitch)
