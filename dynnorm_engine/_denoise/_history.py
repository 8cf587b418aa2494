"""The running average of a stream's frames, kept in place under a moving camera."""

import math

import numpy as np

from .._arrays import Plane
from .._frame import Frame
from .._motion import find_shift
from ._noise import Noise, relative_variance
from ._planes import halve, padded, split
from ._temporal import accumulate, slide, weigh

# The average spans about this long, within these numbers of frames. A moving camera is followed to the nearest pixel
# only, so a long average would soften the picture.
MEMORY_SECONDS = 0.8
MEMORY_FRAMES = (4, 32)
PANNING_FRAMES = 5
# A single pixel lets go from this many variances of its noise.
PIXEL_CHANGE = 18
# A codec makes flat areas step by a level from frame to frame. Such flicker counts as noise up to this share of
# the smallest step of the picture.
FLICKER_SHARE = 0.45
# A change of the whole frame's level below this is the noise of its measurement.
STEADY_GAIN = 0.0015


class History:
    """Luma at full size, and all planes at half and quarter size, averaged over `count` frames in each quarter cell."""

    def __init__(self, frame: Frame) -> None:
        height, width, planes = padded(frame.height), padded(frame.width), min(len(frame.channels), 3)
        self.luma = np.empty((height, width), np.float32)
        self.half = np.empty((planes, height // 2, width // 2), np.float32)
        self.quarter = np.empty((planes, height // 4, width // 4), np.float32)
        self.count = np.empty(self.quarter.shape[1:], np.float32)
        self._fresh: tuple[Plane, Plane, Plane] | None = None
        self._position = np.zeros(2)

    def begin(self, frame: Frame) -> None:
        split(frame.rows, frame.channels, self.luma, self.half)
        halve(self.half, self.quarter)
        self.count[:] = 1

    def add(self, frame: Frame, interval: float, shift: tuple[float, float], noise: Noise, step: float) -> None:
        """`shift` is a guess of the camera's motion in pixels, and `step` the picture's smallest step in level."""
        luma, half, quarter = self._fresh = self._fresh or (
            np.empty_like(self.luma),
            np.empty_like(self.half),
            np.empty_like(self.quarter),
        )
        split(frame.rows, frame.channels, luma, half)
        halve(half, quarter)
        moving = self._follow_camera(half, shift)
        most = PANNING_FRAMES if moving else min(max(MEMORY_SECONDS / interval, MEMORY_FRAMES[0]), MEMORY_FRAMES[1])
        gain = np.float32(self._change_of_light(quarter))
        relative = relative_variance(np.maximum(quarter[0], self.quarter[0]), noise.level)
        flicker = (FLICKER_SHARE * step) ** 2 + 1e-14
        still = 0.3 * noise.half + flicker
        colour = (0.15 * (noise.red_blue + noise.green) + 4 * flicker) / still
        weigh(quarter, self.quarter, gain, relative * still, np.float32(colour), np.float32(most - 1), self.count)
        accumulate(luma, self.count, relative, np.float32(PIXEL_CHANGE * (noise.full + flicker)), gain, self.luma)
        for plane, variance in enumerate((noise.half, noise.red_blue, noise.green)[: len(half)]):
            scale = np.float32(PIXEL_CHANGE * (variance + flicker * (4 if plane else 1)))
            accumulate(half[plane], self.count, relative, scale, gain, self.half[plane])
        halve(self.half, self.quarter)

    def _follow_camera(self, half: Plane, guess: tuple[float, float]) -> bool:
        if guess == (0, 0):
            return False
        refined = 2 * np.array(find_shift(self.half[0], half[0], guess[0] / 2, guess[1] / 2))
        # Measured against the average itself, so that what rounding leaves is made up in a later frame.
        shift = np.rint(refined if refined.any() else guess)
        before, self._position = self._position, self._position + shift
        for plane, size in ((self.luma, 1), (self.half, 2), (self.count, 4)):
            down, right = np.floor(self._position / size + 0.5) - np.floor(before / size + 0.5)
            slide(plane, int(down), int(right))
        halve(self.half, self.quarter)
        return True

    def _change_of_light(self, quarter: Plane) -> float:
        stride = max(math.isqrt(self.count.size // 2000), 1)
        new, old = quarter[0, ::stride, ::stride], self.quarter[0, ::stride, ::stride]
        ratios = ((new + 1e-4) / (np.abs(old) + 1e-4)).ravel()
        ratios.partition(len(ratios) // 2)
        change = float(ratios[len(ratios) // 2]) - 1
        return 1 + math.copysign(min(max(abs(change) - STEADY_GAIN, 0), 0.5), change)
