"""Adapting pictures and streams."""

import copy
import logging
import math
import time
from typing import Any, TypeVar, cast

from ._frames.frame import Frame
from ._frames.output import as_target, check_output, copy_into
from ._frames.pixels import Pixels
from ._frames.planes import Planes
from ._frames.yuv import YuvFrame
from ._measure import measure
from ._result import Result
from ._runtime.arrays import Array
from ._runtime.threads import counted_as_busy
from ._runtime.time_unit import TimeUnitCheck
from ._settings import Settings
from ._stream import StreamState
from ._tuning import Tuning

Image = TypeVar("Image", Array, YuvFrame)


class Adapter:
    """Adapts the frames of one video stream, each starting from the state that the previous one left.

    That keeps the picture steady, averages noise over time, and costs less than adapting each frame alone. Cuts and
    changes of size are detected, and start cold. Make one adapter for each camera or clip, and use it from one thread
    at a time; adapters on different threads run in parallel. A copy or a pickle goes on with the same results.

    Args:
        settings: How to adapt. Left out, the defaults.
        **changes: Single settings, which replace those of `settings`.

    Example:
        adapter = Adapter(brightness=0.5)
        for index, frame in enumerate(frames):
            bright = adapter.process(frame, timestamp=index / 30).image
    """

    _tuning = Tuning()
    # A caller sets this if it has scaled the next frame otherwise than the last, so that no cold start is needed.
    _is_rescaled = False

    def __init__(self, settings: Settings | None = None, **changes: Any) -> None:
        self.settings = Settings() if settings is None else settings
        if changes:
            self.settings = Settings(**(self.settings.model_dump(exclude_unset=True) | changes))
        self._stream: StreamState | None = None
        # A caller whose timestamps are certainly in seconds sets this to None.
        self._time_unit: TimeUnitCheck | None = TimeUnitCheck()

    def __copy__(self) -> "Adapter":
        """Two adapters that shared their state would spoil each other's streams."""
        return copy.deepcopy(self)

    @property
    def settings(self) -> Settings:
        """Assign to change the settings from the next frame on."""
        return self._settings

    @settings.setter
    def settings(self, settings: Settings) -> None:
        if not isinstance(settings, Settings):
            raise TypeError(f"settings must be a Settings, not {type(settings).__name__}")
        self._settings = settings

    def reset(self) -> None:
        """Forget the stream: the next frame starts cold."""
        self._stream = None
        if self._time_unit:
            self._time_unit.reset()

    def process(self, frame: Image, timestamp: float | None = None, *, out: Image | None = None) -> Result[Image]:
        """Adapt the next frame.

        Args:
            frame: An array of shape (H, W), or (H, W, C) with 1, 3 or 4 channels, in RGB or BGR order with alpha
                last. It holds uint8, uint16, or floats in which 1 is white. Or a `YuvFrame`. It is only read.
            timestamp: The frame's time in seconds. Left out, the clock is read, which suits only live frames.
            out: An array or a `YuvFrame` like the result, to write it into. It may be `frame` itself.

        Returns:
            `out`, or a new frame of the same shape and type (floats as float32), in `image`, and the `metrics`.

        Raises:
            TypeError, ValueError: The frame, the timestamp or `out` is not usable. The stream goes on all the same.
        """
        started, settings = time.perf_counter(), self._settings
        timestamp, pixels = (
            _checked_time(timestamp),
            Planes.of(frame) if isinstance(frame, YuvFrame) else Pixels.of(frame),
        )
        if out is not None:
            check_output(out, frame)
        target = None if out is None else as_target(out, frame)
        if self._time_unit and (warning := self._time_unit.check(timestamp, settings.response_time)):
            logging.getLogger("dynnorm_engine").warning(warning)
        stream = self._take_stream(pixels, settings)
        with counted_as_busy():
            sample = stream.sample(pixels, settings, timestamp)
            tone_map, freezes = stream.analyse(sample, settings)
            denoised = stream.denoise(sample, tone_map, settings)
            result = stream.render(sample, denoised, tone_map, settings, target)
            metrics = measure(sample, result, freezes, started)
        self._stream = stream
        image: Any = result.image if isinstance(result, Planes) else cast(Pixels, result).pixels
        if not isinstance(frame, YuvFrame):
            image = image.reshape(frame.shape)
        if out is not None and target is None:
            copy_into(out, image)
        return Result(image if out is None else out, metrics)

    def _take_stream(self, frame: Frame, settings: Settings) -> StreamState:
        """The state is put back only when the frame is done, so after one that fails the next starts cold."""
        stream, self._stream = self._stream, None
        is_rescaled, self._is_rescaled = self._is_rescaled, False
        if stream and (stream.fits(frame, settings) or (is_rescaled and stream.rescale(frame, settings))):
            return stream
        return StreamState(frame, settings, self._tuning)


def adapt(image: Image, settings: Settings | None = None, *, out: Image | None = None, **changes: Any) -> Result[Image]:
    """Adapt one picture. For the frames of a video, use an `Adapter`.

    Args:
        image: An array of shape (H, W), or (H, W, C) with 1, 3 or 4 channels, in RGB or BGR order with alpha last.
            It holds uint8, uint16, or floats in which 1 is white. Or a `YuvFrame`. It is only read.
        settings: How to adapt. Left out, the defaults.
        out: An array or a `YuvFrame` like the result, to write it into.
        **changes: Single settings, which replace those of `settings`.

    Returns:
        `out`, or a new picture of the same shape and type (floats as float32), in `image`, and the `metrics`.

    Raises:
        TypeError, ValueError: The array has another type or shape.
    """
    return Adapter(settings, **changes).process(image, out=out)


def _checked_time(timestamp: float | None) -> float:
    if timestamp is None:
        return time.monotonic()
    if not math.isfinite(timestamp):
        raise ValueError(f"timestamp must be a finite number of seconds, not {timestamp}")
    return float(timestamp)
