"""Denoising in space, from coarse to fine: each level of a pyramid is evened out where it varies by noise alone."""

from typing import Any

import numpy as np

from .._runtime.arrays import Plane
from .._runtime.compile import inner, kernel
from .._runtime.scalar import QUARTER, f32, larger, smaller
from .planes import scratch

_NEAR = f32(0.75)
_PULL = f32(0.33)
# The pass along a row follows the one across, and meets less noise.
_SECOND_LIMIT = f32(0.9)
# The limit on a pull, as a share of the threshold.
_LIMIT = f32(0.4)


@inner
def _double_line(line: Plane, width: int, out: Plane) -> None:
    """Enlarge twofold, linearly, the `width` values that start at `line[1]`."""
    line[0], line[width + 1] = line[1], line[width]
    for x in range(width):
        middle = _NEAR * line[x + 1]
        out[2 * x], out[2 * x + 1] = middle + QUARTER * line[x], middle + QUARTER * line[x + 2]


@inner
def _corrected(row: Plane, coarse: Plane, y: int, line: Plane, spare: Plane, out: Plane) -> None:
    """`row` plus row `y` of `coarse`, enlarged two- or fourfold, bilinearly. `line` and `spare` are scratch."""
    width, half = coarse.shape[1], len(row) // 2
    place = min(max((y + 0.5) * width / len(row) - 0.5, 0.0), len(coarse) - 1.0)
    upper, lower, down = coarse[int(place)], coarse[min(int(place) + 1, len(coarse) - 1)], f32(place - int(place))
    between = line if width == half else spare
    for x in range(width):
        between[x + 1] = upper[x] + down * (lower[x] - upper[x])
    if width < half:
        _double_line(spare, width, line[1:])
    line[0], line[half + 1] = line[1], line[half]
    for x in range(half):
        middle = _NEAR * line[x + 1]
        out[2 * x] = row[2 * x] + middle + QUARTER * line[x]
        out[2 * x + 1] = row[2 * x + 1] + middle + QUARTER * line[x + 2]


@kernel
def widen(coarse: Plane, first: int, out: Plane) -> None:
    """Fill `out`, which is two or four times as wide, with the rows of `coarse` from row `first` on."""
    width = coarse.shape[2]
    line, twice = np.empty(width + 2, np.float32), np.empty(2 * width + 2, np.float32)
    for plane in range(len(coarse)):
        for y in range(out.shape[1]):
            row = coarse[plane, min(max(first + y, 0), coarse.shape[1] - 1)]
            for x in range(width):
                line[x + 1] = row[x]
            if out.shape[2] == 2 * width:
                _double_line(line, width, out[plane, y])
            else:
                _double_line(line, width, twice[1:])
                _double_line(twice, 2 * width, out[plane, y])


@inner
def _pull(neighbour: Any, here: Any, limit: Any) -> Any:
    """A small difference pulls in full, and a large one no more than the limit, which still wears a speck down."""
    return smaller(larger(neighbour - here, -limit), limit)


@kernel
def refine(
    plane: Plane,
    correction: Plane,
    variance: Plane,
    scale: np.float32,
    floor: np.float32,
    first: int,
    as_change: bool,
    out: Plane,
) -> None:
    """Fill `out` with rows of the denoised `plane`, or of what denoising changes in it, from row `first` on.

    `correction` is what denoising changed at a half or a quarter of this size; it is added first. Then each
    pixel is pulled toward its neighbours, first above and below and then beside it, by a limited amount. The
    threshold that sets the limit is sqrt(scale * variance + floor).
    `variance` has the plane's size, or half or a quarter of it.
    """
    height, width = plane.shape
    repeats = width // variance.shape[1]
    rows, limits, line = scratch(3, width), scratch(1, width)[0], scratch(1, width + 17)[0, 15:]
    spare = np.empty(width // 4 + 2, np.float32)
    for step in range(len(out) + 2):
        y, newest = min(max(first + step - 1, 0), height - 1), rows[step % 3]
        _corrected(plane[y], correction, y, line, spare, newest)
        if step < 2:
            continue
        y = first + step - 2
        if step == 2 or y % repeats == 0:
            _spread_thresholds(variance[y // repeats], scale, floor, repeats, limits)
        above, middle, target, noisy = rows[(step + 1) % 3], rows[(step + 2) % 3], out[step - 2], plane[y]
        for x in range(width):
            here, k = middle[x], limits[x]
            line[x + 1] = here + _PULL * (_pull(above[x], here, k) + _pull(newest[x], here, k))
        line[0], line[width + 1] = line[1], line[width]
        for x in range(width):
            here, k = line[x + 1], _SECOND_LIMIT * limits[x]
            target[x] = here + _PULL * (_pull(line[x], here, k) + _pull(line[x + 2], here, k))
        if as_change:
            for x in range(width):
                target[x] -= noisy[x]


@inner
def _spread_thresholds(variance: Plane, scale: Any, floor: Any, repeats: int, out: Plane) -> None:
    """One loop for each stride, since only a constant one is vectorized."""
    if repeats == 4:
        for x in range(len(variance)):
            out[4 * x] = out[4 * x + 1] = out[4 * x + 2] = out[4 * x + 3] = _LIMIT * np.sqrt(
                scale * variance[x] + floor
            )
    elif repeats == 2:
        for x in range(len(variance)):
            out[2 * x] = out[2 * x + 1] = _LIMIT * np.sqrt(scale * variance[x] + floor)
    else:
        for x in range(len(variance)):
            out[x] = _LIMIT * np.sqrt(scale * variance[x] + floor)
