"""Global motion estimation: how far the whole picture has moved between two frames."""

import numpy as np

from .arrays import Plane
from .compile import inner, kernel

# Points at which the two frames are compared.
SAMPLES = 600
# A shift is accepted only if it cuts the mean residual to this share. People crossing a fixed view do not pass.
EXPLAINED_SHARE = 0.8
_ITERATIONS = 6
_SETTLED_CELLS = 0.01


@inner
def _bilinear(plane: Plane, y: float, x: float) -> float:
    row, column = int(y), int(x)
    upper = plane[row, column] + (x - column) * (plane[row, column + 1] - plane[row, column])
    lower = plane[row + 1, column] + (x - column) * (plane[row + 1, column + 1] - plane[row + 1, column])
    return float(upper + (y - row) * (lower - upper))


@inner
def _compare(old: Plane, new: Plane, down: float, right: float, stride: int, points: Plane) -> tuple[int, float]:
    """Fill `points` with the residual and both gradients of each sample. Gives their count and the mean residual."""
    height, width = new.shape
    count, total = 0, 0.0
    for y in range(1, height - 1, stride):
        for x in range(1, width - 1, stride):
            # Half of the shift on each frame, so that interpolation smooths the noise of both alike.
            old_y, old_x, new_y, new_x = y - down / 2, x - right / 2, y + down / 2, x + right / 2
            if min(old_y, old_x, new_y, new_x) < 0 or max(old_y, new_y) >= height - 2 or max(old_x, new_x) >= width - 2:
                continue
            residual = _bilinear(new, new_y + 0.5, new_x + 0.5) - _bilinear(old, old_y + 0.5, old_x + 0.5)
            row, column = int(old_y + 0.5), int(old_x + 0.5)
            falling, rising = old[row + 1, column + 1] - old[row, column], old[row + 1, column] - old[row, column + 1]
            points[0, count], points[1, count], points[2, count] = (
                residual,
                (falling + rising) / 2,
                (falling - rising) / 2,
            )
            total += residual
            count += 1
    size = 0.0
    for index in range(count):
        points[0, index] -= total / count  # A change of light is not motion.
        size += abs(points[0, index])
    return count, size / max(count, 1)


@kernel
def find_shift(old: Plane, new: Plane, down: float, right: float) -> tuple[float, float]:
    """Refine a guess of how far `old` has moved to become `new` (Lucas and Kanade's method, with Cauchy weights).

    The guess must be within about two cells. The answer is exactly (0, 0) unless a shift explains the change.
    """
    height, width = new.shape
    stride = max(int(np.sqrt(height * width / SAMPLES) + 0.5), 1)
    points = np.empty((3, (height // stride + 1) * (width // stride + 1)), np.float32)
    count, still = _compare(old, new, 0.0, 0.0, stride, points)
    size = still
    for iteration in range(_ITERATIONS):
        if iteration > 0 or down != 0 or right != 0:
            count, size = _compare(old, new, down, right, stride, points)
        yy = xx = xy = along_y = along_x = 0.0
        for index in range(count):
            residual, slope_y, slope_x = points[0, index], points[1, index], points[2, index]
            weight = 1 / (1 + (residual / (2 * size + 1e-9)) ** 2)
            yy += weight * slope_y * slope_y
            xx += weight * slope_x * slope_x
            xy += weight * slope_y * slope_x
            along_y += weight * slope_y * residual
            along_x += weight * slope_x * residual
        damping = 0.01 * (xx + yy) + 1e-12  # Stripes say nothing about motion along them.
        yy, xx = yy + damping, xx + damping
        step_y = min(max((xy * along_x - xx * along_y) / (xx * yy - xy * xy), -2.0), 2.0)
        step_x = min(max((xy * along_y - yy * along_x) / (xx * yy - xy * xy), -2.0), 2.0)
        down, right = down + step_y, right + step_x
        if abs(step_y) + abs(step_x) < _SETTLED_CELLS:
            break
    return (down, right) if count > 30 and size < EXPLAINED_SHARE * still else (0.0, 0.0)
