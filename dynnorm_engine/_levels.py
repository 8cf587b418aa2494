"""Brings a frame to display values from black to white: the settings `input_range` and `linear`."""

import math

import numpy as np

from ._arrays import Array
from ._exposure import smoothstep
from ._frame import Frame
from ._recycle import Recycler
from ._rescale import encode, stretch
from ._roi import Roi, window
from ._settings import Settings
from ._time import Lag, time_constants

SAMPLED_PIXELS = 10_000
# The network follows after the levels, so they take only a part of the response time.
PACE = 2
# Share of the pixels that an automatic range leaves out at each end.
CLIPPED_SHARE = 0.001
# An automatic range that is off by this share of the narrower span, or an exposure that is off by two stops, is a cut.
RANGE_CUT = 0.75
EXPOSURE_CUT = math.log(4)
# A covered lens is not stretched: its white stays below this share of the type's range, and it spans no more
# deviations of its own noise than the first of these. From the second, a frame shows a scene.
COVERED_WHITE = 0.06
NOISE_SPANS = (5.0, 7.0)
# Scene-linear light is exposed to put its key here, with the key this share of the way, in stops, from the log mean
# to the highlights. That leaves the shadows of a wide scene dark, for the network to lift area by area.
KEY_LEVEL = 0.3
KEY_TOWARD_HIGHLIGHTS = 0.3
HIGHLIGHT_QUANTILE = 0.95


class Levels:
    """The range and the exposure of one stream, which follow its frames smoothly."""

    def __init__(self) -> None:
        self._range: Lag[Array] | None = None
        self._log_exposure: Lag[float] | None = None
        self._memory = Recycler()

    @property
    def measures(self) -> bool:
        """Whether anything is measured from the frames, and so should be again after a cut."""
        return bool(self._range or self._log_exposure)

    def apply(self, frame: Frame, settings: Settings, interval: float | None, *, hold: bool) -> Frame:
        """The frame for the network. With `hold`, what was measured before is used again."""
        elapsed = math.inf if interval is None else PACE * time_constants(interval, settings.response_time)
        if _is_automatic(settings) and not (hold and self._range):
            self._follow_range(_measure_range(frame, settings.roi), elapsed)
        black, white = self._bounds(frame, settings)
        if not settings.linear:
            if (black, white) == (0, frame.white):
                return frame
            return stretch(frame, black, 1 / (white - black), self._memory.blank_like(frame))
        if not (hold and self._log_exposure):
            self._follow_exposure(_measure_exposure(frame, settings.roi, black, white), elapsed)
        assert self._log_exposure
        exposure = math.exp(self._log_exposure.value) / (white - black)
        return encode(frame, black, exposure, self._memory.blank_like(frame), bend=True)

    def plain(self, frame: Frame, settings: Settings) -> Frame:
        """A scene-linear frame with no effect on it: clipped to 1, and encoded."""
        black, white = self._bounds(frame, settings)
        return encode(frame, black, 1 / (white - black), self._memory.blank_like(frame), bend=False)

    def _bounds(self, frame: Frame, settings: Settings) -> tuple[float, float]:
        if isinstance(settings.input_range, tuple):
            return settings.input_range
        if _is_automatic(settings) and self._range and self._range.value[1] > self._range.value[0]:
            return float(self._range.value[0]), float(self._range.value[1])
        return 0, frame.white

    def _follow_range(self, found: Array, elapsed: float) -> None:
        held = found if self._range is None else self._range.value
        if self._range is None or np.abs(found - held).max() > RANGE_CUT * min(np.ptp(held), np.ptp(found)):
            self._range = Lag(found)
        self._range.follow(found, elapsed)

    def _follow_exposure(self, found: float, elapsed: float) -> None:
        if self._log_exposure is None or abs(found - self._log_exposure.value) > EXPOSURE_CUT:
            self._log_exposure = Lag(found)
        self._log_exposure.follow(found, elapsed)


def _is_automatic(settings: Settings) -> bool:
    # Scene-linear light has no white to look for; its exposure does that work.
    implied = settings.input_range is None and settings.mode == "detail" and not settings.linear
    return settings.input_range == "auto" or implied


def _sample(frame: Frame, roi: Roi) -> tuple[Array, Array]:
    """Colours of visible, finite pixels, and how far they lie from a neighbour.

    Each is the median of three on a diagonal, which leaves out stuck ones.
    """
    pixels = frame.pixels[window(roi, frame.pixels.shape)]
    stride = max(math.isqrt(pixels.shape[0] * pixels.shape[1] // SAMPLED_PIXELS), 1)
    rows, columns = (np.arange(0, size, stride) for size in pixels.shape[:2])
    last_row, last_column = pixels.shape[0] - 1, pixels.shape[1] - 1
    trio = np.array(
        [
            pixels[np.minimum(rows + step, last_row)[:, None], np.minimum(columns + step, last_column)]
            for step in range(3)
        ],
        np.float64,
    ).reshape(3, -1, pixels.shape[2])
    counted = np.isfinite(trio).all(axis=(0, 2))
    if pixels.shape[2] == 4:
        counted &= (trio[..., 3] > 0).all(axis=0)
    first, second, third = trio[:, counted, :3]
    return np.maximum(np.minimum(first, second), np.minimum(np.maximum(first, second), third)), np.abs(first - second)


def _measure_range(frame: Frame, roi: Roi) -> Array:
    """Black and white; the same value twice if the frame has no range."""
    colours, steps = _sample(frame, roi)
    if not colours.size:
        return np.zeros(2)
    black, white = np.quantile(colours, (CLIPPED_SHARE, 1 - CLIPPED_SHARE))
    if 0 <= black < 0.6 * white and white < COVERED_WHITE * frame.white and steps.any():
        deviation = steps.mean() * math.sqrt(math.pi) / 2
        scene = smoothstep((white - black) / deviation, *NOISE_SPANS)
        black, white = scene * black, white**scene * frame.white ** (1 - scene)
    return np.array((black, white))


def _measure_exposure(frame: Frame, roi: Roi, black: float, white: float) -> float:
    """The logarithm of the factor on the light."""
    light = _sample(frame, roi)[0].max(axis=1) - black
    if not (light > 0).any():
        return 0.0
    logs = np.log(light[light > 0]) - math.log(white - black)
    highlights = float(np.quantile(logs, HIGHLIGHT_QUANTILE))
    middle = float(np.maximum(logs, highlights - 10).mean())  # Next to no light at all must not drag the mean down.
    return min(max(math.log(KEY_LEVEL) - middle - KEY_TOWARD_HIGHLIGHTS * (highlights - middle), -80), 80)
