"""Box filters and weighted statistics of small planes, for kernels: a NumPy call would cost more than the work."""

from typing import Any

import numpy as np

from .arrays import Plane
from .compile import inner, kernel
from .scalar import HALF, ONE, ZERO, f32, larger, smaller

_SUM, _LOWEST, _HIGHEST = range(3)
# Halvings of the range in the search for a quantile.
_BISECTIONS = 17


@inner
def _fold(values: Plane, step: int, count: int, how: int) -> Plane:
    """Combine each of the flat `values` with the next `count - 1` that lie `step` apart."""
    out = values[: len(values) - (count - 1) * step].copy()
    for index in range(1, count):
        other = values[index * step :]
        for at in range(len(out)):
            both = smaller(out[at], other[at]) if how == _LOWEST else larger(out[at], other[at])
            out[at] = out[at] + other[at] if how == _SUM else both
    return out


@kernel
def _window(plane: Plane, radius: int, how: int) -> Plane:
    """The mean, lowest or highest value of the square around each cell. Edge cells repeat outward."""
    height, width = plane.shape
    side, pitch = 2 * radius + 1, width + 2 * radius
    padded = np.empty((height + 2 * radius, pitch), np.float32)
    for y in range(len(padded)):
        row, inside = plane[min(max(y - radius, 0), height - 1)], padded[y, radius:]
        for x in range(width):
            inside[x] = row[x]
        for x in range(radius):
            padded[y, x], inside[width + x] = row[0], row[width - 1]
    folded = _fold(_fold(padded.ravel(), pitch, side, how), 1, side, how)
    out, scale = np.empty((height, width), np.float32), f32(1 / side**2) if how == _SUM else ONE
    for y in range(height):
        row = folded[y * pitch :]
        for x in range(width):
            out[y, x] = scale * row[x]
    return out


@inner
def blurred(plane: Plane, radius: int) -> Plane:
    return _window(plane, np.int64(radius), np.int64(_SUM))  # type: ignore[arg-type]


@inner
def lowest(plane: Plane, radius: int) -> Plane:
    return _window(plane, np.int64(radius), np.int64(_LOWEST))  # type: ignore[arg-type]


@inner
def highest(plane: Plane, radius: int) -> Plane:
    return _window(plane, np.int64(radius), np.int64(_HIGHEST))  # type: ignore[arg-type]


@kernel
def mean(values: Plane, weight: Plane) -> Any:
    flat, weights = values.ravel(), weight.ravel()
    total = seen = ZERO
    for at in range(len(flat)):
        total += flat[at] * weights[at]
        seen += weights[at]
    return total / seen


@kernel
def quantile(values: Plane, weight: Plane, share: float) -> Any:
    """The value that has this share of the weight at or below it."""
    flat, weights = values.ravel(), weight.ravel()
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
    return low
