"""The size and direction of a video's picture."""

import struct
from typing import Any

import av
import numpy as np
from av.sidedata.sidedata import Type as SideData
from numpy.typing import NDArray

from ..depth import to_eight_bits
from ..orientation import Turn
from .colour import ToRgb


class ToUpright:
    """Converts frames to upright RGB arrays, with the direction and the size of the first, shrunk to `max_size`."""

    def __init__(self, first: av.VideoFrame, max_size: int | None = None) -> None:
        self.turn = read_turn(first)
        stored = fit(first.width, first.height, max_size)
        self.width, self.height = stored[::-1] if self.turn.transpose else stored
        self._to_rgb = ToRgb(*stored)

    def __call__(self, frame: av.VideoFrame) -> NDArray[Any]:
        return self.turn.apply(self._to_rgb(frame))


def fit(width: int, height: int, max_size: int | None) -> tuple[int, int]:
    """The size with no side above `max_size`. A shrunk size is even, so that it needs no padding."""
    if max_size is None or max(width, height) <= max_size:
        return width, height
    scale = (max_size // 2) / max(width, height)
    return 2 * max(1, round(width * scale)), 2 * max(1, round(height * scale))


def side_by_side(before: NDArray[Any], after: NDArray[Any]) -> NDArray[Any]:
    if before.dtype != after.dtype:
        before, after = to_eight_bits(before), to_eight_bits(after)
    return np.concatenate([before, after], axis=1)


def read_turn(frame: av.VideoFrame) -> Turn:
    matrix = frame.side_data.get(SideData.DISPLAYMATRIX)
    if matrix is None:
        return Turn()
    # A stored (x, y) is shown at (a x + c y, b x + d y).
    a, b, _, c, d = struct.unpack_from("=5i", bytes(matrix))
    if abs(b) > abs(a):
        return Turn(True, -1 if b < 0 else 1, -1 if c < 0 else 1)
    return Turn(False, -1 if d < 0 else 1, -1 if a < 0 else 1)
