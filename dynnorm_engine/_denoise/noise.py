"""Measures a frame's noise from its flattest patches."""

import math
from typing import NamedTuple

import numpy as np

from .._frames.pixels import Pixels
from .._runtime.arrays import Plane
from .._runtime.compile import kernel
from .._runtime.scalar import HALF, ZERO, f32, larger, smaller
from .planes import padded, split

PATCH = 16
PATCHES_PER_SIDE = 12
# Texture only ever adds variance, so a low quantile of the patches is the noise. The second figure is where that
# quantile lies for pure noise, as a share of its variance, at full and at half size.
FLAT_QUANTILE = 0.15
FLAT_SHARES = (0.82, 0.64)
# Halving the size leaves a quarter of the variance of white noise. Demosaicing and compression spread noise over
# several pixels, so more is left; more than this is texture.
MOST_AT_HALF_SIZE = 0.6
# The smallest step of a picture is one 8-bit level, or this share of its middle level if it is so dark that it must
# be deeper. A codec's blocks make larger steps, which are this many times the excess at their seams, up to a limit.
STEP_LEVEL, STEP_SHARE = 1 / 255, 0.15
SEAM_STEPS, LARGEST_STEP = 2.5, 5 / 255
BLOCK = 8


class Noise(NamedTuple):
    """Variances at the scene's middle `level`: of luma, and at half size of luma and of the two colour differences."""

    level: float
    full: float
    half: float
    red_blue: float
    green: float
    # The smallest step in level that the picture can show.
    step: float


@kernel
def relative_variance(first: Plane, second: Plane, count: Plane | None, middle: float) -> Plane:
    """The noise at the higher of two levels, as a share of that at the `middle` level, after averaging `count` frames.

    Half of the noise is taken to be the sensor's own, and half to be the light's, which grows with the level.
    """
    out, slope = np.empty_like(first), f32(0.5 / max(middle, 1e-6))
    for y in range(len(out)):
        for x in range(out.shape[1]):
            variance = smaller(HALF + slope * larger(larger(first[y, x], second[y, x]), ZERO), f32(4))
            out[y, x] = variance if count is None else variance / count[y, x]
    return out


def measure_noise(frame: Pixels) -> Noise:
    if min(frame.height, frame.width) < PATCH:
        return Noise(0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    tops, lefts = (_starts(size) for size in (frame.height, frame.width))
    patches = np.lib.stride_tricks.sliding_window_view(frame.pixels, (PATCH, PATCH), (0, 1))[tops[:, None], lefts]
    strip = Pixels(np.ascontiguousarray(patches.transpose(3, 0, 1, 4, 2)).reshape(PATCH, -1, len(frame.channels)))
    luma = np.empty((PATCH, padded(strip.width)), np.float32)
    half = np.zeros((3, PATCH // 2, luma.shape[1] // 2), np.float32)
    split(strip.rows, strip.channels, luma, half if len(frame.channels) > 1 else half[:1])
    luma, half = luma[:, : strip.width], half[..., : strip.width // 2]
    levels, full = _patch_means(half[0]), _variances(luma)
    # Bars, clipped areas and blocks that a codec has wiped say nothing about the noise.
    counted = full > 1e-14
    middle = float(np.median(levels[counted] if counted.any() else levels))
    step = max(min(STEP_LEVEL, STEP_SHARE * middle), min(SEAM_STEPS * _seams(luma), LARGEST_STEP))
    if not counted.any():
        return Noise(middle, 0.0, 0.0, 0.0, 0.0, step)
    relative = relative_variance(levels[None], levels[None], None, middle)
    variances = (np.stack([full, *map(_variances, half)]) / relative)[:, counted]
    flat = np.sort(variances)[:, int(FLAT_QUANTILE * counted.sum())].tolist()
    noise = flat[0] / FLAT_SHARES[0]
    luma_half = min(max(flat[1] / FLAT_SHARES[1], noise / 4), noise * MOST_AT_HALF_SIZE)
    return Noise(middle, noise, luma_half, flat[2] / FLAT_SHARES[1], flat[3] / FLAT_SHARES[1], step)


def _starts(size: int) -> np.ndarray[tuple[int], np.dtype[np.intp]]:
    count = min(PATCHES_PER_SIDE, size // PATCH)
    return np.arange(count) * ((size - PATCH) // max(count - 1, 1) // BLOCK * BLOCK)


def _seams(strip: Plane) -> float:
    """How much more the luma steps across the seam of a codec's blocks, in each patch's middle, than beside it."""
    rows = strip[BLOCK - 4 : BLOCK + 1].reshape(5, -1, BLOCK).mean(axis=2)
    inside, _, _, seam = np.square(np.minimum(np.abs(np.diff(rows, axis=0)), LARGEST_STEP)).mean(axis=1).tolist()
    return math.sqrt(max(seam - 1.5 * inside, 0))


def _patch_means(strip: Plane) -> Plane:
    """The mean of each of the square patches that lie side by side in a strip."""
    return np.asarray(strip.sum(axis=0).reshape(-1, len(strip)).sum(axis=1) / len(strip) ** 2)


def _variances(strip: Plane) -> Plane:
    """From the diagonal differences of 2 by 2 pixels, to which slopes and straight edges add nothing."""
    vertical = strip[::2] - strip[1::2]
    return _patch_means(np.square(vertical[:, ::2] - vertical[:, 1::2])) / 4
