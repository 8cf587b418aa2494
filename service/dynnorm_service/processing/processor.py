"""Decodes, adapts and encodes one client's frames. This blocks, so it only runs on a worker."""

from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

from numpy.typing import NDArray

from dynnorm_client._raw_pixels import pack_pixels, unpack_pixels
from dynnorm_client._wire import Dtype, Shape
from dynnorm_engine import Metrics, Settings
from dynnorm_engine._runtime.interrupt import checkpoint

from ..capacity import Capacity
from ..capacity.adapter import BudgetedAdapter
from ..capacity.budget import Reservation
from ..capacity.footprint import Footprint, footprint
from ..errors import too_many_pixels
from ..media.pictures import recognize_picture
from ..stills.adapt import StillOptions, adapt_still


@dataclass(frozen=True, eq=False)
class FrameRequest:
    """A frame as it arrived, with the settings in force then. It is raw pixels if it has a shape and a type."""

    data: bytes
    settings: Settings
    seq: int = 0
    timestamp: float = 0
    shape: Shape | None = None
    dtype: Dtype | None = None


class FrameResult(NamedTuple):
    """An adapted frame, ready to send: it has a media type, or a shape and a type."""

    data: bytes
    metrics: Metrics
    media_type: str | None = None
    shape: Shape | None = None
    dtype: Dtype | None = None


class FrameProcessor:
    """Takes one frame at a time. `reservation` covers the work, and afterwards the engine's state and the reply."""

    def __init__(self, options: StillOptions, capacity: Capacity, reservation: Reservation, *, in_stream: bool) -> None:
        self.options = options
        self.adapter = BudgetedAdapter(reservation)
        self._in_stream = in_stream
        self._input_copies = 2 if in_stream else 1  # A stream also keeps room for its next frame to arrive in.
        self._max_pixels = capacity.options.max_pixels
        self._timed = capacity.meters.timed

    def process(self, frame: FrameRequest) -> FrameResult:
        result = None
        try:
            if frame.shape is not None and frame.dtype is not None:
                result = self._process_raw(frame, unpack_pixels(frame.data, frame.shape, frame.dtype))
            else:
                result = self._process_still(frame)
            return result
        finally:
            self.adapter.release_working_memory(unsent_bytes=len(result.data) if result else 0)

    def reserve_for_decoding(self, frame: FrameRequest, width: int, height: int) -> None:
        if width * height > self._max_pixels:
            raise too_many_pixels(width, height, self._max_pixels)
        # A picture that will be shrunk needs its settings' memory only at the smaller size, which is reserved later.
        settings = Settings() if self.options.max_size else frame.settings
        need = self._footprint(frame, settings, pixels=width * height, decoded_bytes=width * height)
        self.adapter.reserve_for_decoding(need, self._input_copies * len(frame.data))

    def reserve_for_adapting(self, frame: FrameRequest, pixels: NDArray[Any]) -> Footprint:
        checkpoint()
        need = self._footprint(frame, frame.settings, pixels.shape[0] * pixels.shape[1], pixels.nbytes)
        self.adapter.reserve(need, self._input_copies * len(frame.data))
        return need

    def _process_still(self, frame: FrameRequest) -> FrameResult:
        adapt, reserve = partial(self._adapt, frame), partial(self.reserve_for_decoding, frame)
        still = adapt_still(frame.data, frame.settings, self.options, adapt, check_size=reserve, timed=self._timed)
        return FrameResult(still.data, still.metrics, media_type=still.media_type)

    def _process_raw(self, frame: FrameRequest, pixels: NDArray[Any]) -> FrameResult:
        pixels, metrics = self._adapt(frame, pixels, frame.settings)
        shape, dtype, data = pack_pixels(pixels)
        return FrameResult(bytes(data), metrics, shape=shape, dtype=dtype)

    def _adapt(self, frame: FrameRequest, pixels: NDArray[Any], settings: Settings) -> tuple[NDArray[Any], Metrics]:
        need = self.reserve_for_adapting(frame, pixels)
        with self._timed("adapt"):
            result = self.adapter.process(pixels, settings, frame.timestamp, need)
        if frame.shape is None:
            checkpoint()  # The last chance to yield the core or to give up: the encoder has no checkpoints.
        return result.image, result.metrics

    def _footprint(self, frame: FrameRequest, settings: Settings, pixels: int, decoded_bytes: int) -> Footprint:
        formats = () if frame.shape else (recognize_picture(frame.data), self.options.format)
        return footprint(pixels, decoded_bytes, settings, in_stream=self._in_stream, formats=formats)
