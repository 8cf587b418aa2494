"""Pictures as the frames of a time-lapse."""

import math
from collections.abc import Iterable, Iterator
from fractions import Fraction
from itertools import chain, islice
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

from ..errors import MediaError
from .colour import Colour
from .frame import Frame, VideoLayout
from .geometry import add_bars, fit, fit_shape
from .matrices import BT709, assumed_matrix
from .reader import Selection, exact

# Pictures a second when none is named, as on the websocket.
DEFAULT_RATE = 30


def read_sequence(pictures: Iterable[NDArray[Any]], selection: Selection) -> tuple[VideoLayout, Iterator[Frame]]:
    """Frames of the first picture's size, at the selection's rate. They keep their type, and grey stays grey."""
    rate = exact(selection.fps or DEFAULT_RATE)
    begin = exact(selection.start)
    stop = None if selection.duration is None else math.ceil((begin + exact(selection.duration)) * rate)
    wanted = islice(pictures, math.ceil(begin * rate), stop)
    first = next(wanted, None)
    if first is None:
        raise MediaError("unsupported_format", "The sequence has no pictures in that part. Choose an earlier start.")
    width, height = fit(first.shape[1], first.shape[0], selection.max_size)
    colour = Colour(assumed_matrix(width, height), BT709, BT709)
    layout = VideoLayout(width, height, 1 / rate, rate, Fraction(1), colour, (), {}, deep=first.dtype != np.uint8)
    aspect = first.shape[1] / first.shape[0]
    frames = (
        Frame(_place(pixels, width, height, aspect), index, 1, layout.time_base)
        for index, pixels in enumerate(chain([first], wanted))
    )
    return layout, frames


def as_video_pixels(pixels: NDArray[Any]) -> NDArray[Any]:
    """RGB of uint8 or uint16, from grey or float as well. What was transparent is laid on black."""
    if pixels.dtype.kind == "f":
        pixels = (np.nan_to_num(pixels.astype(np.float32)).clip(0, 1) * 65535 + 0.5).astype(np.uint16)
    pixels = np.atleast_3d(pixels)
    if pixels.shape[2] == 4:
        opacity = pixels[..., 3:] / np.float32(np.iinfo(pixels.dtype).max)
        pixels = np.rint(pixels[..., :3] * opacity).astype(pixels.dtype)
    return pixels if pixels.shape[2] == 3 else pixels[..., :1].repeat(3, axis=2)


def _place(pixels: NDArray[Any], width: int, height: int, aspect: float) -> NDArray[Any]:
    """Scale to the frame. A picture of another shape than `aspect` gets black bars."""
    if pixels.shape[:2] == (height, width):
        return pixels
    size = fit_shape(width, height, pixels.shape[1] / pixels.shape[0] / aspect)
    scalable = pixels.astype(np.float32) if pixels.dtype == np.float16 else pixels
    return add_bars(cv2.resize(scalable, size, interpolation=cv2.INTER_AREA), width, height)
