"""Applies mode paper's layer c to the frame's colours."""

import math

import numpy as np

from .._frames.one_pixel import brightest, read_alpha, read_rgb, write_pixel
from .._frames.pixels import Channels
from .._runtime.arrays import Array, Plane
from .._runtime.compile import kernel
from .._runtime.scalar import ONE, clamp


@kernel
def render_paper(rows: Array, channels: Channels, c: Plane, gain: np.float32, strength: np.float32, out: Array) -> None:
    """Give each pixel's brightest channel the value of c, and the others their old ratio to it."""
    for y in range(len(rows)):
        row, target = rows[y], out[y]
        for x in range(c.shape[1]):
            red, green, blue = read_rgb(row, x, channels)
            before, after = brightest(red, green, blue), clamp(c[y, x])
            if gain < ONE:
                after *= gain
            elif gain > ONE:  # Rolled off toward white, so that nothing clips.
                after *= gain / math.sqrt(ONE + (gain * gain - ONE) * after * after)
            after = before + strength * (after - before)
            alpha = read_alpha(row, x, channels)
            if len(channels) == 1 or before < np.float32(1e-30):
                write_pixel(target, x, channels, after, after, after, alpha)
            else:
                ratio = after / before
                write_pixel(target, x, channels, red * ratio, green * ratio, blue * ratio, alpha)
