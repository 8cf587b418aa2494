"""A caller's `YuvFrame`, as the kernels read and write it."""

from dataclasses import replace
from functools import cache

import numpy as np
from numpy.lib.stride_tricks import as_strided

from .._runtime.arrays import Array, Samples
from . import planar
from .pixels import Pixels
from .pool import BufferPool
from .yuv import LUMA_WEIGHTS, YuvFrame, planes_of, subsampling

# From one value of a plane to the next, in planar frames, nv12's chroma or yuyv's luma, and yuyv's chroma.
_STEPS = (1, 2, 4)


class Planes:
    """A `Frame` of three planes. They are used where they lie, unless their strides are none that video has."""

    def __init__(self, image: YuvFrame) -> None:
        self.image = image
        self.height: int = image.y.shape[0]
        self.width: int = image.y.shape[1]
        self.size, self.plane_count = self.height * self.width, 3
        self.number: type[np.int16] | type[np.float32] = np.int16 if image.bits == 8 else np.float32
        self.to_rgb, self.subsampling = _to_rgb(image.matrix), subsampling(image)
        self.layout: object = ((*image.y.shape, 3), image.y.dtype)
        self._codings = _codings(image.bits, image.full_range)
        self._y, self._u, self._v = self._memories(writable=False)
        self._writable: list[planar.PlaneMemory] | None = None

    @classmethod
    def of(cls, image: YuvFrame) -> "Planes":
        if not in_place(image):
            y, u, v = (np.array(plane, plane.dtype.newbyteorder("="), order="C") for plane in planes_of(image))
            image = replace(image, y=y, u=u, v=v)
        return cls(image)

    def read_luma(self, rows: Array, out: Samples) -> None:
        planar.read_rows(*self._y, rows, out)

    def read_half(self, rows: Array, out: Samples) -> None:
        planar.read_halved(*self._y, rows, out[0])
        read = planar.read_rows if self.subsampling == (2, 2) else planar.read_halved
        read(*self._u, rows, out[1])
        read(*self._v, rows, out[2])

    def read_band(self, rows: Array, luma: Samples | None, chroma: Samples) -> None:
        if luma is not None:
            planar.read_rows(*self._y, rows, luma)
        rows = rows[::2] >> 1 if self.subsampling == (2, 2) else rows
        planar.read_rows(*self._u, rows, chroma[0])
        planar.read_rows(*self._v, rows, chroma[1])

    def visible(self, rows: Array) -> None:
        return None

    def blank(self, pool: BufferPool) -> "Planes":
        image, chroma = self.image, self.image.u.size
        memory = pool.take(self.size + 2 * chroma, image.y.dtype)
        u, v = memory[self.size :].reshape(2, *image.u.shape)
        return Planes(replace(image, y=memory[: self.size].reshape(image.y.shape), u=u, v=v))

    def write_band(self, first: int, luma: Samples, chroma: Samples, source: "Planes") -> None:
        y, u, v = self._writable = self._writable or self._memories(writable=True)
        planar.write_rows(*y, first, luma)
        planar.write_rows(*u, first // self.subsampling[0], chroma[0])
        planar.write_rows(*v, first // self.subsampling[0], chroma[1])

    def copy_from(self, source: "Planes") -> None:
        for target, plane in zip(planes_of(self.image), planes_of(source.image), strict=True):
            np.copyto(target, plane)

    def luma_level(self, value: float) -> float:
        """A value of the plane y, on the scale from 0 for black to 1 for white."""
        zero, span = _ranges(self.image.bits, self.image.full_range)[0]
        return (value - zero) / span

    def as_pixels(self) -> Pixels:
        """RGB floats, which are not limited to the range 0 to 1."""
        (down, across), ranges = self.subsampling, _ranges(self.image.bits, self.image.full_range)
        y, u, v = (
            (plane - np.float32(zero)) / np.float32(span)
            for plane, (zero, span) in zip(planes_of(self.image), ranges, strict=True)
        )
        excess = np.stack([u, v], axis=2) @ np.array(self.to_rgb, np.float32).reshape(3, 2).T
        return Pixels(y[:, :, None] + excess.repeat(down, 0).repeat(across, 1)[: self.height, : self.width])

    def set_pixels(self, pixels: Pixels) -> None:
        """The inverse of `as_pixels`."""
        red, blue = LUMA_WEIGHTS[self.image.matrix]
        y = pixels.pixels @ np.array((red, 1 - red - blue, blue), np.float32)
        chroma = [(pixels.pixels[:, :, 2] - y) / (2 - 2 * blue), (pixels.pixels[:, :, 0] - y) / (2 - 2 * red)]
        for axis in np.flatnonzero(np.array(self.subsampling) == 2):
            even = np.arange(0, y.shape[axis], 2)
            chroma = [(each.take(even, axis) + each.take(even + 1, axis, mode="clip")) / 2 for each in chroma]
        ranges = _ranges(self.image.bits, self.image.full_range)
        for target, values, (zero, span) in zip(planes_of(self.image), (y, *chroma), ranges, strict=True):
            target[:] = np.clip(np.rint(zero + span * values), 0, 2**self.image.bits - 1)

    def _memories(self, *, writable: bool) -> list[planar.PlaneMemory]:
        return [_memory(*each, writable) for each in zip(planes_of(self.image), self._codings, strict=True)]


def in_place(image: YuvFrame) -> bool:
    """Whether the kernels can take these planes where they lie."""
    return all(
        plane.dtype.isnative
        and plane.flags.aligned
        and plane.strides[0] > 0
        and plane.strides[1] / plane.itemsize in _STEPS
        for plane in planes_of(image)
    )


def _memory(plane: Array, code: Array, writable: bool) -> planar.PlaneMemory:
    (height, width), size = plane.shape, plane.itemsize
    if plane.flags.c_contiguous:
        pitch, step, values = width, 1, plane.reshape(-1)
    else:
        pitch, step = plane.strides[0] // size, plane.strides[1] // size
        values = as_strided(plane, ((height - 1) * pitch + (width - 1) * step + 1,), (size,))
    if not writable:  # Numba compiles anew for a writable array.
        values.setflags(write=False)
    return values, pitch, height, width, (0,) * step, code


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
def _codings(bits: int, full_range: bool) -> list[Array]:
    number, scale = (np.int16, 1) if bits == 8 else (np.float32, 1 / 257)
    top = (2**bits - 1) * scale
    return [planar.coding(number, zero * scale, span * scale, top) for zero, span in _ranges(bits, full_range)]
