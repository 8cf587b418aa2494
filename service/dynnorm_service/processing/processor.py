"""Decodes, adapts and encodes one client's frames. This blocks, so it only runs on a worker."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, TypeVar, cast

from numpy.typing import NDArray

from dynnorm_client._raw_pixels import pack_pixels
from dynnorm_client._wire import Shape
from dynnorm_engine import Metrics, Settings, YuvFrame
from dynnorm_engine._runtime.interrupt import checkpoint

from ..capacity import Capacity
from ..capacity.adapter import BudgetedAdapter
from ..capacity.allocator import return_free_memory
from ..capacity.budget import Reservation
from ..capacity.footprint import Footprint, decoding_bytes, footprint
from ..errors import too_many_pixels
from ..media.pictures import default_format, encode_picture, from_video, in_srgb, probe_storage
from ..media.video.colour import as_rgb, states_white, with_whole_range
from ..media.yuv import Image, as_i420, size_of, suits_planes
from ..stills.adapt import StillOptions, adapt_jpeg_planes, adapt_still, read_jpeg_planes, read_still
from .coded_replies import CodedReplies
from .parameters import H264
from .reading import FrameReader
from .requests import FrameRequest, FrameResult

# Under settings that do not suit planes, the engine converts them to float RGB and back. As their decoded size, this
# covers the measured peak.
FLOAT_RGB_BYTES_PER_PIXEL = 20
# From this size up, a picture's stages take far longer than returning free memory between them.
TRIM_FROM_PIXELS = 500_000

AnyImage = TypeVar("AnyImage", NDArray[Any], YuvFrame)


class FrameProcessor:
    """Takes one frame at a time. `reservation` covers the work, and afterwards the engine's state and the reply.

    A stream has `replies`, for H.264.
    """

    def __init__(
        self, options: StillOptions, capacity: Capacity, reservation: Reservation, replies: CodedReplies | None = None
    ) -> None:
        self.options = options
        self.adapter = BudgetedAdapter(reservation)
        self._reader, self._replies, self._in_stream = FrameReader(self.adapter), replies, replies is not None
        self._input_copies = 2 if replies else 1  # A stream also keeps room for its next frame to arrive in.
        self._max_pixels = capacity.options.max_pixels
        self._target_format: str | None = None  # Of the encoded picture in hand.
        self._meters = capacity.meters
        self._is_large = False  # Whether the picture in hand is a single one of `TRIM_FROM_PIXELS` or more.

    def process(self, frame: FrameRequest) -> FrameResult:
        result = None
        try:
            if self._replies and (self.options.format or (frame.codec and H264)) == H264:
                result = self._process_to_h264(frame, self._replies)
            elif frame.codec:
                result = self._process_to_picture(frame, cast(str, self.options.format))
            elif frame.shape is not None:
                result = self._process_raw(frame, frame.shape)
            else:
                result = self._process_still(frame)
            return result
        finally:
            self.adapter.release_working_memory(unsent_bytes=len(result.data) if result else 0)

    def set_encoding(self, quality: int | None, bitrate: int | None, max_size: int | None) -> None:
        assert self._replies is not None
        self.adapter.is_rescaled |= max_size != self.options.max_size
        self.options = self.options._replace(quality=quality, max_size=max_size)
        self._replies.encoder.quality, self._replies.encoder.bitrate = quality, bitrate

    def reserve_for_decoding(self, frame: FrameRequest, width: int, height: int) -> None:
        if width * height > self._max_pixels:
            raise too_many_pixels(width, height, self._max_pixels)
        # A picture that will be shrunk needs its settings' memory only at the smaller size, which is reserved later.
        settings = Settings() if self.options.max_size else frame.settings
        self._is_large = not self._in_stream and width * height >= TRIM_FROM_PIXELS
        source, pixel_bytes = probe_storage(frame.data)
        self._target_format = None if self.options.format == H264 else self.options.format or default_format(source)
        decoding = decoding_bytes((width, height), pixel_bytes, source, self.options.max_size)
        need = footprint((width, height), width * height, settings, in_stream=self._in_stream)
        need = need._replace(working=max(need.working, decoding), decoding=decoding)
        self.adapter.reserve_for_decoding(need, self._input_copies * len(frame.data))

    def reserve_for_adapting(self, frame: FrameRequest, image: Image) -> Footprint:
        checkpoint()
        width, height = size_of(image)
        if isinstance(image, YuvFrame):
            decoded_bytes = int(width * height * (1.5 if suits_planes(frame.settings) else FLOAT_RGB_BYTES_PER_PIXEL))
        else:
            decoded_bytes = image.nbytes
        target = None if frame.shape else self._target_format
        need = footprint((width, height), decoded_bytes, frame.settings, in_stream=self._in_stream, target=target)
        codec_bytes = frame.decoder_bytes + (self._replies.reservation.size if self._replies else 0)
        self.adapter.reserve(need, self._input_copies * len(frame.data) + codec_bytes)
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

    def _process_raw(self, frame: FrameRequest, shape: Shape) -> FrameResult:
        image: Any = self._reader.read_raw(frame, shape, self.options.max_size)
        image, metrics = self._adapt(frame, image, frame.settings)
        warnings = self._unused_by_raw_frames()
        if frame.planes is None:
            shape, dtype, data = pack_pixels(image)
            return FrameResult(bytes(data), metrics, shape=shape, dtype=dtype, warnings=warnings)
        array = as_i420(image) if frame.planes.pixel_format == "i420" else image.packed(frame.planes.pixel_format)
        return FrameResult(array.tobytes(), metrics, shape=image.y.shape, planes=frame.planes, warnings=warnings)

    def _process_to_h264(self, frame: FrameRequest, replies: CodedReplies) -> FrameResult:
        self._target_format, settings, colour = None, frame.settings, None
        if frame.codec:
            image, colour = self._reader.read_decoded(frame, self.options.max_size)
        elif frame.shape is not None:
            image = self._reader.read_raw(frame, frame.shape, self.options.max_size)
        else:
            image, settings = self._read_picture(frame)
        replies.reserve(image)
        image, metrics = self._adapt(frame, cast(Any, image), settings)
        with self._timed("encode"):
            return replies.encode(image, colour, frame.timestamp, metrics)

    def _process_to_picture(self, frame: FrameRequest, format: str) -> FrameResult:
        self._target_format = format
        decoded, colour = self._reader.read_decoded(frame, self.options.max_size)
        image, metrics = self._adapt(frame, cast(Any, decoded), frame.settings)
        with self._timed("encode"):
            encoded = encode_picture(from_video(as_rgb(image), format, colour), format, self.options.quality)
        return FrameResult(encoded.data, metrics, media_type=encoded.media_type, warnings=encoded.warnings)

    def _read_picture(self, frame: FrameRequest) -> tuple[Image, Settings]:
        arguments = frame.data, frame.settings, self.options, partial(self.reserve_for_decoding, frame)
        # H.264 has no profile, so the colours are converted. But that would clip values that the engine is to scale.
        if (jpeg := read_jpeg_planes(*arguments, self._timed)) and not jpeg.tags.icc_profile:
            return jpeg.image, frame.settings
        with self._timed("decode"):
            picture, settings = read_still(*arguments)
            return (picture if settings.linear or settings.input_range else in_srgb(picture)).pixels, settings

    def _unused_by_raw_frames(self) -> tuple[str, ...]:
        """A warning and no refusal, since a stream may carry both raw and encoded frames."""
        given = " and ".join(name for name in ("format", "quality") if getattr(self.options, name) is not None)
        cure = "Send an encoded picture instead (in the SDK, format='jpeg')."
        return (f"A raw frame is answered with raw pixels, so the reply ignores {given}. {cure}",) if given else ()

    def _adapt(self, frame: FrameRequest, pixels: AnyImage, settings: Settings) -> tuple[AnyImage, Metrics]:
        need = self.reserve_for_adapting(frame, pixels)
        if frame.decoded is not None and states_white(frame.decoded):
            settings = with_whole_range(settings)
        with self._timed("adapt"):
            result = self.adapter.process(pixels, settings, frame.timestamp, need)
        if frame.shape is None or self.options.format == H264:
            checkpoint()  # The last chance to yield the core or to give up: the encoder has no checkpoints.
        return result.image, result.metrics
