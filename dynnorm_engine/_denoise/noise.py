"""Measures a frame's noise in its flattest patches, and the height of a codec's blocks at their seams."""

import math
from typing import NamedTuple

import numpy as np

from .._frames.frame import Frame
from .._frames.layout import WHITE
from .._frames.reading import read_half, read_luma
from .._runtime.arrays import Array, Plane

PATCH, PATCHES_PER_SIDE = 16, 12
# The side of a codec's blocks, in pixels. Patches start on its multiples, so a seam runs through the middle of each.
BLOCK = 8
# Texture only ever adds variance, so a low quantile of the patches is the noise. For pure noise that quantile lies
# at these shares of its variance, at full and at half resolution.
FLAT_QUANTILE = 0.15
FLAT_SHARES = (0.82, 0.64)
# Halving the resolution leaves a quarter of the variance of white noise. Demosaicing and compression spread noise
# over several pixels, so more is left; more than this share is texture.
MOST_AT_HALF = 0.6
# A block is flat if its rows differ by less than the first. A difference above the second is an edge, and counts as
# no more than that toward the seams. Both are in the frame's smallest steps.
FLAT_STEP, LARGEST_STEP = 0.5, 2.0
# A patch with less variance is clipped or wiped flat, and says nothing about the noise.
_NO_VARIANCE = 1e-6


class Noise(NamedTuple):
    """Standard deviations at the scene's median `level`, all in the units of samples."""

    level: float = 0.0
    luma: float = 0.0
    half_luma: float = 0.0
    half_u: float = 0.0
    half_v: float = 0.0
    # How much more the luma steps across the seams of blocks than inside them.
    seam: float = 0.0
    # The smallest difference of level that the frame can show.
    step: float = 1.0


def measure_noise(frame: Frame, finest_step: float) -> Noise:
    """A step is a level of 8 bits, or the share `finest_step` of the median level in a frame that must be deeper."""
    luma, half = _patches(frame)
    levels, full = half[0].mean(axis=(1, 2)), _variances(luma)
    counted = full > _NO_VARIANCE
    middle = max(float(np.median(levels[counted] if counted.any() else levels)), 1e-3)
    step = min(WHITE / 255, finest_step * middle)
    seam = _seam(luma, step)
    if not counted.any():
        return Noise(middle, seam=seam, step=step)
    # The noise grows with the level, as `temporal._relative_variance` has it.
    variances = (np.vstack([full, _variances(half)]) / np.clip(0.5 + 0.5 * levels / middle, 0.5, 4))[:, counted]
    flat = np.sort(variances)[:, int(FLAT_QUANTILE * counted.sum())].tolist()
    at_full, (at_half, *chroma) = flat[0] / FLAT_SHARES[0], (value / FLAT_SHARES[1] for value in flat[1:])
    at_half = min(max(at_half, at_full / 4), at_full * MOST_AT_HALF)
    u, v = map(math.sqrt, chroma or (0, 0))
    return Noise(middle, math.sqrt(at_full), math.sqrt(at_half), u, v, seam, step)


def _patches(frame: Frame) -> tuple[Plane, Plane]:
    """Luma as (patch, row, column), and all planes at half resolution as (plane, patch, row, column)."""
    tops, lefts = _starts(frame.height), _starts(frame.width)
    luma, half = read_luma(frame, _runs(tops, PATCH)), read_half(frame, _runs(tops // 2, PATCH // 2))
    return _cut(luma[None], lefts, PATCH)[0], _cut(half, lefts // 2, PATCH // 2)


def _starts(size: int) -> Array:
    count = min(PATCHES_PER_SIDE, size // PATCH)
    return np.arange(count, dtype=np.int64) * ((size - PATCH) // max(count - 1, 1) // BLOCK * BLOCK)


def _runs(starts: Array, length: int) -> Array:
    return (starts[:, None] + np.arange(length)).ravel()


def _cut(strips: Array, lefts: Array, side: int) -> Plane:
    squares = strips.take(_runs(lefts, side), axis=2).reshape(len(strips), -1, side, len(lefts), side)
    return np.ascontiguousarray(squares.swapaxes(2, 3), np.float32).reshape(len(strips), -1, side, side)


def _variances(patches: Plane) -> Plane:
    """From the diagonal differences of 2 by 2 pixels, to which slopes and straight edges add nothing."""
    vertical = patches[..., ::2, :] - patches[..., 1::2, :]
    return np.asarray(np.square(vertical[..., ::2] - vertical[..., 1::2]).mean(axis=(-2, -1)) / 4)


def _seam(patches: Plane, step: float) -> float:
    """From means along the rows, in which the noise is weak and a block's step is not. Only flat blocks count."""
    rows = patches[:, BLOCK - 4 : BLOCK + 4].reshape(len(patches), 8, -1, BLOCK).mean(axis=3)
    steps = np.minimum(np.abs(np.diff(rows, axis=1)), LARGEST_STEP * step)
    flat = steps[:, (0, 1, 5, 6)].mean(axis=1) < FLAT_STEP * step
    excess = steps[:, 3] - (steps[:, 2] + steps[:, 4]) / 2
    # The few flat blocks of a picture that is nearly all texture count for less.
    return max(float(excess[flat].sum() / (flat.sum() + 8)), 0)
