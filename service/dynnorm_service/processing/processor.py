"""Decodes, adapts and encodes one client's frames. This blocks, so it only runs on a worker."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, TypeVar

from numpy.typing import NDArray

from dynnorm_client._raw_pixels import pack_pixels, unpack_pixels, unpack_planes
from dynnorm_client._wire import Dtype, Matrix, PixelFormat, Shape
from dynnorm_engine import Metrics, Settings, YuvFrame
from dynnorm_engine._runtime.interrupt import checkpoint

from ..capacity import Capacity
from ..capacity.adapter import BudgetedAdapter
from ..capacity.allocator import return_free_memory
from ..capacity.budget import Reservation
from ..capacity.footprint import Footprint, decoding_bytes, footprint
from ..errors import too_many_pixels
from ..media.pictures import check_proportions, default_format, probe_storage
from ..media.yuv import Image, as_i420, suits_planes
from ..stills.adapt import StillOptions, adapt_jpeg_planes, adapt_still

# Under settings that do not suit planes, the engine converts them to float RGB and back. As their decoded size, this
# covers the measured peak.
FLOAT_RGB_BYTES_PER_PIXEL = 20
# From this size up, a picture's stages take far longer than returning free memory between them.
TRIM_FROM_PIXELS = 500_000

AnyImage = TypeVar("AnyImage", NDArray[Any], YuvFrame)


class PlaneFormat(NamedTuple):
    pixel_format: PixelFormat
    matrix: Matrix
    full_range: bool


@dataclass(frozen=True, eq=False)
class FrameRequest:
    """A frame as it arrived, with the settings in force then. It is raw if it has a shape."""

    data: bytes
    settings: Settings
    seq: int = 0
    timestamp: float = 0
    shape: Shape | None = None
    dtype: Dtype | None = None
    planes: PlaneFormat | None = None
    timed_by_client: bool = False


class FrameResult(NamedTuple):
    """An adapted frame, ready to send: it has a media type, or a shape. Pixels have a type too."""

    data: bytes
    metrics: Metrics
    media_type: str | None = None
    shape: Shape | None = None
    dtype: Dtype | None = None
    warnings: tuple[str, ...] = ()


class FrameProcessor:
    """Takes one frame at a time. `reservation` covers the work, and afterwards the engine's state and the reply."""

    def __init__(self, options: StillOptions, capacity: Capacity, reservation: Reservation, *, in_stream: bool) -> None:
        self.options = options
        self.adapter = BudgetedAdapter(reservation)
        self._in_stream = in_stream
        self._input_copies = 2 if in_stream else 1  # A stream also keeps room for its next frame to arrive in.
        self._max_pixels = capacity.options.max_pixels
        self._target_format: str | None = None  # Of the encoded picture in hand.
        self._meters = capacity.meters
        self._is_large = False  # Whether the picture in hand is a single one of `TRIM_FROM_PIXELS` or more.

    def process(self, frame: FrameRequest) -> FrameResult:
        result = None
        try:
            if frame.shape is not None and frame.planes is not None:
                result = self._process_planes(frame, frame.shape, frame.planes)
            elif frame.shape is not None and frame.dtype is not None:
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
        self._is_large = not self._in_stream and width * height >= TRIM_FROM_PIXELS
        source, pixel_bytes = probe_storage(frame.data)
        self._target_format = self.options.format or default_format(source)
        decoding = decoding_bytes((width, height), pixel_bytes, source, self.options.max_size)
        need = footprint((width, height), width * height, settings, in_stream=self._in_stream)
        need = need._replace(working=max(need.working, decoding), decoding=decoding)
        self.adapter.reserve_for_decoding(need, self._input_copies * len(frame.data))

    def reserve_for_adapting(self, frame: FrameRequest, image: Image) -> Footprint:
        checkpoint()
        height, width = (image.y if isinstance(image, YuvFrame) else image).shape[:2]
        if frame.shape:
            check_proportions(width, height)
        if isinstance(image, YuvFrame):
            decoded_bytes = int(width * height * (1.5 if suits_planes(frame.settings) else FLOAT_RGB_BYTES_PER_PIXEL))
        else:
            decoded_bytes = image.nbytes
        target = None if frame.shape else self._target_format
        need = footprint((width, height), decoded_bytes, frame.settings, in_stream=self._in_stream, target=target)
        self.adapter.reserve(need, self._input_copies * len(frame.data))
        return need

    @contextmanager
    def _timed(self, stage: str) -> Iterator[None]:
        if self._is_large:
            # What the last stage freed is in pieces that this one may not be able to use.
            return_free_memory()
        with self._meters.timed(stage):
            yield

    def _process_still(self, frame: FrameRequest) -> FrameResult:
        adapt: Any = partial(self._adapt, frame)
        reserve = partial(self.reserve_for_decoding, frame)
        arguments, still = (frame.data, frame.settings, self.options, adapt), None
        if self._in_stream:
            still = adapt_jpeg_planes(*arguments, check_size=reserve, timed=self._timed)
        still = still or adapt_still(*arguments, check_size=reserve, timed=self._timed)
        return FrameResult(still.data, still.metrics, media_type=still.media_type, warnings=still.warnings)

    def _process_raw(self, frame: FrameRequest, pixels: NDArray[Any]) -> FrameResult:
        pixels, metrics = self._adapt(frame, pixels, frame.settings)
        shape, dtype, data = pack_pixels(pixels)
        return FrameResult(bytes(data), metrics, shape=shape, dtype=dtype, warnings=self._unused_by_raw_frames())

    def _process_planes(self, frame: FrameRequest, shape: Shape, planes: PlaneFormat) -> FrameResult:
        packing = planes.pixel_format
        array = unpack_planes(frame.data, shape, packing)
        image = YuvFrame.from_packed(array, packing, matrix=planes.matrix, full_range=planes.full_range)
        image, metrics = self._adapt(frame, image, frame.settings)
        array = as_i420(image) if packing == "i420" else image.packed(packing)
        return FrameResult(array.tobytes(), metrics, shape=shape, warnings=self._unused_by_raw_frames())

    def _unused_by_raw_frames(self) -> tuple[str, ...]:
        """A warning and no refusal, since a stream may carry both raw and encoded frames."""
        given = " and ".join(name for name in ("format", "quality") if getattr(self.options, name) is not None)
        cure = "Send an encoded picture instead (in the SDK, format='jpeg')."
        return (f"A raw frame is answered with raw pixels, so the reply ignores {given}. {cure}",) if given else ()

    def _adapt(self, frame: FrameRequest, pixels: AnyImage, settings: Settings) -> tuple[AnyImage, Metrics]:
        need = self.reserve_for_adapting(frame, pixels)
        with self._timed("adapt"):
            result = self.adapter.process(pixels, settings, frame.timestamp, need)
        if frame.shape is None:
            checkpoint()  # The last chance to yield the core or to give up: the encoder has no checkpoints.
        return result.image, result.metrics
