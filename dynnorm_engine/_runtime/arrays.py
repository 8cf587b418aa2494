"""The kinds of array that the engine passes around."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
# Float32, with one value for each pixel or grid cell: a level from 0 to 1, or a quantity derived from it.
Plane = NDArray[np.floating[Any]]
# Luma or chroma in the units of `fixed`, as int16 or float32.
Samples = NDArray[Any]


@lru_cache(32)
def row_numbers(height: int) -> Array:
    """0 up to `height`, and the last once more, which pads an odd height to whole pairs."""
    return np.minimum(np.arange(height + 1), height - 1)


def halved(size: int) -> int:
    """A side at half resolution. An odd one rounds up."""
    return (size + 1) // 2
