"""The option `max_size`."""

from dataclasses import replace
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

from . import xmp
from .picture import Picture


def shrunk(picture: Picture, max_size: int | None) -> Picture:
    """`picture` in its own proportions, with no side longer than `max_size`."""
    pixels = picture.pixels
    height, width = pixels.shape[:2]
    if max_size is None or max(height, width) <= max_size:
        return picture
    scale = max_size / max(height, width)
    size = max(round(width * scale), 1), max(round(height * scale), 1)
    small = _averaged(pixels, size)
    if pixels.shape[2:] == (4,):
        # Weight the colours by alpha, or those of transparent pixels would bleed into the edges.
        alpha = pixels[..., 3].astype(np.float32)
        shown = _averaged(alpha, size)
        for channel in range(3):
            with np.errstate(invalid="ignore", over="ignore"):
                colour = _averaged(pixels[..., channel] * alpha, size) / np.where(shown > 0, shown, 1)
            is_float = small.dtype.kind == "f"
            small[..., channel] = colour if is_float else np.rint(colour).clip(0, np.iinfo(small.dtype).max)
    return replace(picture, pixels=small, metadata=xmp.scaled(picture.metadata, (width, height), size))


def _averaged(pixels: NDArray[Any], size: tuple[int, int]) -> NDArray[Any]:
    return cv2.resize(pixels, size, interpolation=cv2.INTER_AREA)
