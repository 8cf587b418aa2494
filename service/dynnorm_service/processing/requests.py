"""A client's frame on its way to a worker, and its result on the way back."""

from dataclasses import dataclass
from typing import NamedTuple

import av

from dynnorm_client._wire import Codec, Dtype, Matrix, PixelFormat, Shape
from dynnorm_engine import Metrics, Settings


class PlaneFormat(NamedTuple):
    pixel_format: PixelFormat
    matrix: Matrix
    full_range: bool


@dataclass(frozen=True, eq=False)
class FrameRequest:
    """A frame as it arrived, with the settings in force then. It is raw if it has a shape, and coded with a codec."""

    data: bytes
    settings: Settings
    seq: int = 0
    timestamp: float = 0
    shape: Shape | None = None
    dtype: Dtype | None = None
    planes: PlaneFormat | None = None
    timed_by_client: bool = False
    codec: Codec | None = None
    decoded: av.VideoFrame | None = None
    """A coded frame is decoded before it is queued, since later ones need it even if it is dropped."""
    decoder_bytes: int = 0


class FrameResult(NamedTuple):
    """An adapted frame, ready to send: it has a media type, a codec, or a shape. Pixels have a type too."""

    data: bytes
    metrics: Metrics
    media_type: str | None = None
    shape: Shape | None = None
    dtype: Dtype | None = None
    planes: PlaneFormat | None = None
    codec: Codec | None = None
    keyframe: bool | None = None
    warnings: tuple[str, ...] = ()
