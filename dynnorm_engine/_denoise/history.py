"""The running average of a stream's frames, kept in place under a moving camera."""

import math
from functools import partial
from typing import NamedTuple

import cv2
import numpy as np

from .._frames.pixels import Channels, Pixels
from .._runtime.arrays import Array, Plane, aligned
from .._runtime.motion import find_shift
from .._runtime.scalar import f32
from .._runtime.threads import over_rows, splits
from .._tuning import DenoiseTuning
from .noise import Noise, relative_variance
from .planes import halve, padded, shrink, split
from .temporal import accumulate, accumulate_luma, find_drift, measure_change, slide, weigh

# Share of the variance at half size that is left at a quarter; a little more than white noise would leave.
QUARTER_SHARE = 0.3
# A larger picture keeps its colour at a quarter of its size, where it is still as sharp as the eye sees it. A stream
# of them does without the luma at half size too, since the average in time takes most of that noise.
SMALL_PIXELS = 800_000


class _PendingLuma(NamedTuple):
    """The arguments of `accumulate_luma` for a frame whose luma is not in the average yet."""

    rows: Array
    channels: Channels
    cells: tuple[Plane, Plane, Plane]
    gain: np.float32
    restart_threshold: np.float32


class History:
    """Luma at full size, and planes at half and quarter size, averaged over `count` frames in each quarter cell."""

    def __init__(self, frame: Pixels, *, is_strip: bool = False) -> None:
        height, width, planes = padded(frame.height), padded(frame.width), min(len(frame.channels), 3)
        self.luma = aligned(height, width)
        at_half = 1 if is_strip else planes if frame.size <= SMALL_PIXELS else 0
        self.half = aligned(at_half, height // 2, width // 2)
        self.quarter = aligned(planes, height // 4, width // 4)
        self.count = aligned(*self.quarter.shape[1:])
        self._fresh, self._change = aligned(*self.quarter.shape), aligned(*self.count.shape)
        self._position = np.zeros(2)
        self._pending: _PendingLuma | None = None
        self._rows_averaged = 0

    def begin(self, frame: Pixels) -> None:
        split(frame.rows, frame.channels, self.luma, self.half)
        shrink(frame.rows, frame.channels, self.quarter, 0, len(self.count))
        self.count[:] = 1

    def add(
        self, frame: Pixels, interval: float, shift: tuple[float, float], noise: Noise, tuning: DenoiseTuning
    ) -> None:
        """`shift` is a guess of the camera's motion in pixels."""
        fresh, by_rows = self._fresh, partial(over_rows, rows=len(self.count), pixels=frame.size)
        by_rows(partial(shrink, frame.rows, frame.channels, fresh))
        moving = self._follow_camera(frame, shift)
        frames = min(max(tuning.average_time / interval, tuning.fewest_frames), tuning.most_frames)
        most = tuning.panning_frames if moving else frames
        variance = relative_variance(fresh[0], self.quarter[0], None, noise.level)
        flicker = (tuning.flicker_share * noise.step) ** 2 + 1e-14
        still = f32(QUARTER_SHARE * noise.half + flicker)
        colour = f32(QUARTER_SHARE * (noise.red_blue + noise.green) / 2 + 4 * flicker)
        gain = f32(self._change_of_light(tuning.gain_deadband))
        blocks = find_drift(fresh[0], self.quarter[0], gain, still, f32(QUARTER_SHARE * noise.half))
        drift = np.asarray(cv2.resize(blocks, self.count.shape[::-1], interpolation=cv2.INTER_LINEAR), np.float32)
        planes, terms = (fresh, self.quarter), (self.count, variance, drift)
        by_rows(partial(measure_change, planes, terms, gain, (still, colour), self._change))
        by_rows(partial(weigh, self._change, f32(most - 1), self.count))
        variances = (
            noise.full + flicker,
            noise.half + flicker,
            noise.red_blue + 4 * flicker,
            noise.green + 4 * flicker,
        )
        far = tuning.pixel_restart * np.array(variances, np.float32)
        cells, averages = (fresh, *terms), (self.luma, self.half, self.quarter)
        by_rows(partial(accumulate, frame.rows, frame.channels, cells, gain, far, averages))
        if len(self.half) == 0:
            pending = _PendingLuma(frame.rows, frame.channels, terms, gain, far[0])
            if splits(frame.size):  # Threads that work side by side need each other's rows.
                by_rows(partial(accumulate_luma, *pending, self.luma))
            else:
                self._pending, self._rows_averaged = pending, 0

    def average_luma_down_to(self, row: int) -> None:
        """Luma is averaged just before its rows are rendered, so that they are still in the cache."""
        if self._pending:
            start, self._rows_averaged = self._rows_averaged, min(row // 4 + 1, len(self.count))
            accumulate_luma(*self._pending, self.luma, start, self._rows_averaged)
            if self._rows_averaged == len(self.count):
                self._pending = None

    def _follow_camera(self, frame: Pixels, guess: tuple[float, float]) -> bool:
        if guess == (0, 0):
            return False
        refined = 4 * np.array(find_shift(self.quarter[0], self._fresh[0], guess[0] / 4, guess[1] / 4))
        # Measured against the average itself, so that what rounding leaves is made up in a later frame.
        shift = np.rint(refined if refined.any() else guess)
        before, self._position = self._position, self._position + shift
        for plane, size in ((self.luma, 1), (self.half, 2), (self.quarter, 4), (self.count, 4)):
            down, right = np.floor(self._position / size + 0.5) - np.floor(before / size + 0.5)
            slide(plane, int(down), int(right))
        halve(self.half, self.quarter)
        for count, moved, size in ((self.count, shift[0], frame.height), (self.count.T, shift[1], frame.width)):
            cells = math.ceil(abs(moved) / 4)
            count[slice(cells) if moved >= 0 else slice(max(size // 4 - cells, 0), None)] = 0  # Newly in view.
        return True

    def _change_of_light(self, deadband: float) -> float:
        stride = max(math.isqrt(self.count.size // 2000), 1)
        new, old = self._fresh[0, ::stride, ::stride], self.quarter[0, ::stride, ::stride]
        ratios = ((new + 1e-4) / (np.abs(old) + 1e-4)).ravel()
        ratios.partition(len(ratios) // 2)
        change = float(ratios[len(ratios) // 2]) - 1
        return 1 + math.copysign(min(max(abs(change) - deadband, 0), 0.5), change)
