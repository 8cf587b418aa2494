"""Shannon entropy, in bits, over 256 equal bins from 0 to 1."""

import math

import numpy as np

from .._runtime.arrays import Array, Plane
from .._runtime.compile import inner, kernel
from .._runtime.scalar import ZERO, clamp, f32, larger, log

BINS = 256


@kernel
def histogram_bits(counts: Array) -> float:
    total, weighted = 0.0, 0.0
    for count in counts:
        if count > 0:
            total += count
            weighted += count * math.log2(f32(count))
    return max(math.log2(total) - weighted / total, 0.0) if total > 0 else 0.0


@inner
def bin_of(value: np.float32) -> int:
    return min(int(clamp(value) * f32(BINS)), BINS - 1)


def entropy(values: Plane) -> float:
    counts = np.zeros(BINS, np.int64)
    _count(values, counts)
    return histogram_bits(counts)


@kernel
def _count(values: Plane, counts: Array) -> None:
    for y in range(values.shape[0]):
        for x in range(values.shape[1]):
            counts[bin_of(values[y, x])] += 1


@kernel
def soft_entropy(values: Plane, weights: Plane) -> float:
    """Each value is shared between its two nearest bins, which keeps the curve smooth on a small grid."""
    flat, weight = values.reshape(-1), weights.reshape(-1)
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
