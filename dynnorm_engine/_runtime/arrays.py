"""The kinds of array that the engine passes around."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
# Brightness on the scale 0 to 1, or a quantity derived from it: one value for each pixel or grid cell. Float32.
Plane = NDArray[np.floating[Any]]

# Bytes in a cache line, and in the widest vector. An access that straddles two lines costs double.
LINE_BYTES = 64


def aligned(*shape: int) -> Plane:
    """Uninitialized float32 that starts on a cache line."""
    size = math.prod(shape)
    memory = np.empty(size + LINE_BYTES // 4, np.float32)
    start = -memory.ctypes.data % LINE_BYTES // 4
    return memory[start : start + size].reshape(shape)
