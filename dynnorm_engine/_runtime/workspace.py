"""Working memory for the pixel kernels. It starts on a cache line, since an access that straddles two costs double."""

import math
from typing import Any

import numpy as np

from .arrays import Array

LINE_BYTES = 64


class Workspace:
    """Arrays that are kept from frame to frame."""

    def __init__(self) -> None:
        self._arrays: dict[object, Array] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy starts empty: nothing here outlives a frame."""
        return Workspace, ()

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
