"""Checks a caller's array and gives it the one layout that the kernels read."""

import numpy as np

from .._runtime.arrays import Array

# One zero for each channel. A tuple's length is part of its type, so each channel count gets a kernel of its own,
# in which the stride between pixels is a constant that the vectorizer can use.
Channels = tuple[int, ...]


class Pixels:
    """A frame as a C-ordered (H, W, C) array of uint8, uint16 or float32."""

    def __init__(self, pixels: Array) -> None:
        self.pixels = pixels
        self.height: int = pixels.shape[0]
        self.width: int = pixels.shape[1]
        self.size = self.height * self.width
        self.channels: Channels = (0,) * pixels.shape[2]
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


def _check(image: Array) -> None:
    if not isinstance(image, np.ndarray):
        raise TypeError(f"a frame must be a NumPy array, not {type(image).__name__}")
    if not (image.dtype.kind == "f" or (image.dtype.kind == "u" and image.dtype.itemsize <= 2)):
        raise TypeError(f"a frame must hold uint8, uint16 or floats, not {image.dtype}; convert it with astype()")
    if not (image.ndim == 2 or (image.ndim == 3 and image.shape[2] in (1, 3, 4))):
        raise ValueError(f"a frame's shape must be (H, W), or (H, W, C) with 1, 3 or 4 channels, not {image.shape}")
    if image.size == 0:
        raise ValueError(f"a frame needs at least one pixel, but its shape is {image.shape}")
