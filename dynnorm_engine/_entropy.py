"""Shannon entropy, in bits, over 256 equal bins from 0 to 1."""

import math

import numpy as np

from ._arrays import Array, Plane
from ._compile import inner, kernel
from ._frame import Channels, Frame
from ._pixel import ZERO, clamp, f32, larger, log, luma, read_colour

BINS = 256
# Pixels sampled for a frame's metrics: enough to bring the entropy within about 0.05 bits of the whole frame's.
SAMPLED_PIXELS = 4000
FEWEST_SAMPLED_ROWS = 24


@inner
def _bits(counts: Array) -> float:
    total, weighted = 0.0, 0.0
    for count in counts:
        if count > 0:
            total += count
            weighted += count * math.log2(f32(count))
    return max(math.log2(total) - weighted / total, 0.0) if total > 0 else 0.0


@inner
def _bin(value: np.float32) -> int:
    return min(int(clamp(value) * f32(BINS)), BINS - 1)


@kernel
def entropy(values: Plane) -> float:
    counts = np.zeros(BINS, np.int64)
    for y in range(values.shape[0]):
        for x in range(values.shape[1]):
            counts[_bin(values[y, x])] += 1
    return _bits(counts)


@kernel
def soft_entropy(values: Plane, weights: Plane) -> float:
    """Each value is shared between its two nearest bins, which keeps the curve smooth on a small grid."""
    flat, weight = values.ravel(), weights.ravel()
    bins, shares = np.empty(len(flat), np.uint32), np.empty(len(flat), np.float32)
    for at in range(len(flat)):
        place = clamp(flat[at]) * f32(BINS - 1)
        bins[at] = np.int32(place)
        shares[at] = weight[at] * (place - np.floor(place))
    # For each bin: the weight of the values that start in it, and how much of that goes on to the next.
    sums = np.zeros((BINS + 1, 2), np.float32)
    for at in range(len(flat)):
        sums[np.uint64(bins[at]) + np.uint64(1), 0] += weight[at]
        sums[np.uint64(bins[at]) + np.uint64(1), 1] += shares[at]
    total = weighted = ZERO
    for index in range(BINS):
        count = larger(sums[index + 1, 0] - sums[index + 1, 1] + sums[index, 1], f32(1e-20))
        total += count
        weighted += count * log(count)
    return float(larger(math.log(total) - weighted / total, 0.0) / math.log(2))


@kernel
def _sampled_brightness(rows: Array, channels: Channels, row_stride: int, column_stride: int) -> tuple[float, float]:
    counts = np.zeros(BINS, np.int64)
    total = 0.0
    for y in range(row_stride // 2, len(rows), row_stride):
        row = rows[y]
        # Each row starts elsewhere, so that the sample does not fall in step with a regular pattern.
        for x in range(y // row_stride % column_stride, len(row) // len(channels), column_stride):
            red, green, blue = read_colour(row, x, channels)
            value = luma(red, green, blue)
            counts[_bin(value)] += 1
            total += value
    # A sample's entropy is too low by a known amount (Miller and Madow).
    bias = (np.count_nonzero(counts) - 1) / (2 * math.log(2) * counts.sum()) if row_stride * column_stride > 1 else 0
    return min(_bits(counts) + bias, math.log2(BINS)), total / counts.sum()


def brightness_statistics(frame: Frame) -> tuple[float, float]:
    """Entropy and mean of a frame's brightness, from a sample that depends on its size alone."""
    share = max(frame.height * frame.width // SAMPLED_PIXELS, 1)
    # Few rows and many columns, since the time goes to fetching memory.
    row_stride = min(math.isqrt(4 * share), share, max(frame.height // FEWEST_SAMPLED_ROWS, 1))
    column_stride = min(share // row_stride, frame.width)
    return _sampled_brightness(frame.rows, frame.channels, row_stride, column_stride)
