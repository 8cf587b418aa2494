"""Decode, adapt, encode: the blocking work on one frame, which only ever runs on a worker."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

from numpy.typing import DTypeLike, NDArray

import dynnorm_engine
from dynnorm_client._raw_pixels import pack_pixels, unpack_pixels
from dynnorm_client._wire import Dtype, Shape
from dynnorm_engine import Metrics, Result, Settings
from dynnorm_engine._interrupt import checkpoint
from dynnorm_service.media.pictures import decode_picture, recognize_picture, shrunk
from dynnorm_service.monitoring.meters import Stage
from dynnorm_service.stills.adapt import StillOptions, adapt_still
from dynnorm_service.stills.levels import range_hint, settings_for

from .budget import Claim
from .footprint import Footprint, footprint
from .parameters import PictureOptions, ReplyOptions, StreamOptions
from .refusal import RefusalError, too_many_pixels
from .resources import Resources

if TYPE_CHECKING:
    from dynnorm_engine import Adapter
    from dynnorm_engine._trace import Trace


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


@dataclass(frozen=True, eq=False)
class InspectedFrame:
    """The network's run on a picture, and the picture as it arrived."""

    trace: "Trace"
    width: int
    height: int
    dtype: DTypeLike
    linear: bool
    hint: str | None


class Pipeline:
    """Adapts one client's frames, one at a time. It is cheap to make, and holds the stream's layers.

    `claim` covers the work before it begins, and afterwards the layers and the reply.
    """

    def __init__(self, reply: ReplyOptions, resources: Resources, claim: Claim) -> None:
        self._reply = reply
        self._in_stream = isinstance(reply, StreamOptions)
        self._max_size = reply.max_size if isinstance(reply, PictureOptions) else None
        self._max_pixels = resources.limits.max_pixels
        self._meters = resources.meters
        self._claim = claim
        # Made with the first frame, since naming `Adapter` loads Numba, which must not hold up the event loop.
        self._adapter: Adapter | None = None
        self._kind: object = None
        self._last = Footprint()

    def process(self, frame: Frame) -> AdaptedFrame:
        reply_bytes = 0
        try:
            if frame.shape is not None and frame.dtype is not None:
                adapted = self._process_raw(frame, frame.shape, frame.dtype)
            else:
                adapted = self._process_encoded(frame)
            reply_bytes = len(adapted.data)
            return adapted
        finally:
            self._claim.record(self._last.carried + reply_bytes)

    def inspect(self, frame: Frame) -> InspectedFrame:
        from dynnorm_engine._trace import trace

        picture = decode_picture(frame.data, partial(self._reserve_for_decoding, frame))
        (height, width), hint = picture.pixels.shape[:2], range_hint(picture)
        picture = shrunk(picture, self._max_size)
        pixels, settings = picture.pixels, settings_for(picture, frame.settings)
        self._make_room(pixels, frame)
        return InspectedFrame(trace(pixels, settings), width, height, pixels.dtype, settings.linear, hint)

    def reply_sent(self) -> None:
        self._claim.record(self._last.carried)

    def reset(self) -> None:
        self._adapter, self._kind, self._last = None, None, Footprint()
        self._claim.record(0)

    def _process_encoded(self, frame: Frame) -> AdaptedFrame:
        def adapt(pixels: NDArray[Any], settings: Settings) -> tuple[NDArray[Any], Metrics]:
            result = self._adapt(pixels, replace(frame, settings=settings))
            checkpoint()
            return result.image, result.metrics

        options = StillOptions(self._reply.format, self._reply.quality, self._max_size)
        check_size = partial(self._reserve_for_decoding, frame)
        still = adapt_still(frame.data, frame.settings, options, adapt, check_size=check_size, timed=self._timed)
        return AdaptedFrame(still.data, still.metrics, media_type=still.media_type)

    def _process_raw(self, frame: Frame, shape: Shape, dtype: Dtype) -> AdaptedFrame:
        result = self._adapt(unpack_pixels(frame.data, shape, dtype), frame)
        shape, dtype, pixels = pack_pixels(result.image)
        return AdaptedFrame(bytes(pixels), result.metrics, shape=shape, dtype=dtype)

    def _reserve_for_decoding(self, frame: Frame, width: int, height: int) -> None:
        pixels = width * height
        self._require(self._last.working, frame, beside_layers=False)
        if pixels > self._max_pixels:
            raise too_many_pixels(width, height, self._max_pixels)
        if self._max_size:
            # The layers are claimed later, at the size that is left.
            frame = replace(frame, settings=Settings())
        if pixels > self._last.pixels:
            self._require(self._footprint(frame, pixels, decoded_bytes=pixels).working, frame, beside_layers=True)

    def _footprint(self, frame: Frame, pixels: int, decoded_bytes: int) -> Footprint:
        formats = () if frame.shape else (recognize_picture(frame.data), self._reply.format)
        return footprint(pixels, decoded_bytes, frame.settings, in_stream=self._in_stream, formats=formats)

    def _require(self, need: int, frame: Frame, *, beside_layers: bool) -> None:
        # A stream holds the frame, and room for the next to arrive in.
        self._claim.budget.check_ever_fits(need + len(frame.data) * (2 if self._in_stream else 1))
        try:
            self._claim.require(need + (self._last.carried if beside_layers else 0))
        except RefusalError:
            if not beside_layers:
                raise
            # Layers of another size are of no use to this frame. They were kept in case it proved to be damaged.
            self.reset()
            self._claim.require(need)

    def _make_room(self, pixels: NDArray[Any], frame: Frame) -> Footprint:
        checkpoint()
        size = self._footprint(frame, pixels.shape[0] * pixels.shape[1], pixels.nbytes)
        self._require(size.working, frame, beside_layers=False)
        return size

    def _adapt(self, pixels: NDArray[Any], frame: Frame) -> Result:
        settings, size = frame.settings, self._make_room(pixels, frame)
        # The engine starts cold on another kind of frame anyway, but would keep the memory of its old results.
        kind = (size.pixels, pixels.nbytes)
        if self._adapter is None or kind != self._kind:
            self._adapter = dynnorm_engine.Adapter(settings)
        elif self._adapter.settings != settings:
            self._adapter.settings = settings
        self._kind, self._last = kind, size
        try:
            # Frames were checked when they were decoded or their header was read, so the engine finds no fault in them.
            with self._timed("adapt"):
                return self._adapter.process(pixels, timestamp=frame.timestamp)
        except Exception:
            self._adapter, self._last = None, Footprint()
            raise
        finally:
            if not self._in_stream:
                self._adapter = None

    @contextmanager
    def _timed(self, stage: Stage) -> Iterator[None]:
        started = time.monotonic()
        yield
        self._meters.observe(stage, time.monotonic() - started)
