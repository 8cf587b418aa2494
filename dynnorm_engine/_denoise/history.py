"""The running average of a stream's frames, kept in place under a moving camera."""

import math
from functools import lru_cache

import numpy as np

from .._frames.frame import Frame
from .._runtime.alignment import aligned
from .._runtime.arrays import Array, Plane, Samples, halved, padded
from .._runtime.motion import find_shift
from .._simd.flow import Index, loop
from .._simd.memory import Memory, load_rows, scratch
from .._simd.tracing import traced
from .._simd.vectors import LANES, mean_of_parts
from .._tuning import DenoiseTuning
from .noise import Noise
from .resample import halve_rows, pad
from .sliding import SlidingPlane
from .temporal import LumaUpdate, MotionTest, average_cells

# The share of the deviation at half resolution that is left at a quarter: a little more than of white noise.
QUARTER_SHARE = 0.55
_LARGEST_RESTART = 4095


class History:
    def __init__(self, frame: Frame, quarter: Samples, tuning: DenoiseTuning, *, has_luma: bool) -> None:
        self._tuning, self._width = tuning, halved(halved(frame.width))
        # At full resolution: the even columns, and the odd ones.
        shape = padded(frame.height, 2) * has_luma, padded(halved(frame.width), LANES)
        self._luma = [SlidingPlane(frame.number, *shape) for _ in range(2)]
        # All planes at a quarter of it, and those that `temporal` names.
        self.cells = aligned(frame.number, len(quarter) + 2, *quarter.shape[1:])
        # The frames in the average of each cell.
        self._count = aligned(np.float32, *quarter.shape[1:])
        self._keep, self._position = aligned(frame.number, *quarter.shape[1:]), (0, 0)

    def halve_luma(self, out: Samples) -> None:
        """Fill the one plane of `out`, as far as it has rows."""
        _quad_means(self._columns(), out[0], deep=out.itemsize == 4)

    def follow_camera(self, quarter: Samples, guess: tuple[float, float]) -> None:
        """Move the average by the camera's motion, of which `guess` is a coarse estimate in pixels."""
        if not any(guess):
            for plane in self._luma:
                plane.settle()
            return
        # Measured against the average itself, so that what rounding leaves is made up in a later frame.
        old, new = (np.array(planes[0, :, : self._width], np.float32) for planes in (self.cells, quarter))
        refined = find_shift(old, new, guess[0] / 4, guess[1] / 4)
        down, right = (round(4 * shift) for shift in refined) if any(refined) else map(round, guess)
        before, self._position = self._position, (self._position[0] + down, self._position[1] + right)
        if right % 2:  # Even columns become odd ones, and odd ones the next even ones.
            self._luma.reverse()
        for parity, plane in enumerate(self._luma):
            plane.slide(down, (right + 1 - parity) // 2)
        rows, columns = ((now + 2) // 4 - (was + 2) // 4 for now, was in zip(self._position, before, strict=True))
        for planes in (self.cells[1 : len(quarter)], self._count):
            _slide(planes, rows * planes.shape[-1] + columns)
        # Luma must lie where the full resolution does, which is not at a whole cell.
        _cell_means(self._columns(), self.cells[0], deep=quarter.itemsize == 4)
        self._count[:, self._width :] = 0
        for count, moved in ((self._count, down), (self._count.T[: self._width], right)):
            cells = math.ceil(abs(moved) / 4)
            count[slice(cells) if moved >= 0 else slice(-cells - 1, None)] = 0  # Newly in view.

    def add(self, quarter: Samples, noise: Noise, share: Plane, frames: float) -> LumaUpdate:
        """Average up to `frames` frames in the cells, and give what does the same for the luma."""
        tuning, flicker, deep = self._tuning, noise.step * self._tuning.flicker, quarter.itemsize == 4
        # The cells restart at the limits of the finer resolutions, or they would part from them.
        y, u, v = (
            min(tuning.restart * math.hypot(deviation, 2 * flicker), _LARGEST_RESTART)
            for deviation in (noise.luma, noise.half_u, noise.half_v)
        )
        luma_weight = 1 / ((QUARTER_SHARE * noise.half_luma) ** 2 + flicker**2)
        chroma_weight = tuning.chroma_weight / (QUARTER_SHARE**2 * (noise.half_u**2 + noise.half_v**2) / 2 + flicker**2)
        test = MotionTest(noise.level or 1.0, luma_weight, chroma_weight, *tuning.motion, frames, (y, u, v))
        keep = self._keep
        columns = _grid_columns(share.shape[1], self._width, keep.shape[1])
        average_cells(quarter, share, columns, test, self._count, keep, self.cells, planes=len(quarter), deep=deep)
        update = LumaUpdate(self._columns(), keep, y)
        return update if update.average[0].size else update.done()

    def _columns(self) -> tuple[Samples, Samples]:
        return self._luma[0].rows, self._luma[1].rows


@traced
def _quad_means(luma: tuple[Memory, Memory], out: Memory, *, deep: bool) -> None:
    for pair in loop(0, out.shape[0]):
        _halve_pair(luma, pair, out[pair])


@traced
def _cell_means(luma: tuple[Memory, Memory], out: Memory, *, deep: bool) -> None:
    pairs, halves = luma[0].shape[0] // 2, scratch(out.element, 2, luma[0].shape[1] + LANES)
    for y in loop(0, out.shape[0]):
        for slot in loop(0, 2):
            _halve_pair(luma, (2 * y + slot).within(pairs), halves[slot])
        halve_rows(halves[0], halves[1], luma[0].shape[1], out[y])


def _halve_pair(luma: tuple[Memory, Memory], pair: Index, out: Memory) -> None:
    rows = [columns[2 * pair + down] for down in range(2) for columns in luma]
    for quad in luma[0].blocks():
        out.store(quad, mean_of_parts(load_rows(rows, quad)))
    pad(out, luma[0].shape[1])


@lru_cache(32)
def _grid_columns(cells: int, width: int, pitch: int) -> Array:
    return np.minimum(((np.arange(pitch, dtype=np.int64) + 1) * cells - 1) // width, cells - 1)


def _slide(planes: Array, offset: int) -> None:
    """Move the content in place, as one run of memory. What comes into view at the edges is of no use."""
    flat = planes.reshape(-1)
    if offset := min(max(offset, -len(flat)), len(flat)):
        flat[max(offset, 0) : len(flat) + min(offset, 0)] = flat[max(-offset, 0) : len(flat) + min(-offset, 0)]
