"""Pictures as the frames of a time-lapse."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from fractions import Fraction
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

from ...media.video.colour import Colour
from ...media.video.geometry import add_bars, fit_shape
from ...media.video.info import VideoInfo
from ...media.video.matrices import BT709, assumed_matrix
from ..frame import TimedFrame
from ..options import exact

# Frames a second, as on the websocket.
DEFAULT_RATE = 30


def read_sequence(pictures: Iterable[tuple[NDArray[Any], Any]], fps: float | None) -> Iterator[TimedFrame]:
    """A frame for each pair of pixels and `opaque`. The first picture gives the info, and each keeps its own size."""
    info, rate = None, exact(fps or DEFAULT_RATE)
    for index, (pixels, opaque) in enumerate(pictures):
        height, width = pixels.shape[:2]
        colour = Colour(assumed_matrix(width, height), BT709, BT709)
        info = info or VideoInfo(width, height, 1 / rate, rate, Fraction(1), colour, deep=pixels.dtype != np.uint8)
        yield TimedFrame(info, pixels, index, 1, opaque=opaque)


def letterbox(frame: TimedFrame) -> TimedFrame:
    """Scale the frame to the size in its info, with black bars if its aspect ratio differs."""
    pixels, width, height = frame.pixels(), frame.info.width, frame.info.height
    assert isinstance(pixels, np.ndarray)
    if pixels.shape[:2] == (height, width):
        return frame
    size = fit_shape(width, height, pixels.shape[1] / pixels.shape[0] / (width / height))
    scalable = pixels.astype(np.float32) if pixels.dtype == np.float16 else pixels
    return replace(frame, image=add_bars(cv2.resize(scalable, size, interpolation=cv2.INTER_AREA), width, height))
