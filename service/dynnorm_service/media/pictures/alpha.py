"""Channels and transparency, between what files hold and what the engine takes."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..depth import bands, to_eight_bits, white_of


def standard_channels(pixels: NDArray[Any]) -> NDArray[Any]:
    """Grey as (H, W), and grey with alpha as RGBA."""
    if pixels.ndim == 2 or pixels.shape[2] > 2:
        return pixels
    return pixels[..., 0] if pixels.shape[2] == 1 else np.take(pixels, [0, 0, 0, 1], axis=2)


def unpremultiply(pixels: NDArray[Any]) -> NDArray[Any]:
    """Convert premultiplied alpha, the last channel, to straight alpha."""
    result, white = pixels.copy(), white_of(pixels)
    for row in result:
        colour, alpha = row[:, :-1].astype(np.float64), row[:, -1:] / white
        with np.errstate(all="ignore"):
            np.divide(colour, alpha, out=colour, where=alpha > 0)
            row[:, :-1] = colour if pixels.dtype.kind == "f" else np.rint(colour).clip(0, white)
    return result


def opaque_bytes(pixels: NDArray[Any]) -> NDArray[Any]:
    """(H, W, 1 or 3) of uint8. Alpha is composited over white, so that hidden pixels stay hidden."""
    pixels = np.atleast_3d(to_eight_bits(pixels))
    if pixels.shape[2] != 4:
        return pixels
    opaque = np.empty((*pixels.shape[:2], 3), np.uint8)
    for rows in bands(pixels):
        ink = (255 - pixels[rows, :, :3]).astype(np.uint16) * pixels[rows, :, 3:]
        opaque[rows] = 255 - (ink + 127) // 255
    return opaque
