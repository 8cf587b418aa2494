"""Box filters and weighted statistics of small planes. On a grid, NumPy's calls would cost more than the work."""

import numpy as np

from .arrays import Plane
from .compile import kernel
from .scalar import HALF, ONE, ZERO, f32, larger, smaller

_MEAN, _LOWEST, _HIGHEST = range(3)
# Halvings of the range in the search for a quantile.
_BISECTIONS = 17


def blurred(plane: Plane, radius: int) -> Plane:
    """The mean of the square around each cell. Edge cells repeat outward."""
    return _window(plane, radius, _MEAN)


def lowest(plane: Plane, radius: int) -> Plane:
    return _window(plane, radius, _LOWEST)


def highest(plane: Plane, radius: int) -> Plane:
    return _window(plane, radius, _HIGHEST)


@kernel
def _window(plane: Plane, radius: int, how: int) -> Plane:
    height, width = plane.shape
    side, pitch = 2 * radius + 1, width + 2 * radius
    # The padded plane as one run of memory, which is folded down the columns and then along the rows.
    runs = np.empty((3, (height + side) * pitch), np.float32)
    for y in range(height + side):
        row, padded = plane[min(max(y - radius, 0), height - 1)], runs[0, y * pitch :]
        inside = padded[radius:]
        for x in range(width):
            inside[x] = row[x]
        for x in range(radius):
            padded[x], inside[width + x] = row[0], row[width - 1]
    for axis in range(2):
        step, length = (pitch, height * pitch + side) if axis == 0 else (1, height * pitch)
        folded = runs[axis + 1]
        for index in range(1, side):
            other = runs[axis, index * step :]
            if index == 1:
                first = runs[axis]
                for at in range(length):
                    folded[at] = first[at]
            for at in range(length):
                extreme = smaller(folded[at], other[at]) if how == _LOWEST else larger(folded[at], other[at])
                folded[at] = folded[at] + other[at] if how == _MEAN else extreme
    out, scale = np.empty((height, width), np.float32), f32(1 / (side * side)) if how == _MEAN else ONE
    for y in range(height):
        row, target = runs[2, y * pitch :], out[y]
        for x in range(width):
            target[x] = scale * row[x]
    return out


@kernel
def mean(values: Plane, weight: Plane) -> float:
    flat, weights = values.reshape(-1), weight.reshape(-1)
    total = seen = ZERO
    for at in range(len(flat)):
        total += flat[at] * weights[at]
        seen += weights[at]
    return float(total / seen)


@kernel
def quantile(values: Plane, weight: Plane, share: float) -> float:
    """The value that has this share of the weight at or below it."""
    flat, weights = values.reshape(-1), weight.reshape(-1)
    low = high = flat[0]
    seen = ZERO
    for at in range(len(flat)):
        low, high = smaller(flat[at], low), larger(flat[at], high)
        seen += weights[at]
    for _ in range(_BISECTIONS):
        middle, below = HALF * (low + high), ZERO
        for at in range(len(flat)):
            counted = weights[at]
            below += counted if flat[at] <= middle else ZERO
        low, high = (middle, high) if below < share * seen else (low, middle)
    return float(low)
