"""Copies or encodes a caller's frame, so that the caller may reuse its buffer while the frame is queued."""

import asyncio
import math
import os
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Protocol, SupportsFloat

import numpy as np
from numpy.typing import NDArray
from pydantic import ValidationError

from . import _pictures
from ._annexb import is_keyframe
from ._errors import InputError
from ._packets import VideoPacket, access_unit, from_pyav, is_pyav_packet
from ._raw_pixels import YuvImage, pack_pixels, wire_dtype
from ._wire import FrameHeader, InvalidMessageError, Shape

Picture = NDArray[Any] | YuvImage | bytes | bytearray | memoryview | str | os.PathLike[str]


class PyAVPacket(Protocol):
    """`av.Packet`, for type checkers, which may not have PyAV."""

    @property
    def is_keyframe(self) -> bool: ...

    @property
    def stream_index(self) -> int: ...


StreamPicture = Picture | VideoPacket | PyAVPacket
FrameInput = StreamPicture | tuple[StreamPicture, SupportsFloat | None]


@dataclass(frozen=True)
class PackedFrame:
    header: FrameHeader
    data: bytes = field(repr=False)
    # These are planes, which are encoded as H.264 when they are written.
    needs_encoding: bool = False
    # Whether a packet is a keyframe, or planes are to become one.
    is_keyframe: bool = False
    # The shape of the caller's array, if the planes were made from one.
    array_shape: Shape | None = None


@dataclass(frozen=True)
class Packer:
    """Packs frames for one request or stream. Arrays stay raw unless `format` is JPEG or H.264."""

    bgr: bool
    format: str | None
    quality: int | None

    @property
    def wants_jpeg(self) -> bool:
        return str(self.format).lower() in ("jpeg", "jpg")

    @property
    def wants_h264(self) -> bool:
        return str(self.format).lower() == "h264"

    async def pack_async(self, item: FrameInput) -> PackedFrame:
        """Like `pack`, on a thread if it has to read a file or run a codec."""
        picture = item[0] if isinstance(item, tuple) and item else item
        is_converted = (self.wants_jpeg or self.wants_h264) and isinstance(picture, np.ndarray)
        blocks = is_converted or isinstance(picture, str | os.PathLike)
        return await asyncio.to_thread(self.pack, item) if blocks else self.pack(item)

    def pack(self, item: FrameInput) -> PackedFrame:
        picture, timestamp = item if isinstance(item, tuple) and len(item) == 2 else (item, None)
        seconds = _seconds(timestamp)
        if isinstance(picture, YuvImage):
            return replace(_pack_planes(picture, seconds), needs_encoding=self.wants_h264)
        if isinstance(picture, VideoPacket):
            return _pack_packet(picture, seconds)
        if is_pyav_packet(picture):
            packet, own_seconds = from_pyav(picture)
            return _pack_packet(packet, own_seconds if seconds is None else seconds)
        if isinstance(picture, np.ndarray) and self.wants_h264:
            from ._ycbcr import to_planes

            planes = to_planes(_checked_for("H.264", _checked(picture)), bgr=self.bgr)
            return replace(_pack_planes(planes, seconds), needs_encoding=True, array_shape=picture.shape)
        if isinstance(picture, np.ndarray) and not self.wants_jpeg:
            shape, dtype, pixels = pack_pixels(_checked(picture))
            return PackedFrame(FrameHeader(timestamp=seconds, shape=shape, dtype=dtype), bytes(pixels))
        return PackedFrame(FrameHeader(timestamp=seconds), self.encoded(picture))

    def encoded(self, picture: object) -> bytes:
        """The picture as a file's content."""
        if isinstance(picture, np.ndarray):
            return self._encode(_checked(picture))
        if isinstance(picture, bytes | bytearray | memoryview):
            return bytes(picture)
        if isinstance(picture, str | os.PathLike):
            try:
                return Path(picture).read_bytes()
            except (OSError, ValueError) as error:
                raise InputError(f"Cannot read {picture}: {getattr(error, 'strerror', None) or error}.") from error
        if isinstance(picture, YuvImage):
            raise InputError("Planes travel raw, and come back so. Leave format out.", code="unsupported_format")
        if isinstance(picture, VideoPacket) or is_pyav_packet(picture):
            raise InputError("Packets of video are sent on a stream(), and not to adapt().", code="unsupported_format")
        raise InputError(f"A picture is a NumPy array, a YuvImage, bytes or a path; got {type(picture).__name__}.")

    def _encode(self, frame: NDArray[Any]) -> bytes:
        if self.wants_jpeg:
            _checked_for("JPEG", frame)
        rgb = _pictures.swap_red_and_blue(frame) if self.bgr else frame
        return _pictures.encode(rgb, "JPEG" if self.wants_jpeg else "PNG", self.quality)


def _pack_planes(image: YuvImage, timestamp: float | None) -> PackedFrame:
    array = np.asarray(image.array)
    if array.dtype != np.uint8 or array.ndim != 2 or not array.size or array.shape[0] % 3 or array.shape[1] % 2:
        detail = f"Planes are uint8 of shape (H * 3 / 2, W), with even H and W; got {array.dtype} of {array.shape}."
        raise InputError(detail, code="invalid_message")
    try:
        header = FrameHeader(
            timestamp=timestamp,
            shape=(len(array) * 2 // 3, array.shape[1]),
            pixel_format=image.pixel_format,
            matrix=image.matrix,
            full_range=image.full_range,
        )
    except ValidationError as error:
        fault = error.errors()[0]
        detail = ": ".join(["Invalid YuvImage", *map(str, fault["loc"]), fault["msg"]])
        raise InputError(f"{detail}.", code="invalid_message") from None
    return PackedFrame(header, array.tobytes())


def _pack_packet(packet: VideoPacket, timestamp: float | None) -> PackedFrame:
    unit, header = access_unit(packet), FrameHeader(timestamp=timestamp, codec=packet.codec)
    return PackedFrame(header, unit, is_keyframe=is_keyframe(unit, packet.codec))


def _checked_for(format: str, frame: NDArray[Any]) -> NDArray[Any]:
    if frame.dtype != np.uint8 or frame.shape[2:] == (4,):
        raise InputError(
            f"{format} holds uint8 with no alpha, and this frame is {frame.dtype} of shape {frame.shape}. "
            "Leave format out to send it raw.",
            code="unsupported_format",
        )
    return frame


def _checked(frame: NDArray[Any]) -> NDArray[Any]:
    try:
        wire_dtype(frame)
    except InvalidMessageError as error:
        raise InputError(error.detail, code="invalid_message") from None
    return frame


def _seconds(timestamp: object) -> float | None:
    if timestamp is None:
        return None
    try:
        if isinstance(timestamp, SupportsFloat) and math.isfinite(timestamp):
            return float(timestamp)
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"A timestamp is a finite number of seconds; got {timestamp!r:.60}.", code="invalid_message")
