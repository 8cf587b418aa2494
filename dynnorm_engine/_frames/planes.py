"""A caller's `YuvFrame`, as the kernels read and write it."""

from functools import cache, lru_cache
from typing import cast

import numpy as np

from .layout import Coding, Layout, Storage
from .pixels import Pixels
from .pool import BufferPool
from .yuv import LUMA_WEIGHTS, YuvFrame, planes_of, subsampling, with_planes

# From one value of a plane to the next, in planar frames, nv12's chroma or yuyv's luma, and yuyv's chroma.
_STEPS = (1, 2, 4)


class Planes:
    """A `Frame` of three planes. They are used where they lie, unless their strides are none that video has."""

    def __init__(self, image: YuvFrame) -> None:
        self.image = image
        y, u, v = planes = image.y, image.u, image.v
        self.height, self.width = y.shape
        self.size, self.plane_count, self.kind = y.size, 3, cast(object, (3, y.dtype))
        self.number: type[np.int16] | type[np.float32] = np.int16 if image.bits == 8 else np.float32
        self.storage = Storage(planes, _coding(image.bits, image.full_range), _to_rgb(image.matrix))
        self.layout = _layout(y.shape, u.shape, y.itemsize, (y.strides[1], u.strides[1], v.strides[1]))

    @classmethod
    def of(cls, image: YuvFrame) -> "Planes":
        if not in_place(image):
            y, u, v = (np.array(plane, plane.dtype.newbyteorder("="), order="C") for plane in planes_of(image))
            image = with_planes(image, y, u, v)
        return cls(image)

    def blank(self, pool: BufferPool) -> "Planes":
        image, chroma = self.image, self.image.u.size
        memory = pool.take(self.size + 2 * chroma, image.y.dtype)
        both = memory[self.size :].reshape(2, *image.u.shape)
        return Planes(with_planes(image, memory[: self.size].reshape(image.y.shape), both[0], both[1]))

    def copy_from(self, source: "Planes") -> None:
        for target, plane in zip(planes_of(self.image), planes_of(source.image), strict=True):
            np.copyto(target, plane)

    def luma_level(self, value: float) -> float:
        """A value of the plane y, on the scale from 0 for black to 1 for white."""
        zero, span = _ranges(self.image.bits, self.image.full_range)[0]
        return (value - zero) / span

    def as_pixels(self) -> Pixels:
        """RGB floats, which are not limited to the range 0 to 1."""
        (down, across), ranges = self.layout.subsampling, _ranges(self.image.bits, self.image.full_range)
        y, u, v = (
            (plane - np.float32(zero)) / np.float32(span)
            for plane, (zero, span) in zip(planes_of(self.image), ranges, strict=True)
        )
        excess = np.stack([u, v], axis=2) @ np.array(self.storage.to_rgb, np.float32).reshape(3, 2).T
        return Pixels(y[:, :, None] + excess.repeat(down, 0).repeat(across, 1)[: self.height, : self.width])

    def set_pixels(self, pixels: Pixels) -> None:
        """The inverse of `as_pixels`."""
        red, blue = LUMA_WEIGHTS[self.image.matrix]
        y = pixels.pixels @ np.array((red, 1 - red - blue, blue), np.float32)
        chroma = [(pixels.pixels[:, :, 2] - y) / (2 - 2 * blue), (pixels.pixels[:, :, 0] - y) / (2 - 2 * red)]
        for axis in np.flatnonzero(np.array(self.layout.subsampling) == 2):
            even = np.arange(0, y.shape[axis], 2)
            chroma = [(each.take(even, axis) + each.take(even + 1, axis, mode="clip")) / 2 for each in chroma]
        ranges = _ranges(self.image.bits, self.image.full_range)
        for target, values, (zero, span) in zip(planes_of(self.image), (y, *chroma), ranges, strict=True):
            target[:] = np.clip(np.rint(zero + span * values), 0, 2**self.image.bits - 1)


def in_place(image: YuvFrame) -> bool:
    """Whether the kernels can take these planes where they lie."""
    return all(
        plane.dtype.isnative
        and plane.flags.aligned
        and plane.strides[0] > 0
        and plane.strides[1] / plane.itemsize in _STEPS
        for plane in planes_of(image)
    )


@lru_cache(64)
def _layout(luma: tuple[int, ...], chroma: tuple[int, ...], size: int, strides: tuple[int, ...]) -> Layout:
    steps = tuple(stride // size for stride in strides)
    return Layout("uint8" if size == 1 else "uint16", steps, 1, subsampling(luma, chroma, chroma))


@cache
def _to_rgb(matrix: str) -> tuple[float, ...]:
    red, blue = LUMA_WEIGHTS[matrix]
    from_u, from_v, green = 2 - 2 * blue, 2 - 2 * red, 1 - red - blue
    return 0.0, from_v, -blue * from_u / green, -red * from_v / green, from_u, 0.0


def _ranges(bits: int, full_range: bool) -> list[tuple[float, float]]:
    """For each plane, the value of black or of no colour, and the span that stands for 1."""
    unit, top = 2 ** (int(bits) - 8), 2 ** int(bits) - 1
    luma, chroma = ((0, top), (128 * unit, top)) if full_range else ((16 * unit, 219 * unit), (128 * unit, 224 * unit))
    return [luma, chroma, chroma]


@cache
def _coding(bits: int, full_range: bool) -> Coding:
    luma, chroma, _ = _ranges(bits, full_range)
    return Coding(*(value / (1 if bits == 8 else 257) for value in (*luma, *chroma, 2 ** int(bits) - 1)))
