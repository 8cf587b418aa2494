"""Denoising in space, from coarse to fine: each level of a pyramid is evened out where it varies by noise alone."""

from typing import Any

import numpy as np

from .._arrays import Plane
from .._compile import inner, kernel
from .._pixel import ONE, QUARTER, ZERO, f32, larger

_NEAR = f32(0.75)
_EDGE_WEIGHT, _CORNER_WEIGHT = f32(0.135), f32(0.095)


@inner
def _double_row(coarse: Plane, y: int, line: Plane, out: Plane) -> None:
    """Row `y` of `coarse` enlarged twofold, bilinearly. `line` is scratch, two longer than a coarse row."""
    near = coarse[y // 2]
    far = coarse[min(max(y // 2 + 2 * (y % 2) - 1, 0), len(coarse) - 1)]
    width = len(near)
    for x in range(width):
        line[x + 1] = _NEAR * near[x] + QUARTER * far[x]
    line[0], line[width + 1] = line[1], line[width]
    for x in range(width):
        middle = _NEAR * line[x + 1]
        out[2 * x], out[2 * x + 1] = middle + QUARTER * line[x], middle + QUARTER * line[x + 2]


@kernel
def double(coarse: Plane, first: int, out: Plane) -> None:
    """Fill `out` with the rows of `coarse`, enlarged twofold, from row `first` on."""
    line = np.empty(coarse.shape[1] + 2, np.float32)
    for y in range(len(out)):
        _double_row(coarse, first + y, line, out[y])


@inner
def _pull(neighbour: Any, here: Any, sharpness: Any) -> Any:
    """A small difference pulls in full, and one past the threshold not at all."""
    difference = neighbour - here
    return difference * larger(ONE - difference * difference * sharpness, ZERO)


@kernel
def refine(
    plane: Plane, correction: Plane, variance: Plane, scale: np.float32, floor: np.float32, first: int, out: Plane
) -> None:
    """Fill `out` with rows of the denoised `plane`, from row `first` on.

    `correction` is what denoising changed at half of this size; it is added first. Then each pixel is averaged with
    those of its 8 neighbours that differ by less than sqrt(scale * variance + floor). `variance` has the plane's
    size, or half or a quarter of it.
    """
    height, width = plane.shape
    repeats = width // variance.shape[1]
    rows, line = np.empty((3, width + 2), np.float32), np.empty(width // 2 + 2, np.float32)
    sharpness = np.empty(width, np.float32)
    for step in range(len(out) + 2):
        y, newest = min(max(first + step - 1, 0), height - 1), rows[step % 3]
        inside = newest[1:]
        _double_row(correction, y, line, inside)
        for x in range(width):
            inside[x] += plane[y, x]
        newest[0], newest[width + 1] = newest[1], newest[width]
        if step < 2:
            continue
        y = first + step - 2
        if step == 2 or y % repeats == 0:
            _spread_thresholds(variance[y // repeats], scale, floor, repeats, sharpness)
        above, middle, target = rows[(step + 1) % 3], rows[(step + 2) % 3], out[step - 2]
        for x in range(width):
            here, k = middle[x + 1], sharpness[x]
            edges = _pull(above[x + 1], here, k) + _pull(newest[x + 1], here, k)
            edges += _pull(middle[x], here, k) + _pull(middle[x + 2], here, k)
            corners = _pull(above[x], here, k) + _pull(above[x + 2], here, k)
            corners += _pull(newest[x], here, k) + _pull(newest[x + 2], here, k)
            target[x] = here + _EDGE_WEIGHT * edges + _CORNER_WEIGHT * corners


@inner
def _spread_thresholds(variance: Plane, scale: Any, floor: Any, repeats: int, out: Plane) -> None:
    """One loop for each stride, since only a constant one is vectorized."""
    if repeats == 4:
        for x in range(len(variance)):
            out[4 * x] = out[4 * x + 1] = out[4 * x + 2] = out[4 * x + 3] = ONE / (scale * variance[x] + floor)
    elif repeats == 2:
        for x in range(len(variance)):
            out[2 * x] = out[2 * x + 1] = ONE / (scale * variance[x] + floor)
    else:
        for x in range(len(variance)):
            out[x] = ONE / (scale * variance[x] + floor)
