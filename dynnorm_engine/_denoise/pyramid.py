"""The coarse levels of the spatial noise reduction."""

from functools import lru_cache
from typing import Any

import numpy as np

from .._runtime.alignment import aligned
from .._runtime.arrays import Array, Samples
from .._simd.flow import loop
from .._simd.memory import Memory
from .._simd.tracing import traced
from .._simd.vectors import as_fixed, clip
from .._tuning import DenoiseTuning
from .noise import BLOCK, Noise
from .resample import halve, level_shape
from .spatial import FLOOR, SCALE, SEAM, smooth
from .temporal import DEVIATION, NEWEST

# Level 0 is the full resolution, and level 2 that of the cells.
LEVELS = 5
# No term of a limit exceeds this, so that the kernels cannot overflow.
_LARGEST_LIMIT = 2047


class Pyramid:
    """Holds only working memory, for the cells of a `History` and for luma of the shape `half`."""

    def __init__(self, cells: Samples, half: tuple[int, ...]) -> None:
        number: type[Any] = cells.dtype.type
        shapes = [cells.shape[1:]]
        while len(shapes) <= LEVELS - 2:
            shapes.append(level_shape(*shapes[-1]))
        self._levels = [aligned(number, len(cells), *shape) for shape in shapes[1:]]
        # What denoising changes on each level from the cells on. The last stays zero.
        self._changes = [aligned(number, len(cells) - 2, *shape) for shape in shapes]
        self._half_change, self._deep = aligned(number, *half), cells.itemsize == 4

    def smooth(self, cells: Samples, half: Samples, limits: Array, drift: float) -> tuple[Samples, Samples]:
        """Gives `half_change` and `quarter`, as `Denoised` has them. Noise shifts the last level by `drift`."""
        levels, changes, deep = [cells, *self._levels], self._changes, self._deep
        for index in range(LEVELS - 2):
            halve(levels[index], levels[index + 1], deep=deep)
        for index in range(LEVELS - 3, -1, -1):
            planes, below, out = levels[index], index + 1, changes[index]
            # The cells' own level gives the chroma itself. From there on, a codec's block is a quad or less.
            as_changes, deviation = 1 if index == 0 else len(out), levels[below][DEVIATION]
            smooth(planes, changes[below], deviation, limits[index + 2], BLOCK // 8, as_changes, out, deep=deep)
            if below == LEVELS - 2:
                _catch_up(planes[NEWEST], planes[0], min(drift, _LARGEST_LIMIT), out[0], deep=deep)
        if half.size:
            smooth(half, changes[0], cells[DEVIATION], limits[1], BLOCK // 4, 1, self._half_change, deep=deep)
        return self._half_change[0], changes[0]


@traced
def _catch_up(newest: Memory, average: Memory, doubt: float, change: Memory, *, deep: bool) -> None:
    """The average would trail a soft change of light, which is too small to restart it."""
    for y in loop(0, change.shape[0]):
        for x in change.blocks():
            lag = newest[y].load(x) - average[y].load(x)
            change[y].store(x, change[y].load(x) + clip(lag - clip(lag, as_fixed(doubt, deep)), _LARGEST_LIMIT))


@lru_cache(64)
def pull_limits(tuning: DenoiseTuning, noise: Noise, amount: float, share: float) -> Array:
    """As (level, plane, term). In a dark scene, they change only with the measured noise."""
    limits = np.zeros((LEVELS, 3, 3), np.float32)
    luma = (noise.luma, noise.half_luma, noise.half_luma / 2, noise.half_luma / 4, noise.half_luma / 8)
    limits[:, 0, SCALE], limits[:, 0, FLOOR] = np.multiply(tuning.luma_limits, luma), tuning.luma_floors
    chroma = np.multiply(tuning.chroma_limits, (1 / 2, 1 / 4, 1 / 8))
    limits[2:, 1:, SCALE] = np.outer(chroma, (noise.half_u, noise.half_v))
    limits[2:, 1:, FLOOR] = np.array(tuning.chroma_floors)[:, None]
    limits[:3, :, SEAM] = np.array(tuning.seam_limits)[:, None]
    limits *= (amount, amount * share * noise.step, amount * share * noise.seam)
    return np.minimum(limits, _LARGEST_LIMIT, out=limits)
