"""The kinds of array that the engine passes around."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
# Float32, with one value for each pixel or grid cell: a level from 0 to 1, or a quantity derived from it.
Plane = NDArray[np.floating[Any]]
# Luma or chroma in the units of `_frames/layout.py`, as int16 or float32.
Samples = NDArray[Any]


def halved(size: int) -> int:
    """A side at half resolution. An odd one rounds up."""
    return (size + 1) // 2


def padded(size: int, multiple: int) -> int:
    return -(-size // multiple) * multiple
