"""The caller's own buffer for a result."""

import numpy as np

from .._runtime.arrays import Array
from .pixels import Pixels
from .planes import Planes, in_place
from .yuv import YuvFrame, planes_of

Image = Array | YuvFrame


def check_output(out: Image, frame: Image) -> None:
    if not isinstance(out, YuvFrame if isinstance(frame, YuvFrame) else np.ndarray):
        raise TypeError(f"out must be {_described(frame)}, not {type(out).__name__}")
    if _described(out, as_result=False) != _described(frame):
        raise ValueError(f"out must be {_described(frame)}, not {_described(out, as_result=False)}")
    if not all(array.flags.writeable for array in _arrays(out)):
        raise ValueError("out is read-only")


def as_target(out: Image, frame: Image) -> Pixels | Planes | None:
    """None if the kernels cannot write to it, or if they would overwrite the frame that they read."""
    if any(np.may_share_memory(mine, theirs) for mine in _arrays(out) for theirs in _arrays(frame)):
        return None
    if isinstance(out, YuvFrame):
        return Planes(out) if in_place(out) else None
    return Pixels.of(out) if out.flags.c_contiguous and out.flags.aligned else None


def copy_into(out: Image, image: Image) -> None:
    for target, array in zip(_arrays(out), _arrays(image), strict=True):
        np.copyto(target, array)


def _arrays(image: Image) -> tuple[Array, ...]:
    return planes_of(image) if isinstance(image, YuvFrame) else (image,)


def _described(image: Image, *, as_result: bool = True) -> str:
    if isinstance(image, YuvFrame):
        tags = f"{image.bits} bits, {image.matrix} and {'full' if image.full_range else 'limited'} range"
        return f"a YuvFrame with planes of {image.y.shape} and {image.u.shape}, {tags}"
    own = np.dtype(np.float32) if image.dtype.kind == "f" else image.dtype.newbyteorder("=")
    return f"an array of shape {image.shape} and type {own if as_result else image.dtype}"
