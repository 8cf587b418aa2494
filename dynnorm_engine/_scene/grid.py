"""Reduces a frame to the coarse grid that the network runs on."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .._frames.access import access
from .._frames.frame import Frame
from .._frames.layout import WHITE, Layout, Storage
from .._frames.roi import Roi, window
from .._runtime.arrays import Array, Plane, halved
from .._simd.fields import Field, mean
from .._simd.flow import Index, loop
from .._simd.memory import Memory, Variable, scratch, store_sums
from .._simd.tracing import traced
from .._simd.vectors import F32, LANES, Vector, as_float, broadcast, clamp, constant, least, most, where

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


def grid_shape(frame: Frame, count: float) -> tuple[int, int]:
    """With `count` cells along the longer side, each of at least 2 by 2 pixels."""
    scale = min(count / max(frame.height, frame.width), 1 / 2)
    return max(round(frame.height * scale), 1), max(round(frame.width * scale), 1)


def sample_grid(frame: Frame, shape: tuple[int, int]) -> tuple[Grid, Plane]:
    """The grid, and all the means of its cells as (plane, row, column)."""
    rows, edges = _sampling(frame.height, frame.width, shape)
    planes = np.empty((6, len(rows) // SAMPLED_ROWS, len(edges) - 1), np.float32)
    cells, weight = planes[:5], planes[5]
    (mean_level,) = _average_cells(frame.storage, rows, edges, cells, weight, layout=frame.layout)
    if min(cells[LEVEL, 0, 0], cells[LEVEL, -1, -1]) <= BAR_LEVEL:  # Bars and transparent frames have a black corner.
        black = cells[LEVEL] <= min(BAR_LEVEL, BAR_SHARE * mean_level)
        mask_bars(black, cells, weight)
        mask_bars(black.T, cells.transpose(0, 2, 1), weight.T)
        if not np.count_nonzero(weight):
            weight[:] = 1
    return Grid(cells[LEVEL], weight), cells


@lru_cache(64)
def _sampling(height: int, width: int, shape: tuple[int, int]) -> tuple[Array, Array]:
    """The rows that are read, and the first column of each cell, both at half resolution."""
    rows, columns = SAMPLED_ROWS * shape[0], shape[1]
    odd, edges = np.arange(1, 2 * rows, 2, dtype=np.int64), np.arange(columns + 1, dtype=np.int64)
    return odd * halved(height) // (2 * rows), edges * halved(width) // columns


def mask_bars(black: Array, cells: Plane, weight: Plane) -> None:
    """Give black rows at the top and bottom no weight, and the values of the first whole row of picture."""
    needed = BAR_COVERAGE * black.shape[1]
    if min(np.count_nonzero(black[0]), np.count_nonzero(black[-1])) < needed:
        return
    if (is_bar := black.sum(axis=1) >= needed).all():
        return
    # One more row, which the bar's edge cuts through.
    top, bottom = int(is_bar.argmin()) + 1, int(is_bar[::-1].argmin()) + 1
    if max(top, bottom) <= WIDEST_BAR * len(black) + 1 and top + bottom < len(black):
        cells[:, :top], cells[:, -bottom:] = cells[:, top, None], cells[:, -bottom - 1, None]
        weight[:top] = weight[-bottom:] = 0


@traced
def _average_cells(
    storage: Storage, rows: Memory, edges: Memory, out: Memory, weight: Memory, *, layout: Layout
) -> tuple[Vector]:
    """Gives the mean level. A quad with a fully transparent pixel is left out."""
    frame, (height, width), zero = access(storage, layout), weight.shape, constant([0] * LANES)
    # The sums of the squared luma, of each plane, and of the visible quads.
    count = 2 + 2 * layout.has_chroma + (layout.channels == 4)
    columns, sums = scratch(F32, count, edges.index(width)), [Field(height, width) for _ in range(count + 1)]
    for y in loop(0, height):
        for x in columns.blocks():
            for index in range(count):
                columns[index].store(x, zero)
        for row in loop(SAMPLED_ROWS * y, SAMPLED_ROWS * (y + 1)):
            frame.fetch(2 * rows.index(row), 2 * rows.index(row) + 1)
            for x in columns.blocks():
                quads = frame.read(x)
                terms = [as_float(plane) for plane in quads.means]
                terms.insert(0, terms[0] * terms[0])
                if (alpha := quads.alpha) is not None:
                    visible = as_float(least(least(alpha[0], alpha[1]), least(alpha[2], alpha[3]))) > 0
                    terms = [where(visible, term, 0) for term in (*terms, zero + 1)]
                for index, term in enumerate(terms):
                    columns[index].store(x, columns[index].load(x) + term)
        for field in sums:
            field.rows[y].store(field.pitch - LANES, zero + 1)
        for cell in loop(0, width):
            _sum_columns(columns, edges.index(cell), edges.index(cell + 1), [field.rows[y] for field in sums], cell)
    fields = [sums[0].blank() for _ in range(6)]
    for at in sums[0].cells():
        *totals, sampled = (field[at] for field in sums)
        seen = totals.pop() if layout.channels == 4 else sampled
        squared, luma, u, v = (total * (1 / WHITE / most(seen, 1e-6)) for total in (*totals, zero, zero)[:4])
        red, green, blue = (storage.to_rgb[index] * u + storage.to_rgb[index + 1] * v for index in (0, 2, 4))
        fields[LEVEL][at], fields[LUMA][at] = clamp(clamp(luma) + most(most(red, blue), green)), clamp(luma)
        fields[LUMA_SQUARED][at], fields[-1][at] = squared * (1 / WHITE), where(seen < sampled, seen / sampled, 1)
        fields[CHROMA_U][at], fields[CHROMA_V][at] = (red - blue) * 0.5, (2 * green - red - blue) * 0.25
    for plane, field in enumerate(fields):
        field.write(out[plane] if plane < 5 else weight)
    return (mean(fields[LEVEL], Field.ones(height, width)),)


def _sum_columns(columns: Memory, start: Index, stop: Index, out: list[Memory], cell: Index) -> None:
    """The last row of `out` gets the number of quads."""
    totals = [Variable(constant([0] * LANES)) for _ in out[:-1]]
    for x in loop(start, stop, LANES):
        inside = constant(range(LANES)) < broadcast(stop - x)
        for index, total in enumerate(totals):
            total.value += where(inside, columns[index].load(x), 0)
    for start_row in range(0, len(totals), 4):
        store_sums([total.value for total in totals[start_row:][:4]], out[start_row:], cell)
    out[-1].store_first(cell, broadcast(SAMPLED_ROWS * (stop - start)))
