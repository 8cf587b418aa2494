"""The pyramid's finest level, which is denoised inside the renderer's loop and never stored."""

from typing import NamedTuple, cast

from .._frames.layout import Layout, Storage
from .._frames.reading import access
from .._runtime.arrays import Array, Samples
from .._simd.flow import Index, when
from .._simd.memory import Memory, sample_type, scratch
from .._simd.vectors import Vector
from .noise import BLOCK
from .resample import Enlarger
from .spatial import Smoother

# The pairs of rows that it must advance through above the first that is read.
LEAD_PAIRS = 2


class Denoised(NamedTuple):
    """The coarser levels."""

    # The temporal average of the luma, as `History` has it, if there is one yet.
    luma: Samples | None
    # What denoising changed in the luma at half resolution. It has no rows if that level is left out.
    half_change: Samples
    # At a quarter of the resolution: that change, and the chroma itself.
    quarter: Samples
    deviation: Samples
    limits: Array
    # How far the noise in finer chroma reaches.
    chroma_noise: float


class FinestLevel:
    def __init__(self, storage: Storage, layout: Layout, denoised: Denoised, pairs: Index, quads: Index) -> None:
        self._average, self._half, self._quarter, self._deviation, limits = cast(list[Memory], denoised[:5])
        if self._average is None:
            self._frame = access(storage, layout._replace(steps=layout.steps[:1]))
        self._pairs, element = pairs, sample_type(layout.deep)
        self._smoother, self._enlarger = Smoother(layout.deep, quads), Enlarger(element, quads)
        self._smoother.set_limits(limits, Index(BLOCK // 2))
        self._changes, self._chroma = scratch(element, 2, quads), scratch(element, 2, quads)
        self._chroma_planes = 2 * layout.has_chroma

    def advance(self, pair: Index) -> None:
        numbers, has_half = [(pair + down).within(self._pairs) for down in range(2)], self._half.shape[0]
        with when(has_half.equals(0)):
            self._enlarger.enlarge(self._quarter[0], numbers[1], self._changes[numbers[1] % 2])
        upper, lower = (self._changes[number % 2].replaced(has_half, self._half[number]) for number in numbers)
        if self._average is None:
            self._frame.fetch(2 * pair + 1, 2 * pair + 2)
        else:
            self._rows = [self._average.nearest(2 * pair + down) for down in (1, 2)]
        deviation = self._deviation[numbers[0] // 2]
        self._smoother.advance(pair, self._noisy, (upper, lower), lambda x: deviation.load_twice(x // 2))
        for plane in range(self._chroma_planes):
            self._enlarger.enlarge(self._quarter[1 + plane], numbers[0], self._chroma[plane])

    def read(self, quad: Index) -> tuple[Vector, list[Vector]]:
        """The luma, and one U and V for each quad."""
        return self._smoother.read(quad), [self._chroma[plane].load(quad) for plane in range(self._chroma_planes)]

    def _noisy(self, quad: Index) -> Vector:
        if self._average is None:
            return self._frame.read(quad).luma
        return Vector.of(row[column].load(quad) for row in self._rows for column in range(2))
