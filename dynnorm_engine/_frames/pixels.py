"""A caller's array of grey, RGB or RGBA pixels, checked and in the one layout that the kernels read."""

import numpy as np

from .._runtime.arrays import Array
from .interleaved import YCOCG_TO_RGB
from .layout import Coding, Layout, Storage
from .pool import BufferPool

# One zero for each channel. A tuple's length is part of its type, so each count gets a kernel of its own, in which it
# is a constant that the vectorizer can use.
Channels = tuple[int, ...]

_DTYPES = {1: "uint8", 2: "uint16", 4: "float32"}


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
        self.layout = Layout(_DTYPES[pixels.itemsize], channels=pixels.shape[2])
        self.kind: object = (pixels.shape[2], pixels.dtype)
        self.white = 1 if pixels.dtype.kind == "f" else (1 << 8 * pixels.itemsize) - 1
        # Each row flat. Those for reading are always read-only, since Numba compiles anew for a writable array.
        self.writable_rows, self.rows = pixels.reshape(self.height, -1), pixels.reshape(self.height, -1)
        self.rows.setflags(write=False)
        self.storage = Storage((self.rows,), Coding(), YCOCG_TO_RGB)

    @classmethod
    def of(cls, image: Array) -> "Pixels":
        _check(image)
        dtype = np.dtype(np.float32) if image.dtype.kind == "f" else image.dtype.newbyteorder("=")
        pixels = np.asarray(image)
        if not (pixels.dtype == dtype and pixels.flags.c_contiguous and pixels.flags.aligned):
            with np.errstate(over="ignore"):
                pixels = np.array(pixels, dtype, order="C")
        return cls(pixels.reshape(*pixels.shape[:2], -1))

    def blank(self, pool: BufferPool) -> "Pixels":
        return Pixels(pool.take(self.pixels.size, self.pixels.dtype).reshape(self.pixels.shape))

    def copy_from(self, source: "Pixels") -> None:
        if self.white == 1:  # fmax turns NaN into 0.
            np.minimum(np.fmax(source.pixels, 0, out=self.pixels), 1, out=self.pixels)
        else:
            np.copyto(self.pixels, source.pixels)


def _check(image: Array) -> None:
    if not isinstance(image, np.ndarray):
        raise TypeError(f"a frame must be a YuvFrame or a NumPy array, not {type(image).__name__}")
    if not (image.dtype.kind == "f" or (image.dtype.kind == "u" and image.dtype.itemsize <= 2)):
        raise TypeError(f"a frame must hold uint8, uint16 or floats, not {image.dtype}; convert it with astype()")
    if not (image.ndim == 2 or (image.ndim == 3 and image.shape[2] in (1, 3, 4))):
        raise ValueError(f"a frame's shape must be (H, W), or (H, W, C) with 1, 3 or 4 channels, not {image.shape}")
    if image.size == 0:
        raise ValueError(f"a frame needs at least one pixel, but its shape is {image.shape}")
