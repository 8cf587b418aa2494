"""What the stages need of a frame. A new pixel format implements this, and `access.Access`."""

from typing import Protocol, Self

import numpy as np

from .layout import Layout, Storage
from .pool import BufferPool


class Frame(Protocol):
    height: int
    width: int
    size: int
    # 1 for grey, or 3.
    plane_count: int
    # The type of its samples.
    number: type[np.int16] | type[np.float32]
    storage: Storage
    layout: Layout
    # Frames of one size that are equal in this can follow each other in a stream. Planes are like RGB of their type.
    kind: object

    def blank(self, pool: BufferPool) -> Self:
        """A frame of the same kind, to be written to."""

    def copy_from(self, source: Self) -> None: ...
