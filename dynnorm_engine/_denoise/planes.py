"""Reads a frame as luma and two colour differences, which hold its noise apart and treat RGB and BGR alike."""

from typing import Any

import numpy as np

from .._frames.access import luma, read_colour, read_value
from .._frames.pixels import Channels
from .._runtime.arrays import LINE_BYTES, Array, Plane
from .._runtime.compile import inner, kernel
from .._runtime.scalar import HALF, QUARTER

# Planes are padded to a multiple of this, so that each level of the pyramid is exactly half of the one before.
PADDING = 32


def padded(size: int) -> int:
    return -(-size // PADDING) * PADDING


@inner
def scratch(rows: int, width: int) -> Plane:
    """A kernel's own zeroed rows, starting on a cache line."""
    memory = np.zeros(rows * width + LINE_BYTES // 4, np.float32)
    start = -np.int64(memory.ctypes.data) % LINE_BYTES // 4
    return memory[start : start + rows * width].reshape(rows, width)


@inner
def _pad(lines: Plane, filled: int) -> None:
    for line in range(len(lines)):
        rest = lines[line, filled:]
        for x in range(len(rest)):
            rest[x] = lines[line, filled - 1]


@inner
def _opponents(row: Array, x: int, channels: Channels) -> tuple[Any, Any, Any]:
    red, green, blue = read_colour(row, x, channels)
    return green if len(channels) == 1 else luma(red, green, blue), red - blue, green - HALF * (red + blue)


@inner
def read_pair(rows: Array, channels: Channels, y: int, lines: Plane, half: Plane) -> None:
    """Put the luma of rows y and y + 1 in the first two of four `lines`, and each plane at half size in `half`."""
    upper, lower = rows[min(y, len(rows) - 1)], rows[min(y + 1, len(rows) - 1)]
    width = rows.shape[1] // len(channels)
    if len(channels) > 1 and len(half) > 1:
        for x in range(width):
            first, second = _opponents(upper, x, channels), _opponents(lower, x, channels)
            lines[0, x], lines[1, x] = first[0], second[0]
            lines[2, x], lines[3, x] = first[1] + second[1], first[2] + second[2]
    else:
        for x in range(width):
            lines[0, x], lines[1, x] = _opponents(upper, x, channels)[0], _opponents(lower, x, channels)[0]
    _pad(lines, width)
    for x in range(half.shape[1] if len(half) else 0):
        half[0, x] = QUARTER * (lines[0, 2 * x] + lines[0, 2 * x + 1] + lines[1, 2 * x] + lines[1, 2 * x + 1])
    for plane in range(1, len(half)):
        for x in range(half.shape[1]):
            half[plane, x] = QUARTER * (lines[plane + 1, 2 * x] + lines[plane + 1, 2 * x + 1])


@inner
def read_luma(row: Array, x: int, channels: Channels) -> Any:
    return _opponents(row, x, channels)[0]


@inner
def halve_row(planes: Plane, y: int, out: Plane) -> None:
    for plane in range(len(planes)):
        upper, lower = planes[plane, 2 * y], planes[plane, 2 * y + 1]
        for x in range(out.shape[2]):
            out[plane, y, x] = QUARTER * (upper[2 * x] + upper[2 * x + 1] + lower[2 * x] + lower[2 * x + 1])


@kernel
def halve(planes: Plane, out: Plane) -> None:
    for y in range(out.shape[1]):
        halve_row(planes, y, out)


@kernel
def split(rows: Array, channels: Channels, full: Plane, half: Plane) -> None:
    """Fill `full` with the luma at full size and `half`, which is (plane, row, column), at half size."""
    lines, small = np.zeros((4, full.shape[1]), np.float32), np.empty((len(half), half.shape[2]), np.float32)
    for y in range(half.shape[1]):
        read_pair(rows, channels, 2 * y, lines, small)
        for x in range(full.shape[1]):
            full[2 * y, x], full[2 * y + 1, x] = lines[0, x], lines[1, x]
        for plane in range(len(half)):
            for x in range(half.shape[2]):
                half[plane, y, x] = small[plane, x]


@kernel
def shrink(rows: Array, channels: Channels, quarter: Plane, start: int, stop: int) -> None:
    """Fill these rows of `quarter`, which is (plane, row, column), at a quarter of the size."""
    last, width = len(rows) - 1, rows.shape[1] // len(channels)
    means, lines = scratch(1, rows.shape[1])[0], scratch(len(quarter), 4 * quarter.shape[2])
    for y in range(start, stop):
        first, second = rows[min(4 * y, last)], rows[min(4 * y + 1, last)]
        third, fourth = rows[min(4 * y + 2, last)], rows[min(4 * y + 3, last)]
        for at in range(len(means)):
            means[at] = QUARTER * (
                read_value(first, at) + read_value(second, at) + read_value(third, at) + read_value(fourth, at)
            )
        for x in range(width):
            pixel = _opponents(means, x, channels)
            lines[0, x] = pixel[0]
            if len(channels) > 1:
                lines[1, x], lines[2, x] = pixel[1], pixel[2]
        _pad(lines, width)
        for plane in range(len(quarter)):
            line = lines[plane]
            for x in range(quarter.shape[2]):
                quarter[plane, y, x] = QUARTER * (line[4 * x] + line[4 * x + 1] + line[4 * x + 2] + line[4 * x + 3])
