"""The denoiser of one stream."""

from collections.abc import Callable

import numpy as np

from .._arrays import Array
from .._frame import Frame
from .._render import Clean
from .._time import Lag
from ._history import History
from ._noise import Noise, measure_noise
from ._pyramid import Pyramid

# Noise changes slowly, so it is measured this often and smoothed over a few measurements.
MEASURE_SECONDS = 0.2
# A first frame of more pixels than this may be a large photograph. It is denoised in strips, and none of it is kept.
WHOLE_PIXELS = 2_500_000
# The rows of a strip, and those around it that the pyramid can see.
STRIP_ROWS, STRIP_MARGIN = 512, 64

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
        if interval is None and self._pyramid is None and frame.height * frame.width > WHOLE_PIXELS:
            noise = measure_noise(frame)
            for top in range(0, frame.height, STRIP_ROWS):
                _clean_strip(frame, top, noise, amount, use)
            return
        pyramid = self._pyramid = self._pyramid or Pyramid(History(frame, frame.height * frame.width))
        pyramid.clean_coarse(self._take_in(pyramid.history, frame, interval, shift), amount)
        for first, stop, clean in pyramid.bands(0, frame.height):
            use((first, stop), clean)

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


def _clean_strip(frame: Frame, top: int, noise: Noise, amount: float, use: Use) -> None:
    origin, bottom = max(top - STRIP_MARGIN, 0), min(top + STRIP_ROWS, frame.height)
    strip = Frame(frame.pixels[origin : bottom + STRIP_MARGIN])
    pyramid = Pyramid(History(strip, frame.height * frame.width))
    pyramid.history.begin(strip)
    pyramid.clean_coarse(noise, amount)
    for first, stop, clean in pyramid.bands(top - origin, bottom - origin):
        use((origin + first, origin + stop), clean)
