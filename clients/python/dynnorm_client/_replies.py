"""A stream's reply to a frame as a result."""

from typing import Any

from numpy.typing import NDArray

from ._raw_pixels import YuvImage, unpack_pixels, unpack_planes
from ._result import H264_MEDIA_TYPE, Metrics, Result
from ._wire import FrameReply

# The picture of an H.264 reply. It is None for other replies, and without PyAV.
Decoded = NDArray[Any] | YuvImage | None


def read_reply(header: FrameReply, data: bytes, decoded: Decoded, *, bgr: bool) -> Result:
    picture = decoded if header.codec else _raw_picture(header, data)
    return Result(
        data,
        H264_MEDIA_TYPE if header.codec else header.media_type,
        Metrics.model_validate(header.metrics),
        header.seq,
        header.timestamp,
        _raw=None if isinstance(picture, YuvImage) else picture,
        _bgr=bgr,
        _planes=picture if isinstance(picture, YuvImage) else None,
        warnings=header.warnings or (),
        is_keyframe=header.keyframe,
    )


def _raw_picture(header: FrameReply, data: bytes) -> Decoded:
    if header.shape and header.pixel_format:
        array = unpack_planes(data, header.shape, header.pixel_format)
        return YuvImage(array, header.pixel_format, matrix=header.matrix or "bt709", full_range=bool(header.full_range))
    return unpack_pixels(data, header.shape, header.dtype) if header.shape and header.dtype else None
