"""Measures a frame's noise from its flattest patches."""

from typing import NamedTuple

import numpy as np

from .._arrays import Plane
from .._frame import Frame
from ._planes import padded, split

PATCH = 16
PATCHES_PER_SIDE = 12
# Texture only ever adds variance, so a low quantile of the patches is the noise. The second figure is where that
# quantile lies for pure noise, as a share of its variance, at full and at half size.
FLAT_QUANTILE = 0.15
FLAT_SHARES = (0.82, 0.64)
# Halving the size leaves a quarter of the variance of white noise. Demosaicing and compression spread noise over
# several pixels, so more is left; more than this is texture.
MOST_AT_HALF_SIZE = 0.6


class Noise(NamedTuple):
    """Variances at the scene's middle `level`: of luma, and at half size of luma and of the two colour differences."""

    level: float
    full: float
    half: float
    red_blue: float
    green: float


def relative_variance(level: Plane, middle: float) -> Plane:
    """Half of the noise is taken to be the sensor's own, and half to be the light's, which grows with the level."""
    return np.asarray(np.minimum(0.5 + level * (0.5 / max(middle, 1e-6)), 4))


def measure_noise(frame: Frame) -> Noise:
    if min(frame.height, frame.width) < PATCH:
        return Noise(0, 0, 0, 0, 0)
    tops, lefts = (_starts(size) for size in (frame.height, frame.width))
    patches = np.lib.stride_tricks.sliding_window_view(frame.pixels, (PATCH, PATCH), (0, 1))[tops[:, None], lefts]
    strip = Frame(np.ascontiguousarray(patches.transpose(3, 0, 1, 4, 2)).reshape(PATCH, -1, len(frame.channels)))
    luma = np.empty((PATCH, padded(strip.width)), np.float32)
    half = np.zeros((3, PATCH // 2, luma.shape[1] // 2), np.float32)
    split(strip.rows, strip.channels, luma, half if len(frame.channels) > 1 else half[:1])
    luma, half = luma[:, : strip.width], half[..., : strip.width // 2]
    levels, full = _patch_means(half[0]), _variances(luma)
    # Bars, clipped areas and blocks that a codec has wiped say nothing about the noise.
    counted = full > 1e-14
    if not counted.any():
        return Noise(float(np.median(levels)), 0, 0, 0, 0)
    middle = float(np.median(levels[counted]))
    variances = np.stack([full, *map(_variances, half)])[:, counted] / relative_variance(levels[counted], middle)
    flat = np.sort(variances)[:, int(FLAT_QUANTILE * counted.sum())].tolist()
    noise = flat[0] / FLAT_SHARES[0]
    luma_half = min(max(flat[1] / FLAT_SHARES[1], noise / 4), noise * MOST_AT_HALF_SIZE)
    return Noise(middle, noise, luma_half, flat[2] / FLAT_SHARES[1], flat[3] / FLAT_SHARES[1])


def _starts(size: int) -> np.ndarray[tuple[int], np.dtype[np.intp]]:
    count = min(PATCHES_PER_SIDE, size // PATCH)
    return np.arange(count) * ((size - PATCH) // max(count - 1, 1) // 2 * 2)


def _patch_means(strip: Plane) -> Plane:
    """The mean of each of the square patches that lie side by side in a strip."""
    return np.asarray(strip.sum(axis=0).reshape(-1, len(strip)).sum(axis=1) / len(strip) ** 2)


def _variances(strip: Plane) -> Plane:
    """From the diagonal differences of 2 by 2 pixels, to which slopes and straight edges add nothing."""
    vertical = strip[::2] - strip[1::2]
    return _patch_means(np.square(vertical[:, ::2] - vertical[:, 1::2])) / 4
