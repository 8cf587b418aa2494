"""Brings a frame to display values from black to white: the settings `input_range` and `linear`."""

import math

import numpy as np

from .._runtime.arrays import Array
from .._runtime.timing import LowPass, time_constants
from .._settings import Settings
from .._tuning import LevelsTuning
from .pixels import Pixels
from .pool import BufferPool
from .rescale import encode, stretch
from .roi import Roi, window

SAMPLED_PIXELS = 10_000


class Levels:
    """The automatic range and the scene-linear exposure of one stream, smoothed over time."""

    def __init__(self, tuning: LevelsTuning) -> None:
        self._tuning = tuning
        self._range: LowPass[Array] | None = None
        self._log_exposure: LowPass[float] | None = None
        self._buffers = BufferPool()

    @property
    def measures(self) -> bool:
        """Whether anything is measured from the frames, and so should be again after a cut."""
        return bool(self._range or self._log_exposure)

    def apply(self, frame: Pixels, settings: Settings, interval: float | None, *, locked: bool) -> Pixels:
        """The frame for the network. When `locked`, what was measured before is used again."""
        elapsed = (
            math.inf if interval is None else self._tuning.speed * time_constants(interval, settings.response_time)
        )
        if _is_automatic(settings) and not (locked and self._range):
            self._follow_range(measure_range(frame.pixels, frame.white, settings.roi, self._tuning), elapsed)
        black, white = self._bounds(frame, settings)
        if not settings.linear:
            if (black, white) == (0, frame.white):
                return frame
            return stretch(frame, black, 1 / (white - black), frame.blank(self._buffers))
        if not (locked and self._log_exposure):
            self._follow_exposure(_measure_exposure(frame, settings.roi, black, white, self._tuning), elapsed)
        assert self._log_exposure
        exposure = math.exp(self._log_exposure.value) / (white - black)
        return encode(frame, black, exposure, frame.blank(self._buffers), roll_off=True)

    def plain(self, frame: Pixels, settings: Settings) -> Pixels:
        """A scene-linear frame with no effect on it: clipped to 1, and encoded."""
        black, white = self._bounds(frame, settings)
        return encode(frame, black, 1 / (white - black), frame.blank(self._buffers), roll_off=False)

    def _bounds(self, frame: Pixels, settings: Settings) -> tuple[float, float]:
        if isinstance(settings.input_range, tuple):
            return settings.input_range
        if _is_automatic(settings) and self._range and self._range.value[1] > self._range.value[0]:
            return float(self._range.value[0]), float(self._range.value[1])
        return 0, frame.white

    def _follow_range(self, found: Array, elapsed: float) -> None:
        held = found if self._range is None else self._range.value
        if self._range is None or np.abs(found - held).max() > self._tuning.range_cut * min(
            np.ptp(held), np.ptp(found)
        ):
            self._range = LowPass(found)
        self._range.follow(found, elapsed)

    def _follow_exposure(self, found: float, elapsed: float) -> None:
        if self._log_exposure is None or abs(found - self._log_exposure.value) > self._tuning.exposure_cut:
            self._log_exposure = LowPass(found)
        self._log_exposure.follow(found, elapsed)


def changes_levels(settings: Settings) -> bool:
    return settings.linear or settings.input_range is not None or _is_automatic(settings)


def _is_automatic(settings: Settings) -> bool:
    # Scene-linear light has no white to look for; its exposure does that work.
    implied = settings.input_range is None and settings.mode == "detail" and not settings.linear
    return settings.input_range == "auto" or implied


def signal_span(pixels: Array) -> float:
    """The range of an (H, W, C) array without its stuck pixels, in standard deviations of its noise."""
    colours, steps = _sample(pixels, None)
    if not colours.size:
        return 0
    # For Gaussian noise the median step is about one deviation. Rounding hides noise of less than half a value.
    deviation = max(np.median(steps), 1e-9 if pixels.dtype.kind == "f" else 0.5)
    return float(np.ptp(colours, axis=0).max() / deviation)


def _sample(pixels: Array, roi: Roi) -> tuple[Array, Array]:
    """Colours of visible, finite pixels, and how far they lie from a neighbour.

    Each is the median of three on a diagonal, which leaves out stuck ones.
    """
    pixels = pixels[window(roi, pixels.shape)]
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


def measure_range(pixels: Array, top: float, roi: Roi, tuning: LevelsTuning) -> Array:
    """Black and white; the same value twice if there is no range. `top` is the white of the pixels' type."""
    colours, steps = _sample(pixels, roi)
    if not colours.size:
        return np.zeros(2)
    black, white = np.quantile(colours, (tuning.clipped_share, 1 - tuning.clipped_share))
    # A covered lens shows only noise, which must not be stretched.
    if 0 <= black < 0.6 * white and white < tuning.covered_white * top and steps.any():
        deviation = steps.mean() * math.sqrt(math.pi) / 2
        scene = tuning.signal_span.at((white - black) / deviation)
        black, white = scene * black, white**scene * top ** (1 - scene)
    return np.array((black, white))


def _measure_exposure(frame: Pixels, roi: Roi, black: float, white: float, tuning: LevelsTuning) -> float:
    """The logarithm of the factor on the light."""
    light = _sample(frame.pixels, roi)[0].max(axis=1) - black
    if not (light > 0).any():
        return 0.0
    logs = np.log(light[light > 0]) - math.log(white - black)
    highlights = float(np.quantile(logs, tuning.highlight_quantile))
    middle = float(np.maximum(logs, highlights - 10).mean())  # Next to no light at all must not drag the mean down.
    key = middle + tuning.key_toward_highlights * (highlights - middle)
    return min(max(math.log(tuning.key_level) - key, -80), 80)
