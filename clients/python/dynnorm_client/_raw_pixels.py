"""Raw pixels on the wire: C order, little-endian. The SDK and the service share this."""

import math
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._wire import Dtype, InvalidMessageError, Matrix, PixelFormat, Shape, is_picture_shape

_WIRE_TYPES: dict[Dtype, np.dtype[Any]] = {
    "uint8": np.dtype("u1"),
    "uint16": np.dtype("<u2"),
    "float32": np.dtype("<f4"),
}


@dataclass(frozen=True, eq=False)
class YuvImage:
    """A frame as 8-bit 4:2:0 planes, as decoders and cameras give it. It takes half the bytes of RGB.

    `array` holds uint8 in the shape (H * 3 / 2, W), as OpenCV and PyAV have it, with even H and W. `pixel_format` is
    "nv12" or "i420", and `matrix` is "bt601", "bt709" or "bt2020". `full_range` says that luma runs from 0 to 255,
    and not from 16 to 235.
    """

    array: NDArray[Any] = field(repr=False)
    pixel_format: PixelFormat
    _: KW_ONLY
    matrix: Matrix = "bt709"
    full_range: bool = False


def unpack_planes(data: bytes, shape: Shape, pixel_format: PixelFormat) -> NDArray[Any]:
    """View the bytes of a picture of `shape` as a `YuvImage`'s array. Raises `InvalidMessageError` if they differ."""
    if len(data) != (expected := math.prod(shape) * 3 // 2):
        raise InvalidMessageError(
            f"Shape {list(shape)} of {pixel_format} takes {expected} bytes, but {len(data)} came."
        )
    return np.frombuffer(data, np.uint8).reshape(-1, shape[-1])


def wire_dtype(frame: NDArray[Any]) -> Dtype:
    """The type that a frame travels as. Raises `InvalidMessageError` if the array is not a frame."""
    if not is_picture_shape(frame.shape):
        raise InvalidMessageError(
            f"A frame has shape (H, W), or (H, W, C) with 1, 3 or 4 channels, and is not empty; got {frame.shape}."
        )
    if frame.dtype.kind == "f":
        return "float32"
    if frame.dtype.kind == "u" and frame.dtype.itemsize <= 2:
        return "uint8" if frame.dtype.itemsize == 1 else "uint16"
    raise InvalidMessageError(f"A frame holds uint8, uint16 or floats; got {frame.dtype}. Convert it with astype().")


def pack_pixels(frame: NDArray[Any]) -> tuple[Shape, Dtype, memoryview]:
    """A frame's shape, type and bytes. The bytes are a view of the frame itself if it is laid out as the wire asks."""
    dtype = wire_dtype(frame)
    pixels = np.ascontiguousarray(frame, dtype=_WIRE_TYPES[dtype])
    return frame.shape, dtype, pixels.reshape(-1).view(np.uint8).data


def unpack_pixels(data: bytes | bytearray | memoryview, shape: Shape, dtype: Dtype) -> NDArray[Any]:
    """View raw bytes as a frame, which is read-only if they are. Raises `InvalidMessageError` on a wrong length."""
    expected, given = math.prod(shape) * _WIRE_TYPES[dtype].itemsize, memoryview(data).nbytes
    if given != expected:
        raise InvalidMessageError(f"Shape {list(shape)} of {dtype} takes {expected} bytes, but {given} came.")
    return np.frombuffer(data, _WIRE_TYPES[dtype]).reshape(shape)
