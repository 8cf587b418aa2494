"""Decode, adapt, encode: the blocking work on one frame, which only ever runs on a worker."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from numpy.typing import NDArray

import dynnorm_engine
from dynnorm_client._wire import Dtype, Shape, pack_pixels, unpack_pixels
from dynnorm_engine import Metrics, Result, Settings
from dynnorm_service.media.pictures import decode_picture, encode_picture, settings_for

from .parameters import ReplyOptions

if TYPE_CHECKING:
    from dynnorm_engine import Adapter


@dataclass(frozen=True, eq=False)
class Frame:
    """A picture as it arrived, with the settings in force then. It is raw pixels if it has a shape and a type."""

    data: bytes
    settings: Settings
    seq: int = 0
    timestamp: float = 0
    shape: Shape | None = None
    dtype: Dtype | None = None


@dataclass(frozen=True, eq=False)
class AdaptedFrame:
    """A result ready for the wire: it has a media type, or a shape and a type."""

    data: bytes
    metrics: Metrics
    media_type: str | None = None
    shape: Shape | None = None
    dtype: Dtype | None = None


class Pipeline:
    """Adapts one client's frames, one at a time. It is cheap to make, and holds the stream's layers."""

    def __init__(self, reply: ReplyOptions, max_pixels: int) -> None:
        self._reply = reply
        self._max_pixels = max_pixels
        # Made with the first frame, since naming `Adapter` loads Numba, which must not hold up the event loop.
        self._adapter: Adapter | None = None

    def process(self, frame: Frame) -> AdaptedFrame:
        if frame.shape is not None and frame.dtype is not None:
            return self._process_raw(frame, frame.shape, frame.dtype)
        picture = decode_picture(frame.data, max_pixels=self._max_pixels)
        result = self._adapt(picture.pixels, replace(frame, settings=settings_for(picture, frame.settings)))
        encoded = encode_picture(replace(picture, pixels=result.image), self._reply.format, self._reply.quality)
        return AdaptedFrame(encoded.data, result.metrics, media_type=encoded.media_type)

    def reset(self) -> None:
        if self._adapter is not None:
            self._adapter.reset()

    def _process_raw(self, frame: Frame, shape: Shape, dtype: Dtype) -> AdaptedFrame:
        result = self._adapt(unpack_pixels(frame.data, shape, dtype), frame)
        shape, dtype, pixels = pack_pixels(result.image)
        return AdaptedFrame(bytes(pixels), result.metrics, shape=shape, dtype=dtype)

    def _adapt(self, pixels: NDArray[Any], frame: Frame) -> Result:
        if self._adapter is None:
            self._adapter = dynnorm_engine.Adapter(frame.settings)
        elif self._adapter.settings != frame.settings:
            self._adapter.settings = frame.settings
        # Frames were checked when they were decoded or their header was read, so what the engine raises is our fault.
        return self._adapter.process(pixels, timestamp=frame.timestamp)
