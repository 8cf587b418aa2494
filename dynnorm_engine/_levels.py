"""Brings a frame to display values from black to white: the settings `input_range` and `linear`."""

import math
from collections.abc import Iterator

import cv2
import numpy as np

from ._arrays import Array, Plane
from ._frame import Frame
from ._roi import Roi, window
from ._settings import Settings
from ._time import Lag, time_constants

SAMPLED_PIXELS = 16_000
# Share of the pixels that an automatic range leaves out at each end.
CLIPPED_SHARE = 0.001
# An automatic range that is off by its own span, or an exposure that is off by two stops, is a cut.
RANGE_CUT = 1.0
EXPOSURE_CUT = math.log(4)
# Scene-linear light is exposed to put its key here, with the key this share of the way, in stops, from the log mean
# to the highlights. That leaves the shadows of a wide scene dark, for the network to lift area by area.
KEY_LEVEL = 0.28
KEY_TOWARD_HIGHLIGHTS = 0.3
HIGHLIGHT_QUANTILE = 0.95
# Pixels converted at once, which bounds the memory for a large picture.
_STRIP_PIXELS = 1 << 16


class Levels:
    """The range and the exposure of one stream, which follow its frames smoothly."""

    def __init__(self) -> None:
        self._range: Lag[Array] | None = None
        self._log_exposure: Lag[float] | None = None

    def apply(self, frame: Frame, settings: Settings, interval: float | None, *, hold: bool) -> Frame:
        """The frame for the network. With `hold`, what was measured before is used again."""
        elapsed = math.inf if interval is None else time_constants(interval, settings.response_time)
        if _is_automatic(settings) and not (hold and self._range):
            self._follow_range(_measure_range(frame, settings.roi), elapsed)
        black, white = self._bounds(frame, settings)
        if not settings.linear:
            return frame if (black, white) == (0, frame.white) else _stretched(frame, black, white)
        if not (hold and self._log_exposure):
            self._follow_exposure(_measure_exposure(frame, settings.roi, black, white), elapsed)
        assert self._log_exposure
        return _encoded(frame, black, math.exp(self._log_exposure.value) / (white - black), bend=True)

    def plain(self, frame: Frame, settings: Settings) -> Frame:
        """A scene-linear frame with no effect on it: clipped to 1, and encoded."""
        black, white = self._bounds(frame, settings)
        return _encoded(frame, black, 1 / (white - black), bend=False)

    def _bounds(self, frame: Frame, settings: Settings) -> tuple[float, float]:
        if isinstance(settings.input_range, tuple):
            return settings.input_range
        if _is_automatic(settings) and self._range and self._range.value[1] > self._range.value[0]:
            return float(self._range.value[0]), float(self._range.value[1])
        return 0, frame.white

    def _follow_range(self, found: Array, elapsed: float) -> None:
        if self._range is None or np.abs(found - self._range.value).max() > RANGE_CUT * np.ptp(self._range.value):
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


def _sample(frame: Frame, roi: Roi) -> Array:
    """Colours of visible, finite pixels. Each is the median of three on a diagonal, which leaves out stuck ones."""
    pixels = frame.pixels[window(roi, frame.pixels.shape)]
    stride = max(math.isqrt(pixels.shape[0] * pixels.shape[1] // SAMPLED_PIXELS), 1)
    rows, columns = (np.arange(0, size, stride) for size in pixels.shape[:2])
    last_row, last_column = pixels.shape[0] - 1, pixels.shape[1] - 1
    first, second, third = (
        pixels[np.minimum(rows + step, last_row)[:, None], np.minimum(columns + step, last_column)] for step in range(3)
    )
    colours = np.maximum(np.minimum(first, second), np.minimum(np.maximum(first, second), third))
    colours = colours.reshape(-1, pixels.shape[2]).astype(np.float64)
    counted = np.isfinite(colours).all(axis=1)
    if pixels.shape[2] == 4:
        counted &= colours[:, 3] > 0
    return np.asarray(colours[counted, :3])


def _measure_range(frame: Frame, roi: Roi) -> Array:
    """Black and white; the same value twice if the frame has no range."""
    colours = _sample(frame, roi)
    return np.quantile(colours, (CLIPPED_SHARE, 1 - CLIPPED_SHARE)) if colours.size else np.zeros(2)


def _measure_exposure(frame: Frame, roi: Roi, black: float, white: float) -> float:
    """The logarithm of the factor on the light."""
    light = _sample(frame, roi).max(axis=1) - black
    if not (light > 0).any():
        return 0.0
    logs = np.log(light[light > 0]) - math.log(white - black)
    highlights = float(np.quantile(logs, HIGHLIGHT_QUANTILE))
    middle = float(np.maximum(logs, highlights - 10).mean())  # Next to no light at all must not drag the mean down.
    return min(max(math.log(KEY_LEVEL) - middle - KEY_TOWARD_HIGHLIGHTS * (highlights - middle), -80), 80)


def _strips(frame: Frame, black: float, scale: float) -> Iterator[tuple[slice, Plane]]:
    """Runs of pixels as (colour - black) * scale, free of NaN, infinity and negative values."""
    colours = frame.pixels.reshape(-1, len(frame.channels))[:, :3]
    for start in range(0, len(colours), _STRIP_PIXELS):
        span = slice(start, start + _STRIP_PIXELS)
        with np.errstate(over="ignore", invalid="ignore"):
            values = (colours[span] - np.float32(black)) * np.float32(min(scale, 1e38))
        yield span, np.fmin(np.fmax(values, 0, out=values), 1e30, out=values)


def _stretched(frame: Frame, black: float, white: float) -> Frame:
    out = Frame(frame.pixels.copy())
    for span, values in _strips(frame, black, 1 / (white - black)):
        _store(out, span, np.minimum(values, 1, out=values))
    return out


def _encoded(frame: Frame, black: float, exposure: float, *, bend: bool) -> Frame:
    """Expose and encode as sRGB. Highlights are bent toward white, with their hue kept, or else clipped."""
    out = Frame(frame.pixels.copy())
    for span, light in _strips(frame, black, exposure):
        if bend:
            light /= 1 + np.maximum(np.maximum(light[:, 0], light[:, -1]), light[:, light.shape[1] // 2])[:, None]
        light = np.minimum(light, 1)
        curved = 1.055 * np.asarray(cv2.pow(np.maximum(light, 0.003), 1 / 2.4)) - 0.055
        _store(out, span, np.where(light <= 0.0031308, 12.92 * light, np.minimum(curved, 1)))
    return out


def _store(frame: Frame, span: slice, values: Plane) -> None:
    frame.pixels.reshape(-1, len(frame.channels))[span, :3] = values if frame.white == 1 else values * frame.white + 0.5
