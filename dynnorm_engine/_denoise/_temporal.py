"""Denoising in time: a running average of the frames, which lets go wherever the picture changes."""

from typing import Any

import numpy as np

from .._arrays import Plane
from .._compile import inner, kernel
from .._pixel import ONE, clamp, f32, larger, smaller

# Change is judged at a quarter of the size, in variances of its noise. The average is trusted in full up to the
# first figure and dropped from the second, for the mean over 3 by 3 cells.
STILL_CHANGE, MOVING_CHANGE = f32(2.2), f32(5.0)
# Colour is noisier and matters less to the eye.
COLOUR_WEIGHT = f32(0.15)


@kernel
def weigh(
    new: Plane, old: Plane, gain: np.float32, variance: Plane, colour: np.float32, most: np.float32, count: Plane
) -> None:
    """Update `count`, the number of frames in each cell's average, from quarter-size planes.

    `variance` is that of a difference of luma in each cell, and `colour` times it that of a colour difference.
    """
    height, width = count.shape
    change = np.empty((height + 2, width + 2), np.float32)
    for y in range(height):
        row = change[y + 1]
        for x in range(width):
            row[x + 1] = (new[0, y, x] - gain * old[0, y, x]) ** 2
        for plane in range(1, len(new)):
            for x in range(width):
                row[x + 1] += COLOUR_WEIGHT / colour * (new[plane, y, x] - gain * old[plane, y, x]) ** 2
        for x in range(width):
            # A short average is still noisy itself.
            row[x + 1] *= count[y, x] / (variance[y, x] * (count[y, x] + ONE))
        row[0], row[width + 1] = row[1], row[width]
    for x in range(width + 2):
        change[0, x], change[height + 1, x] = change[1, x], change[height, x]
    column = np.empty(width + 2, np.float32)
    for y in range(height):
        for x in range(width + 2):
            column[x] = change[y, x] + change[y + 1, x] + change[y + 2, x]
        for x in range(width):
            mean = (column[x] + column[x + 1] + column[x + 2]) * f32(1 / 9)
            trust = clamp((MOVING_CHANGE - mean) / (MOVING_CHANGE - STILL_CHANGE))
            count[y, x] = ONE + smaller(count[y, x], most * trust * trust)


@inner
def _average(new: Any, old: Any, share: Any, sharpness: Any) -> Any:
    """A pixel that is far off by itself, such as fine detail on the move, takes the new value."""
    difference = new - old
    return old + difference * larger(share, smaller(difference * difference * sharpness - ONE, ONE))


@kernel
def accumulate(new: Plane, count: Plane, variance: Plane, scale: np.float32, gain: np.float32, average: Plane) -> None:
    """Take `new` into `average`. `count` and `variance` have half or a quarter of their size.

    A pixel is far off from a squared difference of `scale` times the variance.
    """
    height, width = new.shape
    repeats = width // count.shape[1]
    share, sharpness = np.empty(width, np.float32), np.empty(width, np.float32)
    for y in range(height):
        if y % repeats == 0:
            counts, variances = count[y // repeats], variance[y // repeats]
            if repeats == 4:
                for x in range(len(counts)):
                    share[4 * x] = share[4 * x + 1] = share[4 * x + 2] = share[4 * x + 3] = ONE / counts[x]
                for x in range(len(counts)):
                    k = ONE / (scale * variances[x])
                    sharpness[4 * x] = sharpness[4 * x + 1] = sharpness[4 * x + 2] = sharpness[4 * x + 3] = k
            else:
                for x in range(len(counts)):
                    share[2 * x] = share[2 * x + 1] = ONE / counts[x]
                    sharpness[2 * x] = sharpness[2 * x + 1] = ONE / (scale * variances[x])
        source, target = new[y], average[y]
        for x in range(width):
            # The offset keeps an average that decays toward 0 clear of subnormal floats, which are slow.
            target[x] = _average(source[x], gain * target[x] + f32(1e-12), share[x], sharpness[x])


def slide(plane: Plane, down: int, right: int) -> None:
    """Move a plane's content in place. What comes into view keeps its old values."""
    height, width = plane.shape[-2:]
    if (down or right) and abs(down) < height and abs(right) < width:
        plane[..., max(down, 0) : height + min(down, 0), max(right, 0) : width + min(right, 0)] = plane[
            ..., max(-down, 0) : height + min(-down, 0), max(-right, 0) : width + min(-right, 0)
        ]
