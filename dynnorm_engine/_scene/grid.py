"""Reduces a frame to the coarse grid that the network runs on."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .._frames.frame import Frame
from .._frames.roi import Roi, window
from .._runtime.arrays import Array, Plane, Samples, halved
from .._runtime.compile import kernel
from .._runtime.fixed import WHITE
from .._runtime.scalar import ZERO, clamp, f32, larger

# Each row of cells is sampled in this many rows at half resolution.
SAMPLED_ROWS = 4
# A black bar is darker than this, which allows for what a codec leaves in it, and than this share of the mean level.
BAR_LEVEL, BAR_SHARE = 3 / 255, 0.15
# The share of a bar's cells that must be black. A logo or a caption may cover the rest.
BAR_COVERAGE = 0.7
# Bars take at most this share of a side: upright phone video in a wide frame leaves 34% on either side.
WIDEST_BAR = 0.36

# The planes of a grid's `cells`: the means of the brightest channel, of luma, of its square, and of the chroma,
# which is that of YCoCg whatever the frame has.
LEVEL, LUMA, LUMA_SQUARED, CHROMA_U, CHROMA_V = range(5)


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


def sample_grid(frame: Frame, count: float) -> tuple[Grid, Plane]:
    """The grid, with `count` cells along the longer side, and all the means of its cells as (plane, row, column)."""
    rows, edges = _sampling(frame.height, frame.width, count)
    half = np.empty((frame.plane_count, len(rows), halved(frame.width)), frame.number)
    frame.read_half(rows, half)
    cells = np.zeros((5, len(rows) // SAMPLED_ROWS, len(edges) - 1), np.float32)
    weight = np.ones(cells.shape[1:], np.float32)
    if (visible := frame.visible(rows)) is not None:
        half *= visible
        columns = visible.reshape(len(weight), SAMPLED_ROWS, -1).mean(axis=1)
        weight[:] = np.add.reduceat(columns, edges[:-1], axis=1) / np.diff(edges)
    _average_cells(half, edges, weight, frame.to_rgb, cells)
    if min(cells[LEVEL, 0, 0], cells[LEVEL, -1, -1]) <= BAR_LEVEL:  # Bars and transparent frames have a black corner.
        black = cells[LEVEL] <= min(BAR_LEVEL, BAR_SHARE * cells[LEVEL].mean())
        mask_bars(black, cells, weight)
        mask_bars(black.T, cells.transpose(0, 2, 1), weight.T)
        if not weight.any():
            weight[:] = 1
    return Grid(cells[LEVEL], weight), cells


@lru_cache(64)
def _sampling(height: int, width: int, count: float) -> tuple[Array, Array]:
    """The rows that are read, and the first column of each cell, both at half resolution."""
    scale = min(count / max(height, width), 1 / 2)
    rows, columns = SAMPLED_ROWS * max(round(height * scale), 1), max(round(width * scale), 1)
    return (2 * np.arange(rows) + 1) * halved(height) // (2 * rows), np.arange(columns + 1) * halved(width) // columns


def mask_bars(black: Array, cells: Plane, weight: Plane) -> None:
    """Give black rows at the top and bottom no weight, and the values of the first whole row of picture."""
    is_bar = black.sum(axis=1) >= BAR_COVERAGE * black.shape[1]
    if not (is_bar[0] and is_bar[-1]) or is_bar.all():
        return
    # One more row, which the bar's edge cuts through.
    top, bottom = int(is_bar.argmin()) + 1, int(is_bar[::-1].argmin()) + 1
    if max(top, bottom) <= WIDEST_BAR * len(black) + 1 and top + bottom < len(black):
        cells[:, :top], cells[:, -bottom:] = cells[:, top, None], cells[:, -bottom - 1, None]
        weight[:top] = weight[-bottom:] = 0


@kernel
def _average_cells(half: Samples, edges: Array, weight: Plane, to_rgb: tuple[float, ...], cells: Plane) -> None:
    width = half.shape[2]
    sums = np.zeros((4, width), np.float32)
    for y in range(cells.shape[1]):
        top = SAMPLED_ROWS * y
        for plane in range(len(half)):
            rows, totals, squares = half[plane, top : top + SAMPLED_ROWS], sums[plane], sums[3]
            for x in range(width):
                a, b, c, d = f32(rows[0, x]), f32(rows[1, x]), f32(rows[2, x]), f32(rows[3, x])
                totals[x] = a + b + c + d
                if plane == 0:
                    squares[x] = a * a + b * b + c * c + d * d
        for cell in range(cells.shape[2]):
            luma = squared = u = v = ZERO
            for x in range(np.uint64(edges[cell]), np.uint64(edges[cell + 1])):
                luma, u, v, squared = luma + sums[0, x], u + sums[1, x], v + sums[2, x], squared + sums[3, x]
            scale = f32(1 / (SAMPLED_ROWS * WHITE * (edges[cell + 1] - edges[cell]) * max(weight[y, cell], 1e-6)))
            luma, u, v = clamp(luma * scale), u * scale, v * scale
            red, green, blue = (
                to_rgb[0] * u + to_rgb[1] * v,
                to_rgb[2] * u + to_rgb[3] * v,
                to_rgb[4] * u + to_rgb[5] * v,
            )
            cells[LEVEL, y, cell], cells[LUMA, y, cell] = clamp(luma + f32(larger(larger(red, blue), green))), luma
            cells[LUMA_SQUARED, y, cell] = squared * scale * f32(1 / WHITE)
            cells[CHROMA_U, y, cell], cells[CHROMA_V, y, cell] = (red - blue) / 2, (2 * green - red - blue) / 4
