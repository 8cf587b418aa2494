"""Fitting pixels to a target that holds fewer bits."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def to_eight_bits(pixels: NDArray[Any]) -> NDArray[Any]:
    """uint8 as it is, and uint16 rounded to the nearest level."""
    if pixels.dtype == np.uint8:
        return pixels
    return ((pixels.astype(np.uint32) + 128) // 257).astype(np.uint8)
