"""Kernels of the temporal noise reduction: a running average of the frames, which restarts where the picture moves.

Motion is judged on cells of 4 by 4 pixels, where the noise is weaker and a faint object shows.
"""

from typing import Any, NamedTuple

import numpy as np

from .._runtime.arrays import Array, Plane, Samples
from .._runtime.compile import inner, kernel
from .._runtime.fixed import add, as_sample, clip, most, mul_high, shift_down, shift_up, sub
from .._runtime.scalar import HALF, ONE, ZERO, clamp, f32, larger, smaller
from .._runtime.workspace import scratch
from .resample import repeat

# A deviation of 1 in the map that `weigh` fills.
UNIT_DEVIATION = 4096


class MotionTest(NamedTuple):
    """How a cell's change is judged."""

    # The scene's median level, and the weights that turn squared changes of luma and chroma into variances of noise.
    level: float
    luma_weight: float
    chroma_weight: float
    # The mean over 3 by 3 cells up to which a cell is still, and from which it moves, in those variances.
    still: float
    moving: float
    # The most frames in an average.
    frames: float


@inner
def relative_variance(level: Any, slope: Any) -> Any:
    """Half of the noise at the median level is taken to be read noise, and half shot noise, which grows with light."""
    return smaller(HALF + slope * larger(f32(level), ZERO), f32(4))


@kernel
def measure_change(new: Samples, old: Samples, count: Plane, test: MotionTest, out: Plane) -> None:
    """Each cell's squared change from the average, in variances of its noise."""
    slope, luma_weight, chroma_weight = f32(0.5 / test.level), f32(test.luma_weight), f32(test.chroma_weight)
    last = len(new) - 1
    luma, old_luma, counts, changes = new[0].reshape(-1), old[0].reshape(-1), count.reshape(-1), out.reshape(-1)
    u, old_u, v, old_v = (
        new[last // 2].reshape(-1),
        old[last // 2].reshape(-1),
        new[last].reshape(-1),
        old[last].reshape(-1),
    )
    for at in range(len(changes)):
        dy, du, dv = f32(sub(luma[at], old_luma[at])), f32(sub(u[at], old_u[at])), f32(sub(v[at], old_v[at]))
        # A short average is still noisy itself.
        variance = relative_variance(most(luma[at], old_luma[at]), slope) * (counts[at] + ONE)
        changes[at] = (luma_weight * dy * dy + chroma_weight * (du * du + dv * dv)) * counts[at] / variance


@kernel
def weigh(
    change: Plane, luma: Samples, share: Plane, test: MotionTest, count: Plane, keep: Samples, deviation: Samples
) -> None:
    """Update `count`, the frames in each cell's average, and fill the maps for the other kernels.

    `keep` is the weight of the old average, in 32768ths. `deviation` is the noise that is left after averaging,
    relative to the measured one. `share` is the strength of denoising on the grid.
    """
    height, width = count.shape
    column, shares = np.empty(width + 2, np.float32), np.empty(width, np.float32)
    slope, moving, softness = f32(0.5 / test.level), f32(9 * test.moving), f32(1 / (9 * (test.moving - test.still)))
    grid_row = -1
    for y in range(height):
        if y * len(share) // height != grid_row:
            grid_row = y * len(share) // height
            for cell in range(share.shape[1]):
                for x in range(cell * width // share.shape[1], (cell + 1) * width // share.shape[1]):
                    shares[np.uint64(x)] = share[grid_row, cell]
        above, middle, below = change[max(y - 1, 0)], change[y], change[min(y + 1, height - 1)]
        for x in range(width):
            column[x + 1] = above[x] + middle[x] + below[x]
        column[0], column[width + 1] = column[1], column[width]
        counts, levels, keeps, deviations = count[y], luma[y], keep[y], deviation[y]
        for x in range(width):
            trust = clamp((moving - column[x] - column[x + 1] - column[x + 2]) * softness) * shares[x]
            counts[x] = ONE + smaller(counts[x], f32(test.frames - 1) * trust * trust)
            newest = ONE / counts[x]
            keeps[x] = as_sample(f32(32767) * (ONE - newest), keeps)
            left = np.sqrt(relative_variance(levels[x], slope) * newest)
            deviations[x] = as_sample(f32(UNIT_DEVIATION) * shares[x] * left, deviations)


@kernel
def average(new: Samples, keep: Samples, factor: int, restart: Array, first: int, history: Samples) -> None:
    """Take `new` into the rows of `history` from `first` on. `keep` has a value for every `factor` rows and columns.

    A sample that is further from its average than its plane's `restart`, which is at most 4095, keeps less of it, and
    from twice as far none. So fine detail that moves through a still cell leaves no trail.
    """
    keeps = scratch(1, factor * keep.shape[1], keep)[0]
    for y in range(new.shape[1]):
        if y == 0 or (first + y) % factor == 0:
            repeat(keep[(first + y) // factor], factor, keeps)
        for plane in range(len(new)):
            row, means, reach = new[plane, y], history[plane, first + y], shift_up(restart[plane], 1)
            for x in range(len(row)):
                past = sub(means[x], row[x])
                past = clip(past, most(sub(reach, most(past, sub(0, past))), 0))
                means[x] = add(row[x], shift_down(mul_high(shift_up(past, 3), keeps[x]), 2))
