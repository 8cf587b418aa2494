"""Working memory for the pixel kernels. It starts on a cache line, since an access that straddles two costs double."""

import math
from typing import Any

import numpy as np

from .arrays import Array

LINE_BYTES = 64


def aligned(number: type[Any], *shape: int) -> Array:
    """Zeros."""
    size = math.prod(shape) * np.dtype(number).itemsize
    memory = np.zeros(size + LINE_BYTES, np.uint8)
    start = -memory.ctypes.data % LINE_BYTES
    return np.ndarray(shape, number, memory, start)
