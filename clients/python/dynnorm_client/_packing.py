"""Copies or encodes a caller's frame, so that the caller may reuse its buffer while the frame is queued."""

import asyncio
import math
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, SupportsFloat

import numpy as np
from numpy.typing import NDArray
from pydantic import ValidationError

from . import _pictures
from ._errors import InputError
from ._raw_pixels import YuvImage, pack_pixels, wire_dtype
from ._wire import FrameHeader, InvalidMessageError

Picture = NDArray[Any] | YuvImage | bytes | bytearray | memoryview | str | os.PathLike[str]
FrameInput = Picture | tuple[Picture, SupportsFloat | None]


@dataclass(frozen=True)
class PackedFrame:
    header: FrameHeader
    data: bytes = field(repr=False)


@dataclass(frozen=True)
class Packer:
    """Packs frames for one request or stream. Planes stay raw, and so do arrays unless `format` is JPEG."""

    bgr: bool
    format: str | None
    quality: int | None

    @property
    def wants_jpeg(self) -> bool:
        return str(self.format).lower() in ("jpeg", "jpg")

    async def pack_async(self, item: FrameInput) -> PackedFrame:
        """Like `pack`, on a thread if it has to read a file or run a codec."""
        picture = item[0] if isinstance(item, tuple) and item else item
        blocks = isinstance(picture, str | os.PathLike) or (self.wants_jpeg and isinstance(picture, np.ndarray))
        return await asyncio.to_thread(self.pack, item) if blocks else self.pack(item)

    def pack(self, item: FrameInput) -> PackedFrame:
        picture, timestamp = item if isinstance(item, tuple) and len(item) == 2 else (item, None)
        seconds = _seconds(timestamp)
        if isinstance(picture, YuvImage):
            return _pack_planes(picture, seconds)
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
        raise InputError(f"A picture is a NumPy array, a YuvImage, bytes or a path; got {type(picture).__name__}.")

    def _encode(self, frame: NDArray[Any]) -> bytes:
        if self.wants_jpeg and (frame.dtype != np.uint8 or frame.shape[2:] == (4,)):
            raise InputError(
                f"JPEG holds uint8 with no alpha, and this frame is {frame.dtype} of shape {frame.shape}. "
                "Leave format out to send it raw.",
                code="unsupported_format",
            )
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
