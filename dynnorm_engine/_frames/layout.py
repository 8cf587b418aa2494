"""How kernels take a frame, and the units in which they work on it.

They work on quads: the 2 by 2 pixels that share a sample of 4:2:0 chroma. The luma of 16 quads is a vector of four
parts, for the upper left, upper right, lower left and lower right pixels. So every part, and all that is at half
resolution, has the same quad in the same lane, and no kernel has to shuffle.
"""

from typing import NamedTuple

from .._runtime.arrays import Array
from .._simd.vectors import Vector

# A sample is a level of 8 bits with six fractional ones, which leaves room for sums and differences.
WHITE = 255 * 64
# The luma of a result has one more.
RESULT_WHITE = 2 * WHITE


class Layout(NamedTuple):
    """What a kernel is compiled for."""

    dtype: str
    # The values from one sample of each plane to the next. Interleaved pixels are one plane with a step of 1.
    steps: tuple[int, ...] = (1,)
    channels: int = 1
    # The rows and the columns of pixels for each chroma sample.
    subsampling: tuple[int, int] = (1, 1)

    @property
    def deep(self) -> bool:
        """Whether its samples are float32, and not int16."""
        return self.dtype != "uint8"

    @property
    def has_chroma(self) -> bool:
        return len(self.steps) > 1 or self.channels > 1


class Coding(NamedTuple):
    """The values of black or no colour, their spans up to white, and the highest value, all as shares of the type's
    range times 255."""

    luma_zero: float = 0
    luma_span: float = 255
    chroma_zero: float = 128
    chroma_span: float = 255
    top: float = 255


class Storage(NamedTuple):
    planes: tuple[Array, ...]
    coding: Coding
    # R - Y, G - Y and B - Y, each as two factors on U and V.
    to_rgb: tuple[float, ...]


class Quads(NamedTuple):
    """What 16 quads hold. LLVM leaves out whatever a kernel does not use."""

    luma: Vector
    # The same, limited to the range from black to white.
    legal_luma: Vector
    # U and V, or nothing for grey. Each has one, two or four parts, by the frame's subsampling.
    chroma: list[Vector]
    # Each quad's mean of Y, U and V.
    means: list[Vector]
    # In the frame's own values.
    alpha: Vector | None = None
