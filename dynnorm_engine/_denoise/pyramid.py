"""Denoising in space: works through the levels of a pyramid from coarse to fine, and hands out the result in bands."""

import math
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from .._runtime.arrays import Plane, aligned
from .._runtime.interrupt import checkpoint
from .._runtime.scalar import f32
from .._runtime.threads import over_rows
from .._tuning import DenoiseTuning
from .history import History
from .noise import Noise, relative_variance
from .planes import halve
from .spatial import refine, widen

# So few that a band is still in the cache when it is rendered; half as many in a frame wider than this.
BAND_ROWS, BAND_WIDTH = 64, 2048


class DenoisedRows(NamedTuple):
    """A band of denoised rows."""

    luma: Plane
    # (plane, row, column) of red - blue, and of green - the mean of those two. There is a row for every two or four
    # of the luma, and one more above and below.
    colours: Plane
    # No channel moves further than this, which keeps the colour of fine, strong detail.
    reach: np.float32


class Pyramid:
    """The denoised planes of one history."""

    def __init__(self, history: History, tuning: DenoiseTuning) -> None:
        self._tuning, self.alignment = tuning, BAND_ROWS
        self.history = history
        self._buffers: dict[tuple[str, tuple[int, ...]], Plane] = {}

    def clean_coarse(self, noise: Noise, amount: float) -> None:
        """Denoise all but the full size: what that changes in the luma, and the colour differences themselves."""
        history, self._noise, self._strength = self.history, noise, ((1 + amount) / 2) ** 2
        self._variance = relative_variance(history.quarter[0], history.quarter[0], history.count, noise.level)
        levels, variances = {1: history.half, 2: history.quarter}, {1: self._variance, 2: self._variance}
        for level in (3, 4):
            levels[level] = self._halved("planes", levels[level - 1])
            variances[level] = self._halved("variance", variances[level - 1][None])[0]
        self._correction = self._buffer(
            "correction", (history.half if len(history.half) else history.quarter).shape[1:]
        )
        self._clean_plane(0, levels, variances, self._correction)
        finest = history.half if len(history.half) > 1 else history.quarter
        self._colours = self._buffer("colours", finest[1:].shape)
        for plane, colour in enumerate(self._colours, 1):
            self._clean_plane(plane, levels, variances, colour)

    def bands(self, start: int, stop: int) -> Iterator[tuple[int, int, DenoisedRows]]:
        """Yield these rows at full size, a few at a time. `start` is a multiple of `BAND_ROWS`."""
        noise, luma = self._noise, self.history.luma
        scale, floor = self._limits(self._tuning.luma_thresholds[0] ** 2 * noise.full, self._tuning.luma_floors[0])
        reach = math.sqrt(self._strength) * (
            self._tuning.reach_deviations * math.sqrt(noise.full) + self._tuning.reach_steps * noise.step
        )
        width, shrunk = luma.shape[1], luma.shape[1] // self._colours.shape[2]
        rows = BAND_ROWS if width <= BAND_WIDTH else BAND_ROWS // 2
        colours = aligned(2, rows // shrunk + 2, width)
        clean = DenoisedRows(aligned(rows, width), colours, f32(reach))
        for first in range(start, stop, rows):
            checkpoint()
            self.history.average_luma_down_to(first + rows)
            refine(luma, self._correction, self._variance, scale, floor, first, False, clean.luma[: len(luma) - first])
            widen(self._colours, first // shrunk - 1, colours)
            yield first, min(first + rows, stop), clean

    def _clean_plane(self, plane: int, levels: dict[int, Plane], variances: dict[int, Plane], out: Plane) -> None:
        """Work down to the size of `out`."""
        at_half = (self._noise.half, self._noise.red_blue, self._noise.green)[plane]
        thresholds, floors = (
            (self._tuning.chroma_thresholds, self._tuning.chroma_floors)
            if plane
            else (self._tuning.luma_thresholds, self._tuning.luma_floors)
        )
        _, height, width = levels[len(thresholds) - 1].shape
        level, change = len(thresholds), np.zeros((height // 2, width // 2), np.float32)
        while change is not out:
            level -= 1
            noisy = levels[level][plane]
            scale, floor = self._limits(thresholds[level] ** 2 * at_half / 4 ** (level - 1), floors[level])
            coarser, change = change, out if noisy.shape == out.shape else self._buffer("change", noisy.shape)
            inputs, as_change = (noisy, coarser, variances[level], scale, floor), plane == 0 or change is not out
            over_rows(
                partial(_refine_rows, inputs, as_change, change), len(noisy), self.history.luma.size if level < 3 else 0
            )

    def _limits(self, variance: float, steps: float) -> tuple[np.float32, np.float32]:
        return f32(self._strength * variance), f32(self._strength * (steps * self._noise.step) ** 2 + 1e-14)

    def _halved(self, name: str, planes: Plane) -> Plane:
        out = self._buffer(name, (len(planes), planes.shape[1] // 2, planes.shape[2] // 2))
        halve(planes, out)
        return out

    def _buffer(self, name: str, shape: tuple[int, ...]) -> Plane:
        if (name, shape) not in self._buffers:
            self._buffers[name, shape] = aligned(*shape)
        return self._buffers[name, shape]


def _refine_rows(
    inputs: tuple[Plane, Plane, Plane, np.float32, np.float32], as_change: bool, out: Plane, start: int, stop: int
) -> None:
    refine(*inputs, start, as_change, out[start:stop])
