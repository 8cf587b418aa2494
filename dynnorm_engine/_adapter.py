"""Adapting pictures and streams."""

import math
import time

from ._frames.pixels import Pixels
from ._measure import measure
from ._result import Result
from ._runtime.arrays import Array
from ._runtime.threads import counted_as_busy
from ._settings import Settings
from ._stream import StreamState
from ._tuning import Tuning


class Adapter:
    """Adapts the frames of one video stream, each starting from the state that the previous one left.

    That keeps the picture steady, averages noise over time, and costs less than adapting each frame alone. Cuts and
    changes of size are detected, and start cold. Make one adapter for each camera or clip, and use it from one thread
    at a time; adapters on different threads run in parallel.

    Args:
        settings: How to adapt. Left out, the defaults.

    Example:
        adapter = Adapter(Settings(brightness=0.5))
        for index, frame in enumerate(frames):
            bright = adapter.process(frame, timestamp=index / 30).image
    """

    _tuning = Tuning()

    def __init__(self, settings: Settings | None = None) -> None:
        self.settings = Settings() if settings is None else settings
        self._stream: StreamState | None = None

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

    def process(self, frame: Array, timestamp: float | None = None) -> Result:
        """Adapt the next frame.

        Args:
            frame: An array of shape (H, W), or (H, W, C) with 1, 3 or 4 channels, in RGB or BGR order with alpha
                last. It holds uint8, uint16, or floats in which 1 is white. It is never written to.
            timestamp: The frame's time in seconds. Left out, the clock is read, which suits only live frames.

        Returns:
            A new array of the frame's shape and type (floats as float32) in `image`, and the `metrics`.

        Raises:
            TypeError, ValueError: The frame or the timestamp is not usable. The stream goes on with the next frame.
        """
        started, settings = time.perf_counter(), self._settings
        timestamp, pixels = _checked_time(timestamp), Pixels.of(frame)
        stream = self._take_stream(pixels, settings)
        with counted_as_busy():
            sample = stream.sample(pixels, settings, timestamp)
            tone_map, freezes = stream.analyse(sample, settings)
            denoised = stream.denoise(sample, tone_map, settings)
            result = stream.render(sample, denoised, tone_map, settings)
            metrics = measure(sample, result, freezes, started)
        self._stream = stream
        return Result(result.pixels.reshape(frame.shape), metrics)

    def _take_stream(self, frame: Pixels, settings: Settings) -> StreamState:
        """The state is put back only when the frame is done, so one that fails leaves nothing half changed."""
        stream, self._stream = self._stream, None
        return stream if stream and stream.fits(frame, settings) else StreamState(frame, settings, self._tuning)


def adapt(image: Array, settings: Settings | None = None) -> Result:
    """Adapt one picture. For the frames of a video, use an `Adapter`.

    Args:
        image: An array of shape (H, W), or (H, W, C) with 1, 3 or 4 channels, in RGB or BGR order with alpha last.
            It holds uint8, uint16, or floats in which 1 is white. It is never written to.
        settings: How to adapt. Left out, the defaults.

    Returns:
        A new array of the picture's shape and type (floats as float32) in `image`, and the `metrics`.

    Raises:
        TypeError, ValueError: The array has another type or shape.
    """
    return Adapter(settings).process(image)


def _checked_time(timestamp: float | None) -> float:
    if timestamp is None:
        return time.monotonic()
    if not math.isfinite(timestamp):
        raise ValueError(f"timestamp must be a finite number of seconds, not {timestamp}")
    return float(timestamp)
