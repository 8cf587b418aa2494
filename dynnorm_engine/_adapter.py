"""Adapting pictures and streams."""

import math
import time

import cv2
import numpy as np

from ._arrays import Array
from ._entropy import brightness_statistics
from ._frame import Frame
from ._peak import Freeze
from ._recycle import Recycler
from ._result import Metrics, Result
from ._scene import View
from ._settings import Settings
from ._split import at_work
from ._stream import Stream


class Adapter:
    """Adapts the frames of one stream, each from the layers of the one before. Use it from one thread at a time."""

    def __init__(self, settings: Settings | None = None) -> None:
        self.settings = Settings() if settings is None else settings
        self._stream: Stream | None = None
        self._memory = Recycler()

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
        """Adapt the next frame. `timestamp` is in seconds; left out, the clock is used."""
        with at_work():
            return self._process(frame, timestamp)

    def _process(self, frame: Array, timestamp: float | None) -> Result:
        started = time.perf_counter()
        timestamp = time.monotonic() if timestamp is None else timestamp
        if not math.isfinite(timestamp):
            raise ValueError(f"timestamp must be a finite number of seconds, not {timestamp}")
        settings, given = self._settings, Frame.of(frame)
        stream = self._take_stream(given, settings)
        hold = settings.lock and stream.entropy is not None

        source, view = stream.watch(given, settings, float(timestamp), hold=hold)
        result = self._memory.blank_like(source)
        if settings.linear and settings.strength < 1:
            # The exposure of scene-linear light is part of the effect, so strength blends from the plain encoding.
            freezes = stream.mode.adapt(source, view, settings.model_copy(update={"strength": 1}), result, hold=hold)
            source = stream.levels.plain(given, settings)
            _blend(source, result, settings.strength)
        else:
            freezes = stream.mode.adapt(source, view, settings, result, hold=hold)

        metrics = _measure(source, result, view, freezes, stream.entropy or 0.0, started)
        stream.entropy, self._stream = metrics.entropy_peak, stream
        return Result(result.pixels.reshape(frame.shape), metrics)

    def _take_stream(self, frame: Frame, settings: Settings) -> Stream:
        """The stream is put back only when the frame is done, so one that fails leaves no half-changed state."""
        stream, self._stream = self._stream, None
        kind = (frame.pixels.shape, frame.pixels.dtype, settings.mode, settings.linear, settings.input_range)
        return stream if stream and stream.kind == kind else Stream(kind, settings)


def adapt(image: Array, settings: Settings | None = None) -> Result:
    """Adapt one picture, from a cold start."""
    return Adapter(settings).process(image)


def _blend(plain: Frame, result: Frame, strength: float) -> None:
    rows = result.writable_rows
    cv2.addWeighted(plain.rows, 1 - strength, rows, strength, 0, rows)
    if result.white == 1:
        np.clip(rows, 0, 1, out=rows)
    result.pixels[..., 3:] = plain.pixels[..., 3:]


def _measure(source: Frame, result: Frame, view: View, freezes: list[Freeze], held: float, started: float) -> Metrics:
    """With no `freezes` the mapping was locked, at the entropy `held`."""
    (entropy_in, mean_in), (entropy_out, mean_out) = brightness_statistics(source), brightness_statistics(result)
    return Metrics(
        steps=sum(frozen.steps for frozen in freezes),
        peak_step=freezes[-1].peak_step if freezes else 0,
        stopped_by=freezes[-1].stopped_by if freezes else "lock",
        entropy_peak=freezes[-1].entropy if freezes else held,
        entropy_in=entropy_in,
        entropy_out=entropy_out,
        warm=(view.interval is not None and not view.cut) or not freezes,
        scene_cut=view.cut and bool(freezes),
        mean_gain=mean_out / mean_in if mean_in else 1,
        engine_ms=1e3 * (time.perf_counter() - started),
    )
