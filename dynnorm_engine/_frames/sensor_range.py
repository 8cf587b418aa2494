"""The `input_range` of a sensor's values that fill only part of their type, for a stream that states none."""

import math
from typing import Literal, NamedTuple

import numpy as np

from .._runtime.arrays import Array
from .._runtime.timing import time_constants
from .._settings import Settings
from .._tuning import LevelsTuning
from .frame import Frame
from .levels import measure_range, signal_span
from .pixels import Pixels
from .planes import Planes
from .roi import Roi
from .yuv import planes_of

InputRange = tuple[float, float] | Literal["auto"] | None

SAMPLED_PIXELS = 2500
# Most of a frame's values lie between these quantiles, and its stuck pixels and hot spots do not.
LOW, HIGH = 0.05, 0.9
# The white of 16 bits; of 12, which is assumed wherever it fits; and of depths that show only by clipping there.
FULL_WHITE, USUAL_WHITE, CLIPPING_WHITES = 65535, 4095, (255, 1023, 16383)


class SensorRange:
    """Tells two kinds of frame from a dark picture, and keeps to its verdict so that a stream stays steady.

    A thermal camera's values are a narrow band of grey far above 0, which is stretched. A camera of fewer bits leaves
    the high bits of uint16 empty, and gets its own white.
    """

    def __init__(self, tuning: LevelsTuning) -> None:
        self._tuning = tuning
        self._band: Array | None = None
        self._white: float | None = None
        self._has_high_bits = False

    def follow(self, frame: Frame, settings: Settings, interval: float | None, *, locked: bool) -> InputRange:
        """The range to apply to this frame, which is that of the settings wherever they imply one."""
        if settings.input_range or settings.linear or settings.mode != "natural" or not settings.strength:
            return settings.input_range
        if frame.number is np.float32 and not locked:
            assert isinstance(frame, Pixels | Planes)
            elapsed = math.inf if interval is None else time_constants(interval, settings.response_time)
            values = _Values.of(frame)
            self._follow_band(values, settings.roi, elapsed)
            if values.top == FULL_WHITE and self._band is None:
                self._follow_white(values, elapsed)
        if self._band is not None:
            return float(self._band[0]), float(self._band[1])
        return (0, self._white) if self._white else None

    def _follow_band(self, values: "_Values", roi: Roi, elapsed: float) -> None:
        tuning, held = self._tuning, self._band
        if not values.sample.size:
            return
        if not (values.is_grey and self._is_band(values)):
            self._band = None
            return
        found = measure_range(values.pixels, values.top, roi, tuning)
        if found[1] <= found[0]:
            return
        if (bulk := values.quantile(HIGH) - found[0]) > 0:
            found[1] = min(found[1], found[0] + tuning.hot_reach * bulk)
        if held is None or elapsed == math.inf:
            self._band = found
            return
        # The whole band jumps when the camera calibrates itself. Only one end moves when something warm comes in.
        span, shift = np.ptp(held), np.median([*(found - held), 0])
        held = held + shift * (abs(shift) > tuning.band_jump * span)
        limit = span * math.expm1(min(tuning.band_glide * elapsed, 10))
        self._band = held + np.clip(-math.expm1(-tuning.speed * elapsed) * (found - held), -limit, limit)

    def _is_band(self, values: "_Values") -> bool:
        tuning, low, high = self._tuning, values.quantile(LOW), values.quantile(HIGH)
        if values.quantile(0.5) > values.top:  # Floats in degrees or kelvin.
            return True
        if self._band is not None:
            return low > tuning.least_pedestal * high
        return high - low < min(tuning.band_share * values.top, tuning.band_contrast * low) and self._tells(values)

    def _follow_white(self, values: "_Values", elapsed: float) -> None:
        if not self._has_high_bits:
            peak = int(values.pixels.max())
            white = self._white or (peak if peak in CLIPPING_WHITES else USUAL_WHITE)
            self._has_high_bits = peak > white
            if not (self._has_high_bits or self._white) and self._tells(values):
                self._white = white
        if self._has_high_bits and self._white:
            # The high bits were only empty so far. Gliding back to the whole range shows no step.
            grown = self._white * math.exp(min(self._tuning.white_glide * elapsed, 10))
            self._white = min(max(grown, values.quantile(HIGH)), FULL_WHITE)

    def _tells(self, values: "_Values") -> bool:
        """Whether the frame says anything about a sensor. Widened 8-bit values and a covered lens do not."""
        levels = (values.sample / np.float64(unit) for unit in (values.top / 255, (values.top + 1) / 256))
        if any(np.abs(each - np.rint(each)).max() < 1e-3 for each in levels):
            return False
        is_lit = values.quantile(HIGH) > self._tuning.covered_white * values.top
        return is_lit or signal_span(values.pixels) > self._tuning.signal_span.full


class _Values(NamedTuple):
    """A frame's colour channels, or its luma."""

    pixels: Array  # (H, W, C).
    top: int  # White, or the highest value, of their type.
    sample: Array  # Some of those that are finite.
    is_grey: bool

    @classmethod
    def of(cls, frame: Pixels | Planes) -> "_Values":
        some = (slice(None, None, max(math.isqrt(frame.size // SAMPLED_PIXELS), 1)),) * 2
        if isinstance(frame, Planes):
            y, u, v = planes_of(frame.image)
            is_grey = not (np.ptp(u[some]) or np.ptp(v[some]))
            return cls(y[:, :, None], 2 ** int(frame.image.bits) - 1, y[some].ravel(), is_grey)
        colours = frame.pixels[:, :, :3]
        sample = colours[some].reshape(-1, colours.shape[2])
        is_grey = not (sample[:, 1:] != sample[:, :1])[np.isfinite(sample[:, 1:])].any()
        return cls(colours, frame.white, sample[np.isfinite(sample)], is_grey)

    def quantile(self, share: float) -> float:
        index = int(share * self.sample.size)
        return float(np.partition(self.sample, index)[index])
