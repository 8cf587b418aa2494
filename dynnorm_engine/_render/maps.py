"""Brings a tone map's grid to a value for each quad, by linear interpolation, as the rows are rendered."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from operator import sub
from typing import NamedTuple, cast

import numpy as np

from .._runtime.arrays import Array, halved, padded
from .._simd.flow import Index, loop, when
from .._simd.memory import Memory, sample_type, scratch
from .._simd.vectors import F32, LANES, Vector, as_fixed, broadcast, mul_rounded

# Takes a plane of the grid to the units of its curve. They are unsigned, and two must differ by less than 32768.
Scaling = Callable[[Vector], Vector]


class Columns(NamedTuple):
    # The first quad after the centre of each cell, with 0 before and the end of the row after them.
    starts: Array
    # How far each quad lies from one centre to the next, in 32768ths.
    weights: Array


@lru_cache(32)
def columns(width: int, cells: int, deep: bool) -> Columns:
    quads = padded(halved(width), LANES)
    before, share = np.divmod((2 * np.arange(quads + LANES) + 1) * (cells / width) + 0.5, 1)
    starts = np.searchsorted(before[:quads], np.arange(cells + 1))
    return Columns(np.append(starts, quads).astype(np.int64), (32767 * share).astype(np.float32 if deep else np.int16))


class Maps:
    """It keeps the two rows of the grid that a pair of the frame's rows lies between, at full width."""

    def __init__(self, grid: Memory, scalings: Sequence[Scaling], across: Columns, height: Index, deep: bool) -> None:
        self._grid, self._scalings, self._height, self._deep = grid, scalings, height, deep
        self._starts, self._weights = cast(tuple[Memory, Memory], across)
        self._count, self.quads = len(scalings), self._weights.shape[0] - LANES
        self._floats = scratch(F32, 1, grid.shape[2])[0]
        self._cells, self._rises = (scratch(sample_type(deep), self._count, grid.shape[2]) for _ in range(2))
        self._wide = scratch(sample_type(deep), 2 * self._count, self.quads)
        # For each vector of quads, the upper row's planes and their steps to the lower. One pointer then serves all.
        self._ramps = scratch(sample_type(deep), 1, 2 * self._count * self.quads)[0]

    def advance(self, pair: Index, is_first: Index) -> None:
        (row, remainder), before = self._place(pair), is_first.choose(-2, self._place(pair - 1)[0])
        # Neither row is new, or the lower one, or both.
        for new in loop((before + 2 > row).choose(before + 2, row), row + 2):
            self._widen(new)
        with when(row > before):
            for x in loop(0, self.quads, LANES):
                uppers, lowers = ([each.load(x) for each in self._planes((row + down) % 2)] for down in range(2))
                for index, value in enumerate([*uppers, *map(sub, lowers, uppers)]):
                    self._ramps.store(2 * self._count * x + LANES * index, value)
        self._weight = as_fixed(32767 * broadcast(remainder) / broadcast(2 * self._height), self._deep)

    def read(self, quad: Index) -> list[Vector]:
        values = [self._ramps.load(2 * self._count * quad + LANES * index) for index in range(2 * self._count)]
        return [
            upper + mul_rounded(step, self._weight) for upper, step in zip(values, values[self._count :], strict=False)
        ]

    def _place(self, pair: Index) -> tuple[Index, Index]:
        """The grid's row above the middle of the pair, and the distance from it in (2 * height)ths of a cell."""
        place = 2 * (2 * pair + 1) * self._grid.shape[1] - self._height
        place = (place < 0).choose(0, place)
        return place // (2 * self._height), place % (2 * self._height)

    def _planes(self, slot: Index) -> list[Memory]:
        return [self._wide[slot * self._count + plane] for plane in range(self._count)]

    def _widen(self, row: Index) -> None:
        cells, targets = self._grid.shape[2], self._planes(row % 2)
        for plane, scaling in enumerate(self._scalings):
            self._floats.copy(self._grid[plane].nearest(row), cells)
            self._floats.extend(cells)
            for x in loop(0, cells, LANES):
                self._cells[plane].store(x, as_fixed(scaling(self._floats.load(x)), self._deep, unsigned=True))
            self._cells[plane].extend(cells)
        for x in loop(0, cells + 1, LANES):
            for plane in range(self._count):
                self._rises[plane].store(x, self._cells[plane].load(x) - self._cells[plane].load(x - 1))
        for cell in loop(0, cells + 1):
            # What overshoots, the next cell overwrites.
            for x in loop(self._starts.index(cell), self._starts.index(cell + 1), LANES):
                weights = self._weights.load(x)
                for plane, target in enumerate(targets):
                    left, rise = self._cells[plane].item(cell - 1), self._rises[plane].item(cell)
                    target.store(x, left + mul_rounded(rise, weights))
