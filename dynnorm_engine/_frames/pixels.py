"""A caller's array of grey, RGB or RGBA pixels, checked and in the one layout that the kernels read."""

import numpy as np

from .._runtime.arrays import Array, Samples
from . import interleaved, planar
from .pool import BufferPool

Channels = planar.Step

_FULL_RANGE = {number: planar.coding(number) for number in (np.int16, np.float32)}
_NO_CHROMA = {number: np.empty((2, 0, 0), number) for number in _FULL_RANGE}


class Pixels:
    """A `Frame` that is a C-ordered (H, W, C) array of uint8, uint16 or float32."""

    def __init__(self, pixels: Array) -> None:
        self.pixels = pixels
        self.height: int = pixels.shape[0]
        self.width: int = pixels.shape[1]
        self.size = self.height * self.width
        self.channels: Channels = (0,) * pixels.shape[2]
        self.plane_count = min(len(self.channels), 3)
        self.number: type[np.int16] | type[np.float32] = np.int16 if pixels.itemsize == 1 else np.float32
        self.to_rgb: tuple[float, ...] = interleaved.YCOCG_TO_RGB
        self.subsampling = (1, 1)
        self.layout: object = (pixels.shape, pixels.dtype)
        self.white = 1 if pixels.dtype.kind == "f" else (1 << 8 * pixels.itemsize) - 1
        # Each row flat. Those for reading are always read-only, since Numba compiles anew for a writable array.
        self.writable_rows, self.rows = pixels.reshape(self.height, -1), pixels.reshape(self.height, -1)
        self.rows.setflags(write=False)

    @classmethod
    def of(cls, image: Array) -> "Pixels":
        _check(image)
        dtype = np.dtype(np.float32) if image.dtype.kind == "f" else image.dtype.newbyteorder("=")
        pixels = np.asarray(image)
        if not (pixels.dtype == dtype and pixels.flags.c_contiguous and pixels.flags.aligned):
            with np.errstate(over="ignore"):
                pixels = np.array(pixels, dtype, order="C")
        return cls(pixels.reshape(*pixels.shape[:2], -1))

    def read_luma(self, rows: Array, out: Samples) -> None:
        self.read_band(rows, out, _NO_CHROMA[self.number])

    def read_half(self, rows: Array, out: Samples) -> None:
        if self.plane_count == 3:
            interleaved.read_half(self.rows, self.channels, rows, out)
        else:
            planar.read_halved(*self._grey(self.rows), rows, out[0])

    def read_band(self, rows: Array, luma: Samples | None, chroma: Samples) -> None:
        if self.plane_count == 3:
            luma = _NO_CHROMA[self.number][0] if luma is None else luma
            interleaved.read_rows(self.rows, self.channels, rows, luma, chroma)
        elif luma is not None:
            planar.read_rows(*self._grey(self.rows), rows, luma)

    def visible(self, rows: Array) -> Array | None:
        if len(self.channels) < 4:
            return None
        upper, lower = (self.pixels[np.minimum(2 * rows + down, self.height - 1), :, 3] > 0 for down in (0, 1))
        shown = upper & lower
        return None if shown.all() else np.logical_and.reduceat(shown, range(0, self.width, 2), axis=1)

    def blank(self, pool: BufferPool) -> "Pixels":
        return Pixels(pool.take(self.pixels.size, self.pixels.dtype).reshape(self.pixels.shape))

    def write_band(self, first: int, luma: Samples, chroma: Samples, source: "Pixels") -> None:
        if self.plane_count == 3:
            interleaved.write_rows(self.writable_rows, self.channels, first, luma, chroma, source.rows)
        else:
            planar.write_rows(*self._grey(self.writable_rows), first, luma)

    def copy_from(self, source: "Pixels") -> None:
        if self.white == 1:  # fmax turns NaN into 0.
            np.minimum(np.fmax(source.pixels, 0, out=self.pixels), 1, out=self.pixels)
        else:
            np.copyto(self.pixels, source.pixels)

    def _grey(self, rows: Array) -> planar.PlaneMemory:
        return rows.ravel(), self.width, self.height, self.width, self.channels, _FULL_RANGE[self.number]


def _check(image: Array) -> None:
    if not isinstance(image, np.ndarray):
        raise TypeError(f"a frame must be a NumPy array, not {type(image).__name__}")
    if not (image.dtype.kind == "f" or (image.dtype.kind == "u" and image.dtype.itemsize <= 2)):
        raise TypeError(f"a frame must hold uint8, uint16 or floats, not {image.dtype}; convert it with astype()")
    if not (image.ndim == 2 or (image.ndim == 3 and image.shape[2] in (1, 3, 4))):
        raise ValueError(f"a frame's shape must be (H, W), or (H, W, C) with 1, 3 or 4 channels, not {image.shape}")
    if image.size == 0:
        raise ValueError(f"a frame needs at least one pixel, but its shape is {image.shape}")
