"""Frames as video has them: a plane of luma and two of chroma."""

from dataclasses import KW_ONLY, dataclass
from typing import Literal

import numpy as np

from .._runtime.arrays import Array, halved

Matrix = Literal["bt601", "bt709", "bt2020"]
Packing = Literal["nv12", "i420", "yuyv"]

# The weights of red and of blue in the luma.
LUMA_WEIGHTS = {"bt601": (0.299, 0.114), "bt709": (0.2126, 0.0722), "bt2020": (0.2627, 0.0593)}
# The rows and the columns of pixels for each chroma sample.
_SUBSAMPLINGS = {(2, 2): "4:2:0", (1, 2): "4:2:2", (1, 1): "4:4:4"}
_PACKINGS = {"nv12": (2, 2), "i420": (2, 2), "yuyv": (1, 2)}


@dataclass(frozen=True, eq=False)
class YuvFrame:
    """A frame as three planes, as decoders and cameras give it. The arrays are not copied.

    Args:
        y, u, v: 2-D arrays of any strides, all uint8 or all uint16. Their shapes tell 4:2:0, 4:2:2 and 4:4:4 apart; an
            odd side rounds its chroma up.
        matrix: How they stand for colours: bt601, bt709 or bt2020.
        full_range: Whether luma runs from 0 to 255, and not from 16 to 235 (at 8 bits).
        bits: 8 for uint8. For uint16 it is 10, 12 or 16, with the value in the low bits.

    Raises:
        TypeError, ValueError: The planes' types or shapes, or the tags, do not fit.
    """

    y: Array
    u: Array
    v: Array
    _: KW_ONLY
    matrix: Matrix = "bt709"
    full_range: bool = False
    bits: int = 8

    def __post_init__(self) -> None:
        for name, plane in zip("yuv", planes_of(self), strict=True):
            _check_array(f"plane {name}", plane)
            if plane.ndim != 2 or plane.size == 0:
                raise ValueError(f"plane {name} must be 2-D and not empty, but its shape is {plane.shape}")
        if not self.y.dtype == self.u.dtype == self.v.dtype:
            raise TypeError(f"the planes must have one type, not {self.y.dtype}, {self.u.dtype} and {self.v.dtype}")
        if not isinstance(self.matrix, str) or self.matrix not in LUMA_WEIGHTS:
            raise ValueError(f"matrix must be bt601, bt709 or bt2020, not {self.matrix!r}")
        if not isinstance(self.full_range, bool | np.bool_):
            raise TypeError(f"full_range must be True or False, not {self.full_range!r}")
        if self.bits not in ((8,) if self.y.itemsize == 1 else (10, 12, 16)):
            raise ValueError(
                f"bits must be 8 for uint8, or 10, 12 or 16 for uint16, not {self.bits!r} for {self.y.dtype}"
            )
        subsampling(self.y.shape, self.u.shape, self.v.shape)

    @classmethod
    def from_packed(
        cls, array: Array, packing: Packing, *, matrix: Matrix = "bt709", full_range: bool = False, bits: int = 8
    ) -> "YuvFrame":
        """The planes in one array, shaped as OpenCV has it: (H * 3 / 2, W) for nv12 and i420, (H, W, 2) for yuyv."""
        _check_packing(packing)
        _check_array(f"a {packing} frame", array)
        if packing == "yuyv":
            if array.ndim != 3 or array.shape[2] != 2 or array.shape[1] % 2:
                raise ValueError(f"a yuyv frame's shape must be (H, W, 2) with an even W, not {array.shape}")
        elif array.ndim != 2 or array.shape[0] % 3 or array.shape[1] % 2:
            raise ValueError(f"a {packing} frame's shape must be (H * 3 / 2, W) with even H and W, not {array.shape}")
        return cls(*_unpacked(array, packing), matrix=matrix, full_range=full_range, bits=bits)

    def packed(self, packing: Packing) -> Array:
        """A new array, as `from_packed` takes it."""
        _check_packing(packing)
        (height, width), wanted = self.y.shape, _PACKINGS[packing]
        if self.u.shape != (height / wanted[0], width / wanted[1]):
            own = subsampling(self.y.shape, self.u.shape, self.v.shape)
            raise ValueError(
                f"{packing} needs {_SUBSAMPLINGS[wanted]} with even sides, "
                f"but this frame is {_SUBSAMPLINGS[own]} at {width}x{height}"
            )
        array = np.empty((height, width, 2) if packing == "yuyv" else (height * 3 // 2, width), self.y.dtype)
        for target, plane in zip(_unpacked(array, packing), planes_of(self), strict=True):
            target[:] = plane
        return array


def planes_of(frame: YuvFrame) -> tuple[Array, Array, Array]:
    return frame.y, frame.u, frame.v


def with_planes(frame: YuvFrame, y: Array, u: Array, v: Array) -> YuvFrame:
    """With other arrays of the same shapes and type, which are not checked again."""
    made = object.__new__(YuvFrame)
    vars(made).update(vars(frame), y=y, u=u, v=v)
    return made


def subsampling(y: tuple[int, ...], u: tuple[int, ...], v: tuple[int, ...]) -> tuple[int, int]:
    """The rows and the columns of pixels for each chroma sample, from the shapes of the planes."""
    (height, width), fitting = y, []
    for down, across in _SUBSAMPLINGS:
        shape = (halved(height) if down == 2 else height, halved(width) if across == 2 else width)
        if u == v == shape:
            return down, across
        fitting.append(f"{shape} for {_SUBSAMPLINGS[down, across]}")
    raise ValueError(
        f"beside a plane y of shape {y}, u and v must both have the shape {', '.join(fitting)}, not {u} and {v}"
    )


def _unpacked(array: Array, packing: Packing) -> tuple[Array, Array, Array]:
    if packing == "yuyv":
        return array[:, :, 0], array[:, ::2, 1], array[:, 1::2, 1]
    height = len(array) * 2 // 3
    if packing == "nv12":
        return array[:height], array[height:, ::2], array[height:, 1::2]
    u, v = array[height:].reshape(2, height // 2, array.shape[1] // 2)
    return array[:height], u, v


def _check_packing(packing: str) -> None:
    if not isinstance(packing, str) or packing not in _PACKINGS:
        raise ValueError(f"the packing must be nv12, i420 or yuyv, not {packing!r}")


def _check_array(name: str, array: Array) -> None:
    if not isinstance(array, np.ndarray):
        raise TypeError(f"{name} must be a NumPy array, not {type(array).__name__}")
    if array.dtype.kind != "u" or array.itemsize > 2:
        raise TypeError(f"{name} must hold uint8 or uint16, not {array.dtype}")
