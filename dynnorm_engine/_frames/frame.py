"""What the stages need of a frame. A new pixel format implements this."""

from typing import Protocol, Self

import numpy as np

from .._runtime.arrays import Array, Samples
from .pool import BufferPool


class Frame(Protocol):
    """Luma and two chroma planes in the units of `fixed`, whatever the layout in memory."""

    height: int
    width: int
    size: int
    # 1 for grey, or 3.
    plane_count: int
    # The type of its samples.
    number: type[np.int16] | type[np.float32]
    # R - Y, G - Y and B - Y, each as two factors on U and V.
    to_rgb: tuple[float, ...]
    # The rows and the columns of pixels for each of its own chroma samples.
    subsampling: tuple[int, int]
    # Frames that are equal in this can follow each other in a stream. Planes are like RGB of their size and type.
    layout: object

    def read_luma(self, rows: Array, out: Samples) -> None:
        """Fill `out`, which is (row, column), with the rows that have these numbers."""

    def read_half(self, rows: Array, out: Samples) -> None:
        """Fill `out`, which is (plane, row, column), at half resolution, in which the rows are numbered too."""

    def read_band(self, rows: Array, luma: Samples | None, chroma: Samples) -> None:
        """Read whole pairs of rows, with `chroma` at the frame's own subsampling."""

    def visible(self, rows: Array) -> Array | None:
        """Which pixels of these rows at half resolution are not fully transparent. None if all are."""

    def blank(self, pool: BufferPool) -> Self:
        """A frame of the same layout, to be written to."""

    def write_band(self, first: int, luma: Samples, chroma: Samples, source: Self) -> None:
        """Write rows from `first` on, as far as the frame goes. Alpha comes from `source`."""

    def copy_from(self, source: Self) -> None: ...
