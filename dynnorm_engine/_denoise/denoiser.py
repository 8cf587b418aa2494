"""The denoiser of one stream."""

from collections.abc import Iterator
from typing import Protocol

import numpy as np

from .._frames.pixels import Pixels
from .._runtime.arrays import Array
from .._runtime.timing import LowPass
from .._scene.tracker import Scene
from .._tuning import DenoiseTuning
from .history import SMALL_PIXELS, History
from .noise import Noise, measure_noise
from .pyramid import DenoisedRows, Pyramid

# Noise changes slowly, so it is measured this often and smoothed over a few measurements.
MEASURE_SECONDS = 0.2
# The rows of a strip, and the rows above and below it that the pyramid's filters reach.
STRIP_ROWS, STRIP_MARGIN = 384, 64


class Denoised(Protocol):
    """A denoised frame, whose finest level is computed as it is read."""

    # A span of rows must start at a multiple of this.
    alignment: int

    def bands(self, start: int, stop: int) -> Iterator[tuple[int, int, DenoisedRows]]:
        """The rows from `start` up to `stop`, a few at a time. Threads may read different spans at once."""


class Denoiser:
    def __init__(self, tuning: DenoiseTuning) -> None:
        self._tuning = tuning
        self._pyramid: Pyramid | None = None
        self._noise: LowPass[Array] | None = None
        self._unmeasured_seconds = 0.0

    def denoise(self, frame: Pixels, scene: Scene, amount: float) -> Denoised | None:
        """None if `amount` is 0. The next frame then starts a new temporal average."""
        if amount == 0:
            self._noise = None
            return None
        if scene.interval is None and self._pyramid is None and frame.size > SMALL_PIXELS:
            return _Strips(frame, amount, self._tuning)
        pyramid = self._pyramid = self._pyramid or Pyramid(History(frame), self._tuning)
        pyramid.clean_coarse(self._average(pyramid.history, frame, scene), amount)
        return pyramid

    def _average(self, history: History, frame: Pixels, scene: Scene) -> Noise:
        if scene.interval is None or self._noise is None:
            self._noise, self._unmeasured_seconds = LowPass(np.array(measure_noise(frame))), 0.0
            history.begin(frame)
            return Noise(*self._noise.value.tolist())
        self._unmeasured_seconds += scene.interval
        if self._unmeasured_seconds >= MEASURE_SECONDS:
            self._noise.follow(np.array(measure_noise(frame)), self._unmeasured_seconds / (2 * MEASURE_SECONDS))
            self._unmeasured_seconds = 0.0
        noise, shift = Noise(*self._noise.value.tolist()), (scene.shift[0] * frame.height, scene.shift[1] * frame.width)
        history.add(frame, scene.interval, shift, noise, self._tuning)
        return noise


class _Strips:
    """A first frame may be a large photograph. It is denoised in strips, and none of it is kept."""

    def __init__(self, frame: Pixels, amount: float, tuning: DenoiseTuning) -> None:
        self.alignment = STRIP_ROWS
        self._frame, self._noise, self._amount, self._tuning = frame, measure_noise(frame), amount, tuning

    def bands(self, start: int, stop: int) -> Iterator[tuple[int, int, DenoisedRows]]:
        for top in range(start, stop, STRIP_ROWS):
            origin, bottom = max(top - STRIP_MARGIN, 0), min(top + STRIP_ROWS, stop)
            strip = Pixels(self._frame.pixels[origin : bottom + STRIP_MARGIN])
            pyramid = Pyramid(History(strip, is_strip=True), self._tuning)
            pyramid.history.begin(strip)
            pyramid.clean_coarse(self._noise, self._amount)
            for first, last, rows in pyramid.bands(top - origin, bottom - origin):
                yield origin + first, origin + last, rows
