"""The denoiser of one stream."""

from collections.abc import Callable
from functools import partial

import numpy as np

from .._arrays import Array
from .._frame import Frame
from .._render import Clean
from .._split import over_rows
from .._time import Lag
from ._history import SMALL_PIXELS, History
from ._noise import Noise, measure_noise
from ._pyramid import BAND_ROWS, Pyramid

# Noise changes slowly, so it is measured this often and smoothed over a few measurements.
MEASURE_SECONDS = 0.2
# The rows of a strip, and those around it that the pyramid can see.
STRIP_ROWS, STRIP_MARGIN = 384, 64

# Takes a span of rows and their denoised planes.
Use = Callable[[tuple[int, int], Clean], None]


class Denoiser:
    def __init__(self) -> None:
        self._pyramid: Pyramid | None = None
        self._noise: Lag[Array] | None = None
        self._unmeasured_seconds = 0.0

    def forget(self) -> None:
        """The next frame does not follow the last one seen."""
        self._noise = None

    def clean(self, frame: Frame, interval: float | None, shift: tuple[float, float], amount: float, use: Use) -> None:
        """`shift` is the camera's motion as shares of the height and width; `interval` is None after a cut."""
        if interval is None and self._pyramid is None and frame.size > SMALL_PIXELS:
            # A first frame may be a large photograph. It is denoised in strips, and none of it is kept.
            noise = measure_noise(frame)
            over_rows(partial(_clean_strips, frame, noise, amount, use), frame.height, frame.size, STRIP_ROWS)
            return
        pyramid = self._pyramid = self._pyramid or Pyramid(History(frame))
        pyramid.clean_coarse(self._take_in(pyramid.history, frame, interval, shift), amount)
        over_rows(partial(_use_bands, pyramid, 0, use), frame.height, frame.size, BAND_ROWS)

    def _take_in(self, history: History, frame: Frame, interval: float | None, shift: tuple[float, float]) -> Noise:
        if interval is None or self._noise is None:
            self._noise, self._unmeasured_seconds = Lag(np.array(measure_noise(frame))), 0.0
            history.begin(frame)
            return Noise(*self._noise.value.tolist())
        self._unmeasured_seconds += interval
        if self._unmeasured_seconds >= MEASURE_SECONDS:
            self._noise.follow(np.array(measure_noise(frame)), self._unmeasured_seconds / (2 * MEASURE_SECONDS))
            self._unmeasured_seconds = 0.0
        noise = Noise(*self._noise.value.tolist())
        history.add(frame, interval, (shift[0] * frame.height, shift[1] * frame.width), noise)
        return noise


def _clean_strips(frame: Frame, noise: Noise, amount: float, use: Use, start: int, stop: int) -> None:
    for top in range(start, stop, STRIP_ROWS):
        origin, bottom = max(top - STRIP_MARGIN, 0), min(top + STRIP_ROWS, stop)
        strip = Frame(frame.pixels[origin : bottom + STRIP_MARGIN])
        pyramid = Pyramid(History(strip, is_strip=True))
        pyramid.history.begin(strip)
        pyramid.clean_coarse(noise, amount)
        _use_bands(pyramid, origin, use, top - origin, bottom - origin)


def _use_bands(pyramid: Pyramid, origin: int, use: Use, start: int, stop: int) -> None:
    """`origin` is the frame's row at which the pyramid begins."""
    for first, last, clean in pyramid.bands(start, stop):
        use((origin + first, origin + last), clean)
