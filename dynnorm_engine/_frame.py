"""Checks a caller's array and gives it the one layout that the kernels read."""

from dataclasses import dataclass

import numpy as np

from ._arrays import Array

# One zero for each channel. A tuple's length is part of its type, so each channel count gets a kernel of its own,
# in which the stride between pixels is a constant that the vectorizer can use.
Channels = tuple[int, ...]


@dataclass(frozen=True)
class Frame:
    """Pixels as a C-ordered (H, W, C) array of uint8, uint16 or float32."""

    pixels: Array

    @classmethod
    def of(cls, image: Array) -> "Frame":
        _check(image)
        dtype = np.dtype(np.float32) if image.dtype.kind == "f" else image.dtype.newbyteorder("=")
        with np.errstate(over="ignore"):
            return cls(np.require(np.atleast_3d(np.asarray(image)), dtype, ("C", "A")))

    @property
    def height(self) -> int:
        return int(self.pixels.shape[0])

    @property
    def width(self) -> int:
        return int(self.pixels.shape[1])

    @property
    def channels(self) -> Channels:
        return (0,) * int(self.pixels.shape[2])

    @property
    def rows(self) -> Array:
        """Each row flat, for reading. Always read-only, since Numba compiles anew for a writable array."""
        rows = self.pixels.reshape(self.height, -1)
        rows.flags.writeable = False
        return rows

    @property
    def writable_rows(self) -> Array:
        return self.pixels.reshape(self.height, -1)

    @property
    def white(self) -> int:
        return 1 if self.pixels.dtype == np.float32 else int(np.iinfo(self.pixels.dtype).max)


def _check(image: Array) -> None:
    if not isinstance(image, np.ndarray):
        raise TypeError(f"a frame must be a NumPy array, not {type(image).__name__}")
    if not (image.dtype.kind == "f" or (image.dtype.kind == "u" and image.dtype.itemsize <= 2)):
        raise TypeError(f"a frame must hold uint8, uint16 or floats, not {image.dtype}; convert it with astype()")
    if not (image.ndim == 2 or (image.ndim == 3 and image.shape[2] in (1, 3, 4))):
        raise ValueError(f"a frame's shape must be (H, W), or (H, W, C) with 1, 3 or 4 channels, not {image.shape}")
    if image.size == 0:
        raise ValueError(f"a frame needs at least one pixel, but its shape is {image.shape}")
