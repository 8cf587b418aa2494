"""Frames that stay in planes from decoder to encoder. In the service they are always 8-bit 4:2:0 with even sides."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import as_strided
from numpy.typing import NDArray

from dynnorm_engine import Settings, YuvFrame

Image = NDArray[Any] | YuvFrame


def suits_planes(settings: Settings) -> bool:
    """Under other settings the engine converts planes to RGB slowly, and reads `input_range` as values of luma."""
    return settings.mode == "natural" and not settings.linear and settings.input_range is None


def size_of(image: Image) -> tuple[int, int]:
    """Width and height."""
    height, width = (image.y if isinstance(image, YuvFrame) else image).shape[:2]
    return width, height


def map_planes(change: Callable[..., NDArray[Any]], *frames: YuvFrame) -> YuvFrame:
    """A frame with the tags of the first, each of whose planes is `change` of that plane of all `frames`."""
    y, u, v = map(change, *((frame.y, frame.u, frame.v) for frame in frames))
    return replace(frames[0], y=y, u=u, v=v)


def as_i420(frame: YuvFrame) -> NDArray[Any]:
    """The planes in one array. It is a view if they already follow each other in one, as the engine's results do."""
    y, u, v = planes = frame.y, frame.u, frame.v
    in_one_array = y.base is not None and all(plane.base is y.base and plane.flags.c_contiguous for plane in planes)
    if in_one_array and (u.ctypes.data - y.ctypes.data, v.ctypes.data - u.ctypes.data) == (y.nbytes, u.nbytes):
        height, width = y.shape
        return np.asarray(as_strided(y, (height * 3 // 2, width), (width, 1)))
    return frame.packed("i420")
