"""From decoded frames to the pipeline's pixels: colour conversion, scaling, letterboxing and rotation."""

import struct
from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple, cast

import av
import numpy as np
from av.sidedata.sidedata import Type as SideData
from numpy.typing import NDArray

from dynnorm_engine import YuvFrame

from ..orientation import Turn
from ..yuv import Image, map_planes, size_of
from .colour import ToPlanes, ToRgb, is_deep, read_colour, states_white
from .info import VideoInfo
from .spatial import read_spatial

# Broadcasts of one shape differ by this much, as 704 and 720 pixels do.
SHAPE_TOLERANCE = 0.025


class Margins(NamedTuple):
    """The pixels that a container hides at each side of the stored frame."""

    left: int = 0
    top: int = 0
    right: int = 0
    bottom: int = 0


class ToUpright:
    """Converts frames to upright images, with the rotation and the size of the first, shrunk to `max_size`.

    A frame that is shown in another shape than the first gets black bars.
    With `planes`, ordinary 8-bit video stays in planes. All else becomes an RGB array.
    """

    def __init__(self, first: av.VideoFrame, max_size: int | None = None, *, planes: bool = False) -> None:
        self.colour = read_colour(first)
        self._turn = read_rotation(first)
        self._spatial = read_spatial(first) if self._turn == Turn() else read_spatial(first).rearranged()
        self._stored = self._inner = fit(first.width, first.height, max_size)
        self._decoded_pixels = first.width * first.height
        self._is_deep, self._states_white = is_deep(first), states_white(first)
        self._shape = first.width / first.height
        self._to_rgb = ToRgb(*self._inner, self.colour)
        to_planes = ToPlanes(*self._stored, self.colour)
        self._to_planes = to_planes if planes and to_planes.takes(first) else None
        # Turned chroma may lie where no tag can say. It is then at most half a pixel from the centre.
        if self._to_planes and self._turn == Turn():
            self.colour = replace(self.colour, siting=to_planes.siting(first))

    def __call__(self, frame: av.VideoFrame, widening: float = 1) -> Image:
        """`widening` is the aspect ratio of the frame's pixels over that of the first frame's."""
        wider = widening * frame.width / frame.height / self._shape
        inner = self._stored if abs(wider - 1) < SHAPE_TOLERANCE else fit_shape(*self._stored, wider)
        if self._to_planes and inner == self._stored and self._to_planes.takes(frame):
            image = self._to_planes(frame)
            return image if self._turn == Turn() else map_planes(self._turn.apply, image)
        if inner != self._inner:
            self._inner, self._to_rgb = inner, ToRgb(*inner, self.colour)
        pixels = self._to_rgb(frame)
        if self._is_deep and pixels.dtype == np.uint8:  # So that `input_range` keeps its meaning.
            pixels = pixels * np.uint16(257)
        return self._turn.apply(add_bars(pixels, *self._stored))

    def describe(self, time_base: Fraction, rate: Fraction, stored_aspect: Fraction | None, **rest: Any) -> VideoInfo:
        """The info of the converted frames. `stored_aspect` is the pixel aspect ratio before rotation."""
        aspect = 1 / stored_aspect if stored_aspect and self._turn.transpose else stored_aspect
        width, height = self._stored[::-1] if self._turn.transpose else self._stored
        rest |= {"decoded_pixels": self._decoded_pixels, "spatial": self._spatial, "states_white": self._states_white}
        return VideoInfo(width, height, time_base, rate, aspect, self.colour, **rest)


def shrunk_planes(image: YuvFrame, max_size: int | None) -> YuvFrame:
    return cast(YuvFrame, resized(image, fit(*size_of(image), max_size)))


def resized(image: Image, size: tuple[int, int]) -> Image:
    """For planes, the size must be even."""
    import cv2

    if size == (own := size_of(image)):
        return image
    method = cv2.INTER_AREA if size[0] <= own[0] and size[1] <= own[1] else cv2.INTER_CUBIC
    if not isinstance(image, YuvFrame):
        return cv2.resize(image, size, interpolation=method)
    half = size[0] // 2, size[1] // 2
    return map_planes(lambda plane: cv2.resize(plane, size if plane is image.y else half, interpolation=method), image)


def fit(width: int, height: int, max_size: int | None) -> tuple[int, int]:
    """The size with no side above `max_size`. A shrunk size is even, so that it needs no padding."""
    if max_size is None or max(width, height) <= max_size:
        return width, height
    scale = (max_size // 2) / max(width, height)
    return 2 * max(1, round(width * scale)), 2 * max(1, round(height * scale))


def fit_shape(width: int, height: int, wider: float) -> tuple[int, int]:
    """The largest size within a frame for a picture whose aspect ratio is `wider` times the frame's."""
    return max(1, round(width * min(1, wider))), max(1, round(height / max(1, wider)))


def add_bars(pixels: NDArray[Any], width: int, height: int) -> NDArray[Any]:
    """The picture in the middle of a black frame."""
    down, across = height - pixels.shape[0], width - pixels.shape[1]
    if not (across or down):
        return pixels
    bars = (down // 2, down - down // 2), (across // 2, across - across // 2), (0, 0)
    return np.pad(pixels, bars[: pixels.ndim])


def read_rotation(frame: av.VideoFrame) -> Turn:
    matrix = frame.side_data.get(SideData.DISPLAYMATRIX)
    if matrix is None:
        return Turn()
    # A stored (x, y) is shown at (a x + c y, b x + d y).
    a, b, _, c, d = struct.unpack_from("=5i", bytes(matrix))
    if abs(b) > abs(a):
        return Turn(True, -1 if b < 0 else 1, -1 if c < 0 else 1)
    return Turn(False, -1 if d < 0 else 1, -1 if a < 0 else 1)
