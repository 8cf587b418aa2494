"""Reads a frame as luma and two colour differences, which hold its noise apart and treat RGB and BGR alike."""

from typing import Any

import numpy as np

from .._arrays import Array, Plane
from .._compile import inner, kernel
from .._frame import Channels
from .._pixel import HALF, QUARTER, f32, read_colour

# Planes are padded to a multiple of this, so that each level of the pyramid is exactly half of the one before.
PADDING = 32
_THIRD = f32(1 / 3)


def padded(size: int) -> int:
    return -(-size // PADDING) * PADDING


@inner
def _pad(row: Plane, filled: int) -> None:
    for x in range(filled, len(row)):
        row[x] = row[filled - 1]


@inner
def _opponents(red: Any, green: Any, blue: Any) -> tuple[Any, Any, Any]:
    outer = red + blue
    return (outer + green) * _THIRD, red - blue, green - HALF * outer


@inner
def _read_pair(rows: Array, channels: Channels, y: int, lines: Plane) -> None:
    """Fill `lines` with the luma of rows y and y + 1, and the sums over both of the two colour differences."""
    upper, lower = rows[min(y, len(rows) - 1)], rows[min(y + 1, len(rows) - 1)]
    width = rows.shape[1] // len(channels)
    for x in range(width):
        red, green, blue = read_colour(upper, x, channels)
        first = (green, green, green) if len(channels) == 1 else _opponents(red, green, blue)
        red, green, blue = read_colour(lower, x, channels)
        second = (green, green, green) if len(channels) == 1 else _opponents(red, green, blue)
        lines[0, x], lines[1, x] = first[0], second[0]
        if len(channels) > 1:
            lines[2, x], lines[3, x] = first[1] + second[1], first[2] + second[2]
    for line in range(4):
        _pad(lines[line], width)


@kernel
def split(rows: Array, channels: Channels, luma: Plane, half: Plane) -> None:
    """Fill `luma` at full size and `half`, which is (plane, row, column), at half size."""
    lines = np.zeros((4, luma.shape[1]), np.float32)
    for y in range(half.shape[1]):
        _read_pair(rows, channels, 2 * y, lines)
        for x in range(luma.shape[1]):
            luma[2 * y, x], luma[2 * y + 1, x] = lines[0, x], lines[1, x]
        for x in range(half.shape[2]):
            half[0, y, x] = QUARTER * (lines[0, 2 * x] + lines[0, 2 * x + 1] + lines[1, 2 * x] + lines[1, 2 * x + 1])
        for plane in range(1, len(half)):
            for x in range(half.shape[2]):
                half[plane, y, x] = QUARTER * (lines[plane + 1, 2 * x] + lines[plane + 1, 2 * x + 1])


@kernel
def halve(planes: Plane, out: Plane) -> None:
    for plane in range(len(out)):
        for y in range(out.shape[1]):
            upper, lower = planes[plane, 2 * y], planes[plane, 2 * y + 1]
            for x in range(out.shape[2]):
                out[plane, y, x] = QUARTER * (upper[2 * x] + upper[2 * x + 1] + lower[2 * x] + lower[2 * x + 1])
