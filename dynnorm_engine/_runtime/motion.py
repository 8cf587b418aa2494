"""Global motion estimation: how far the whole picture has moved between two frames."""

import math

import numpy as np

from .arrays import Plane
from .compile import inner, kernel
from .scalar import HALF, ONE, ZERO, f32, larger, smaller

# Points at which the two frames are compared.
SAMPLES = 600
# A shift is accepted only if it cuts the mean residual to this share. People crossing a fixed view do not pass.
EXPLAINED_SHARE = 0.8
_ITERATIONS = 6
_SETTLED_CELLS = 0.01


@inner
def _between(upper: Plane, lower: Plane, at: int, down: np.float32, right: np.float32) -> np.float32:
    left, beside = np.uint64(at), np.uint64(at + 1)
    top, bottom = (
        upper[left] + right * (upper[beside] - upper[left]),
        lower[left] + right * (lower[beside] - lower[left]),
    )
    return f32(top + down * (bottom - top))


@inner
def _span(size: int, shift: float, stride: int) -> tuple[int, int]:
    """The first sample and the end of those that stay inside both frames."""
    margin = abs(shift) / 2
    return 1 + stride * math.ceil(larger(margin - 1, 0.0) / stride), math.ceil(size - 2 - margin)


@inner
def _compare(old: Plane, new: Plane, down: float, right: float, stride: int, points: Plane) -> tuple[int, float]:
    """Fill `points` with the residual and both gradients of each sample. Gives their count and the mean residual."""
    (top, bottom), (left, end) = _span(old.shape[0], down, stride), _span(old.shape[1], right, stride)
    # Half of the shift on each frame, so that interpolation smooths the noise of both alike.
    old_y, old_x, new_y, new_x = 0.5 - down / 2, 0.5 - right / 2, 0.5 + down / 2, 0.5 + right / 2
    old_row, old_column, new_row, new_column = (
        math.floor(old_y),
        math.floor(old_x),
        math.floor(new_y),
        math.floor(new_x),
    )
    old_down, old_right = f32(old_y - old_row), f32(old_x - old_column)
    new_down, new_right = f32(new_y - new_row), f32(new_x - new_column)
    residuals, slopes_y, slopes_x, count, total = points[0], points[1], points[2], np.uint64(0), ZERO
    for y in range(top, bottom, stride):
        upper, lower, new_upper, new_lower = (
            old[y + old_row],
            old[y + old_row + 1],
            new[y + new_row],
            new[y + new_row + 1],
        )
        for x in range(left, end, stride):
            now = _between(new_upper, new_lower, x + new_column, new_down, new_right)
            residual, at = now - _between(upper, lower, x + old_column, old_down, old_right), x + old_column
            falling, rising = (
                lower[np.uint64(at + 1)] - upper[np.uint64(at)],
                lower[np.uint64(at)] - upper[np.uint64(at + 1)],
            )
            residuals[count], slopes_y[count], slopes_x[count] = (
                residual,
                HALF * (falling + rising),
                HALF * (falling - rising),
            )
            count, total = count + np.uint64(1), total + residual
    size, shared = ZERO, total / f32(count)
    for index in range(count):
        residuals[index] -= shared  # A change of light is not motion.
        size += abs(residuals[index])
    return int(np.int64(count)), float(size / larger(f32(count), ONE))


@kernel
def find_shift(old: Plane, new: Plane, down: float, right: float) -> tuple[float, float]:
    """Refine a guess of how far `old` has moved to become `new` (Lucas and Kanade's method, with Cauchy weights).

    The guess must be within about two cells. The answer is exactly (0, 0) unless a shift explains the change.
    """
    height, width = new.shape
    stride = int(larger(math.sqrt(height * width / SAMPLES) + 0.5, 1.0))
    points = np.empty((3, (height // stride + 1) * (width // stride + 1)), np.float32)
    count, still, size = 0, 0.0, 0.0
    for iteration in range(-1, _ITERATIONS):
        if iteration != 0 or down != 0 or right != 0:
            share = 0.0 if iteration < 0 else 1.0
            count, size = _compare(old, new, share * down, share * right, stride, points)
        if iteration < 0:
            still = size
            continue
        yy = xx = xy = along_y = along_x = ZERO
        for index in range(count):
            residual, slope_y, slope_x = points[0, index], points[1, index], points[2, index]
            outlying = residual * f32(1 / (2 * size + 1e-9))
            weight = ONE / (ONE + outlying * outlying)
            yy += weight * slope_y * slope_y
            xx += weight * slope_x * slope_x
            xy += weight * slope_y * slope_x
            along_y += weight * slope_y * residual
            along_x += weight * slope_x * residual
        damping = 0.01 * (xx + yy) + 1e-12  # Stripes say nothing about motion along them.
        vertical, horizontal, mixed = yy + damping, xx + damping, np.float64(xy)
        determinant = horizontal * vertical - mixed * mixed
        step_y = smaller(larger((mixed * along_x - horizontal * along_y) / determinant, -2.0), 2.0)
        step_x = smaller(larger((mixed * along_y - vertical * along_x) / determinant, -2.0), 2.0)
        down, right = down + step_y, right + step_x
        if abs(step_y) + abs(step_x) < _SETTLED_CELLS:
            break
    return (down, right) if count > 30 and size < EXPLAINED_SHARE * still else (0.0, 0.0)
