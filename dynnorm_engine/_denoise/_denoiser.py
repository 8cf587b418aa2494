"""The denoiser of one stream."""

import math
from collections.abc import Iterator

import numpy as np

from .._arrays import Array, Plane
from .._frame import Frame
from .._render import Clean
from .._time import Lag
from ._history import History
from ._noise import Noise, measure_noise, relative_variance
from ._planes import halve
from ._spatial import double, refine

# Neighbours are averaged up to this many deviations of their noise apart, at full size, at half size and so on down.
LUMA_THRESHOLDS = (5.0, 3.0, 2.0, 1.0)
COLOUR_THRESHOLDS = (0.0, 8.0, 8.0, 7.0, 5.0)
# A dark, compressed picture has little noise left, but blocks and bands one step high. They are evened out at every
# size, up to these many steps. A step is one 8-bit level, or less in a picture so dark that it must be deeper.
LUMA_FLOORS = (1.2, 0.9, 0.6, 0.3)
COLOUR_FLOORS = (0.0, 3.0, 3.0, 2.5, 1.5)
STEP_LEVEL, STEP_SHARE = 1 / 255, 0.15
# No channel moves by more than this many deviations of the luma's noise, plus this many steps.
REACH_DEVIATIONS, REACH_STEPS = 12, 4
# Noise changes slowly, so it is measured this often and smoothed over a few measurements.
MEASURE_SECONDS = 0.2
_BAND_ROWS = 16


class Denoiser:
    def __init__(self) -> None:
        self._history: History | None = None
        self._noise: Lag[Array] | None = None
        self._unmeasured_seconds = 0.0
        self._buffers: dict[tuple[str, tuple[int, ...]], Plane] = {}

    def forget(self) -> None:
        """The next frame does not follow the last one seen."""
        self._noise = None

    def bands(
        self, frame: Frame, interval: float | None, shift: tuple[float, float], amount: float
    ) -> Iterator[tuple[tuple[int, int], Clean]]:
        """Yield spans of rows and their denoised planes, in bands that are still in the cache when they are used.

        `shift` is the camera's motion as shares of the height and width; `interval` is None after a cut.
        """
        history, noise = self._take_in(frame, interval, shift)
        variance = relative_variance(history.quarter[0], noise.level) / history.count
        boldness, step = ((1 + amount) / 2) ** 2, _step(noise)
        correction, colours = self._clean_coarse(history, variance, noise, boldness)
        scale = np.float32(boldness * LUMA_THRESHOLDS[0] ** 2 * noise.full)
        floor = np.float32(boldness * (LUMA_FLOORS[0] * step) ** 2 + 1e-14)
        reach = math.sqrt(boldness) * (REACH_DEVIATIONS * math.sqrt(noise.full) + REACH_STEPS * step)
        band = self._buffer("band", (3, _BAND_ROWS, history.luma.shape[1]))
        for first in range(0, frame.height, _BAND_ROWS):
            refine(history.luma, correction, variance, scale, floor, first, band[0])
            for index, colour in enumerate(colours):
                double(colour, first, band[index + 1])
            yield (first, min(first + _BAND_ROWS, frame.height)), Clean(band, np.float32(reach))

    def _take_in(self, frame: Frame, interval: float | None, shift: tuple[float, float]) -> tuple[History, Noise]:
        history = self._history = self._history or History(frame)
        if interval is None or self._noise is None:
            self._noise, self._unmeasured_seconds = Lag(np.array(measure_noise(frame))), 0.0
            history.begin(frame)
            return history, Noise(*self._noise.value.tolist())
        self._unmeasured_seconds += interval
        if self._unmeasured_seconds >= MEASURE_SECONDS:
            self._noise.follow(np.array(measure_noise(frame)), self._unmeasured_seconds / (2 * MEASURE_SECONDS))
            self._unmeasured_seconds = 0.0
        noise = Noise(*self._noise.value.tolist())
        history.add(frame, interval, (shift[0] * frame.height, shift[1] * frame.width), noise, _step(noise))
        return history, noise

    def _clean_coarse(
        self, history: History, variance: Plane, noise: Noise, boldness: float
    ) -> tuple[Plane, list[Plane]]:
        """At half size: what denoising changes in the luma, and the denoised colour differences."""
        pyramid, variances = {1: history.half, 2: history.quarter}, {1: variance, 2: variance}
        for level in (3, 4):
            pyramid[level] = self._halved("planes", pyramid[level - 1])
            variances[level] = self._halved("variance", variances[level - 1][None])[0]
        results = []
        for plane, at_half in enumerate((noise.half, noise.red_blue, noise.green)[: len(history.half)]):
            thresholds, floors = (COLOUR_THRESHOLDS, COLOUR_FLOORS) if plane else (LUMA_THRESHOLDS, LUMA_FLOORS)
            coarsest = pyramid[len(thresholds) - 1]
            change: Plane = np.zeros((coarsest.shape[1] // 2, coarsest.shape[2] // 2), np.float32)
            for level in range(len(thresholds) - 1, 0, -1):
                noisy = pyramid[level][plane]
                scale = np.float32(boldness * thresholds[level] ** 2 * at_half / 4 ** (level - 1))
                floor = np.float32(boldness * (floors[level] * _step(noise)) ** 2 + 1e-14)
                clean = self._buffer(f"clean {plane}", noisy.shape)
                refine(noisy, change, variances[level], scale, floor, 0, clean)
                change = clean if plane and level == 1 else np.subtract(clean, noisy, out=clean)
            results.append(change)
        return results[0], results[1:]

    def _halved(self, name: str, planes: Plane) -> Plane:
        out = self._buffer(name, (len(planes), planes.shape[1] // 2, planes.shape[2] // 2))
        halve(planes, out)
        return out

    def _buffer(self, name: str, shape: tuple[int, ...]) -> Plane:
        if (name, shape) not in self._buffers:
            self._buffers[name, shape] = np.empty(shape, np.float32)
        return self._buffers[name, shape]


def _step(noise: Noise) -> float:
    return min(STEP_LEVEL, STEP_SHARE * noise.level)
