"""RGB and grey arrays as the 4:2:0 planes that H.264 takes."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from ._raw_pixels import YuvImage

# BT.601's weights in luma.
RED, GREEN, BLUE = 0.299, 0.587, 0.114
NEUTRAL_CHROMA = 128


def to_planes(frame: NDArray[Any], *, bgr: bool) -> YuvImage:
    """Full-range I420 of a uint8 frame, with an odd side padded by one pixel.

    The engine amplifies every error in the shadows. Limited range would merge levels there, and FFmpeg's conversion
    rounds chroma down, which tints them.
    """
    height, width = frame.shape[:2]
    frame = frame.reshape(height, width, -1)
    if height % 2 or width % 2:
        frame = np.pad(frame, ((0, height % 2), (0, width % 2), (0, 0)), "edge")
        height, width = frame.shape[:2]
    planes = np.full((height * 3 // 2, width), NEUTRAL_CHROMA, np.uint8)
    if frame.shape[2] == 1:
        planes[:height] = frame[..., 0]
    else:
        weights = (BLUE, GREEN, RED, 0) if bgr else (RED, GREEN, BLUE, 0)
        planes[:height] = np.asarray(Image.fromarray(frame).convert("L", weights))
        planes[height:].reshape(2, height // 2, width // 2)[:] = _chroma(frame, bgr)
    return YuvImage(planes, "i420", matrix="bt601", full_range=True)


def _chroma(frame: NDArray[Any], bgr: bool) -> list[NDArray[Any]]:
    """Cb and Cr of each 2 by 2 pixels, as floats that round to the nearest level when they are truncated."""
    rows = np.add(frame[0::2], frame[1::2], dtype=np.uint16)
    channels = (2, 1, 0) if bgr else (0, 1, 2)
    red, green, blue = (np.add(rows[:, 0::2, each], rows[:, 1::2, each], dtype=np.float32) for each in channels)
    luma = RED * red + GREEN * green + BLUE * blue
    return [
        ((colour - luma) / (4 * 2 * (1 - weight)) + (NEUTRAL_CHROMA + 0.5)).clip(0, 255)
        for colour, weight in ((blue, BLUE), (red, RED))
    ]
