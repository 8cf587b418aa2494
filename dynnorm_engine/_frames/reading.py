"""Access to a frame of any layout inside a kernel, and kernels that read a few of its rows."""

from typing import Protocol

import numpy as np

from .._runtime.arrays import Array, Samples, halved, padded
from .._simd.flow import Index, loop
from .._simd.interleaving import store_groups
from .._simd.memory import Memory
from .._simd.tracing import traced
from .._simd.vectors import LANES, Operand, Vector
from .frame import Frame
from .interleaved import Interleaved
from .layout import Layout, Quads, Storage
from .planar import Planar


class Access(Protocol):
    """Either `fetch` two rows and `read` them, or `seek` them, `write` them and `commit`. Quads are numbered along the
    rows, and up to a whole vector may lie beyond the frame."""

    @property
    def unit_gain(self) -> Operand:
        """The `gain` that leaves chroma as it is."""

    def fetch(self, upper: Index, lower: Index) -> None: ...

    def read(self, quad: Index) -> Quads: ...

    def half_excess(self, u: Vector, v: Vector) -> Vector:
        """Half of the amount by which a colour's brightest channel exceeds its luma."""

    def seek(self, upper: Index, lower: Index) -> None: ...

    def write(self, quad: Index, luma: Vector, chroma: list[Vector], gain: Vector, alpha: Vector | None) -> None:
        """`luma` is in the units of a result. `chroma` is multiplied by `gain`, on its way to the frame's own units."""

    def commit(self) -> None: ...


def access(storage: Storage, layout: Layout, dimming: Operand = 1) -> Access:
    """`dimming` is a factor on the luma that is written."""
    return (Planar if layout.channels == 1 else Interleaved)(storage, layout, dimming)


def luma_only(frame: Frame) -> tuple[Storage, Layout]:
    """So that frames which differ only in their chroma share a kernel."""
    (planes, coding, to_rgb), (dtype, steps, channels, _) = frame.storage, frame.layout
    return Storage(planes[:1], coding, to_rgb), Layout(dtype, steps[:1], channels)


def read_luma(frame: Frame, rows: Array) -> Samples:
    """The rows with these numbers, as (row, column), padded with their last pixels to whole vectors of quads."""
    out, (storage, layout) = np.empty((len(rows), padded(frame.width, 2 * LANES)), frame.number), luma_only(frame)
    _read_luma(storage, rows, out, layout=layout)
    return out


def read_half(frame: Frame, pairs: Array) -> Samples:
    """The means of the quads in these pairs of rows, as (plane, row, column), padded likewise."""
    out = np.empty((frame.plane_count, len(pairs), padded(halved(frame.width), LANES)), frame.number)
    _read_half(frame.storage, pairs, out, layout=frame.layout)
    return out


@traced
def _read_luma(storage: Storage, rows: Memory, out: Memory, *, layout: Layout) -> None:
    frame = access(storage, layout)
    for upper in loop(0, rows.shape[0], 2):
        lower = (upper + 1).within(rows.shape[0])
        frame.fetch(rows.index(upper), rows.index(lower))
        for quad in loop(0, out.shape[1] // 2, LANES):
            luma = frame.read(quad).luma
            store_groups(out[upper], quad, luma[:2])
            store_groups(out[lower], quad, luma[2:])


@traced
def _read_half(storage: Storage, pairs: Memory, out: Memory, *, layout: Layout) -> None:
    frame = access(storage, layout)
    for y in loop(0, pairs.shape[0]):
        frame.fetch(2 * pairs.index(y), 2 * pairs.index(y) + 1)
        for quad in out.blocks():
            for plane, mean in enumerate(frame.read(quad).means):
                out[plane][y].store(quad, mean)
