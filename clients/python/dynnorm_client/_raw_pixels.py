"""Raw pixels on the wire: C order, little-endian. The SDK and the service share this."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._wire import Dtype, InvalidMessageError, Shape, is_picture_shape

_WIRE_TYPES: dict[Dtype, np.dtype[Any]] = {
    "uint8": np.dtype("u1"),
    "uint16": np.dtype("<u2"),
    "float32": np.dtype("<f4"),
}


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
