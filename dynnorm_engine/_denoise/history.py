"""The running average of a stream's frames, kept in place under a moving camera."""

import math
from functools import partial

import numpy as np

from .._frames.frame import Frame
from .._runtime.arrays import Array, Plane, Samples, row_numbers
from .._runtime.fixed import constants
from .._runtime.motion import find_shift
from .._runtime.threads import band_rows, over_rows
from .._runtime.workspace import Workspace, aligned
from .._tuning import DenoiseTuning
from .noise import Noise
from .resample import half_of, halve
from .temporal import MotionTest, average, measure_change, weigh

# The share of the deviation at half resolution that is left at a quarter: a little more than of white noise.
QUARTER_SHARE = 0.55
_LARGEST_RESTART = 4095


class History:
    """The average as (plane, row, column): luma at full resolution, and all planes at a quarter of it."""

    def __init__(self, frame: Frame, quarter: Samples, tuning: DenoiseTuning) -> None:
        self._tuning, self._space = tuning, Workspace()
        self.luma, self.quarter = (
            aligned(frame.number, 1, frame.height, frame.width),
            aligned(frame.number, *quarter.shape),
        )
        # The frames in the average of each cell at a quarter of the resolution.
        self._count = aligned(np.float32, *quarter.shape[1:])
        self._position = (0, 0)

    def follow_camera(self, quarter: Samples, guess: tuple[float, float]) -> None:
        """Move the average by the camera's motion, of which `guess` is a coarse estimate in pixels."""
        # Measured against the average itself, so that what rounding leaves is made up in a later frame.
        old, new = (np.asarray(planes[0], np.float32) for planes in (self.quarter, quarter))
        refined = find_shift(old, new, guess[0] / 4, guess[1] / 4)
        down, right = (round(4 * shift) for shift in refined) if any(refined) else map(round, guess)
        before, self._position = self._position, (self._position[0] + down, self._position[1] + right)
        _slide(self.luma, down, right)
        for planes in (self.quarter, self._count):
            _slide(planes, *((now + 2) // 4 - (was + 2) // 4 for now, was in zip(self._position, before, strict=True)))
        # Luma must lie where the full resolution does, which is not at a whole cell.
        halve(half_of(self.luma, self._space, "half"), 0, self.quarter)
        for count, moved in ((self._count, down), (self._count.T, right)):
            cells = math.ceil(abs(moved) / 4)
            count[slice(cells) if moved >= 0 else slice(-cells - 1, None)] = 0  # Newly in view.

    def add(self, frame: Frame, quarter: Samples, noise: Noise, share: Plane, frames: float) -> Samples:
        """Average up to `frames` frames. Gives the map of the noise that is left, as `weigh` defines it."""
        tuning, flicker, space = self._tuning, noise.step * self._tuning.flicker, self._space
        test = MotionTest(
            level=noise.level or 1.0,
            luma_weight=1 / ((QUARTER_SHARE * noise.half_luma) ** 2 + flicker**2),
            chroma_weight=tuning.chroma_weight * (len(quarter) > 1) / (_chroma_variance(noise) + flicker**2),
            still=tuning.motion.start,
            moving=tuning.motion.full,
            frames=frames,
        )
        keep, deviation = space.array("weights", frame.number, 2, *self._count.shape)
        change = space.array("change", np.float32, *self._count.shape)
        measure_change(quarter, self.quarter, self._count, test, change)
        weigh(change, quarter[0], share, test, self._count, keep, deviation)
        # The cells restart at the limits of the finer resolutions, or they would part from them.
        deviations = (noise.luma, noise.luma, noise.half_u, noise.half_v)
        limits = [min(tuning.restart * math.hypot(each, 2 * flicker), _LARGEST_RESTART) for each in deviations]
        restart = constants(limits, frame.number)
        average(quarter, keep, 1, restart[1:], 0, self.quarter)
        over_rows(partial(self._add_luma, frame, keep, restart), frame.height, frame.size, band_rows(frame.width))
        return np.asarray(deviation)

    def _add_luma(self, frame: Frame, keep: Samples, restart: Array, start: int, stop: int) -> None:
        space, height = self._space.for_span(frame.size), band_rows(frame.width)
        for first in range(start, stop, height):
            rows = row_numbers(frame.height)[first : min(first + height, stop)]
            new = space.array("band", frame.number, 1, len(rows), frame.width)
            frame.read_luma(rows, new[0])
            average(new, keep, 4, restart, first, self.luma)


def _chroma_variance(noise: Noise) -> float:
    return QUARTER_SHARE**2 * (noise.half_u**2 + noise.half_v**2) / 2


def _slide(planes: Array, down: int, right: int) -> None:
    """Move the content in place, as one run of memory. What comes into view at the edges is of no use."""
    flat = planes.reshape(-1)
    offset = min(max(down * planes.shape[-1] + right, -len(flat)), len(flat))
    if offset:
        flat[max(offset, 0) : len(flat) + min(offset, 0)] = flat[max(-offset, 0) : len(flat) + min(-offset, 0)]
