"""Reduces a frame to the coarse grid that the network runs on."""

from typing import Any, NamedTuple

import numpy as np

from .._frames.access import brightest, read_alpha, read_colour
from .._frames.pixels import Channels, Pixels
from .._frames.roi import Roi, window
from .._runtime.arrays import Array, Plane
from .._runtime.compile import inner, kernel
from .._runtime.scalar import ONE, QUARTER, ZERO, f32

# A black bar is darker than this on every cell; the picture beside it is not.
BAR_LEVEL = 0.5 / 255
# Bars take at most this share of a side: upright phone video in a wide frame leaves 34% on either side.
WIDEST_BAR = 0.36


class Grid(NamedTuple):
    """The brightest channel of each cell, and how far the cell counts as picture (0 to 1)."""

    level: Plane
    weight: Plane

    def within(self, roi: Roi) -> "Grid":
        """The same cells, of which only those in the region count, if it holds any picture."""
        if roi is None:
            return self
        weight, cells = np.zeros_like(self.weight), window(roi, self.level.shape)
        weight[cells] = self.weight[cells]
        return Grid(self.level, weight) if weight.any() else self


def sample_grid(frame: Pixels, cells: float) -> Grid:
    """`cells` is their number along the longer side."""
    scale = min(cells / max(frame.height, frame.width), 1)
    shape = (max(round(frame.height * scale), 1), max(round(frame.width * scale), 1))
    level, weight = np.empty(shape, np.float32), np.empty(shape, np.float32)
    _average_cells(frame.rows, frame.channels, level, weight)
    if level[0, 0] <= BAR_LEVEL:  # Bars and transparent frames alike have a black corner.
        _mask_bars(level, weight)
        _mask_bars(level.T, weight.T)
        if not weight.any():
            weight[:] = 1
    return Grid(level, weight)


def _mask_bars(level: Plane, weight: Plane) -> None:
    """Give black rows at the top and bottom no weight, and the values of the first whole row of picture."""
    if level[0].max() > BAR_LEVEL or level[-1].max() > BAR_LEVEL:
        return
    lit = level.max(axis=1) > BAR_LEVEL
    # One more row, which the bar's edge cuts through.
    top, bottom = int(lit.argmax()) + 1, int(lit[::-1].argmax()) + 1
    if lit.any() and max(top, bottom) <= WIDEST_BAR * len(level) + 1 and top + bottom < len(level):
        level[:top], level[-bottom:] = level[top], level[-bottom - 1]
        weight[:top] = weight[-bottom:] = 0


@inner
def _add(row: Array, x: int, channels: Channels, column: tuple[Any, Any, Any, Any]) -> tuple[Any, Any, Any, Any]:
    """Add a pixel to a column's sums of red, green, blue and pixels shown."""
    red, green, blue = read_colour(row, x, channels)
    shown = ONE if read_alpha(row, x, channels) > ZERO else ZERO
    return column[0] + shown * red, column[1] + shown * green, column[2] + shown * blue, column[3] + shown


@kernel
def _average_cells(rows: Array, channels: Channels, level: Plane, weight: Plane) -> None:
    """Average four whole rows of each band of cells. Fully transparent pixels are left out."""
    width = rows.shape[1] // len(channels)
    bands, cells = level.shape
    sums, counts = np.empty(width, np.float32), np.empty(width, np.float32)
    for band in range(bands):
        first = rows[(8 * band + 1) * len(rows) // (8 * bands)]
        second = rows[(8 * band + 3) * len(rows) // (8 * bands)]
        third = rows[(8 * band + 5) * len(rows) // (8 * bands)]
        fourth = rows[(8 * band + 7) * len(rows) // (8 * bands)]
        for x in range(width):
            column = _add(first, x, channels, (ZERO, ZERO, ZERO, ZERO))
            column = _add(fourth, x, channels, _add(third, x, channels, _add(second, x, channels, column)))
            sums[x], counts[x] = brightest(column[0], column[1], column[2]), column[3]
        for cell in range(cells):
            start, stop = np.uint64(cell * width // cells), np.uint64((cell + 1) * width // cells)
            total = seen = ZERO
            for at in range(start, stop):
                total += sums[at]
                seen += counts[at]
            level[band, cell] = total / seen if seen > 0 else ZERO
            weight[band, cell] = seen * QUARTER / f32(stop - start)
