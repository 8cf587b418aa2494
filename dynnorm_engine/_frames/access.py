"""How a traced kernel reads and writes a frame of any layout."""

from typing import Protocol

from .._simd.flow import Index
from .._simd.vectors import Operand, Vector
from .frame import Frame
from .interleaved import Interleaved
from .layout import Layout, Quads, Storage
from .planar import Planar


class Access(Protocol):
    """Either `fetch` two rows and `read` them, or `seek` them, `write` them and `commit`. Quads are numbered along the
    rows, and up to a whole vector may lie beyond the frame."""

    @property
    def unit_gain(self) -> Operand:
        """The `gain` that leaves chroma as it is. In fixed point, 64 times that is about the most."""

    def fetch(self, upper: Index, lower: Index) -> None: ...

    def read(self, quad: Index) -> Quads: ...

    def half_excess(self, u: Vector, v: Vector) -> Vector:
        """Half of the amount by which a colour's brightest channel exceeds its luma."""

    def seek(self, upper: Index, lower: Index) -> None: ...

    def write(self, quad: Index, luma: Vector, chroma: list[Vector], gain: Operand, alpha: Vector | None) -> None:
        """`luma` is in the units of a result. `chroma` is multiplied by `gain`, on its way to the frame's own units."""

    def commit(self) -> None: ...


def access(storage: Storage, layout: Layout, dimming: Operand = 1) -> Access:
    """`dimming` is a factor on the luma that is written."""
    return (Planar if layout.channels == 1 else Interleaved)(storage, layout, dimming)


def luma_only(frame: Frame) -> tuple[Storage, Layout]:
    """So that frames which differ only in their chroma share a kernel."""
    (planes, coding, to_rgb), (dtype, steps, channels, _) = frame.storage, frame.layout
    return Storage(planes[:1], coding, to_rgb), Layout(dtype, steps[:1], channels)
