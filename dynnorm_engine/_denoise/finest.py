"""The pyramid's finest level, which is denoised inside the renderer's loop and never stored."""

from functools import partial
from typing import NamedTuple, cast

from .._frames.access import access
from .._frames.layout import Layout, Storage
from .._runtime.alignment import LINE_BYTES
from .._runtime.arrays import Array, Samples
from .._simd.flow import Index, when
from .._simd.memory import Memory, load_rows, sample_type, scratch
from .._simd.vectors import LANES, Vector
from .noise import BLOCK
from .resample import Enlarger
from .spatial import Smoother, Source
from .temporal import LumaUpdate, average_pair

# The pairs of rows that it must advance through above the first that is read.
LEAD_PAIRS = 2


class Denoised(NamedTuple):
    """The coarser levels."""

    # The temporal average of the luma, with no rows for a first frame. The update may be `done` already.
    luma: LumaUpdate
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
        self._half, self._quarter, self._deviation, limits = cast(list[Memory], denoised[1:5])
        self._update, self._frame = denoised.luma, access(storage, layout._replace(steps=layout.steps[:1]))
        self._pairs, element = pairs, sample_type(layout.deep)
        self._smoother, self._enlarger = Smoother(layout.deep, quads), Enlarger(element, quads)
        self._smoother.set_limits(limits, Index(BLOCK // 2))
        self._changes, self._chroma = scratch(element, 2, quads), scratch(element, 2, quads)
        self._chroma_planes = 2 * layout.has_chroma

    def advance(self, pair: Index) -> None:
        this, following = ((pair + down).within(self._pairs) for down in range(2))
        average, keep = cast(tuple[tuple[Memory, Memory], Memory], self._update[:2])
        rows = [columns.nearest(2 * pair + down) for down in (1, 2) for columns in average]
        self._ahead, has_average = [columns[2 * pair + 4] for columns in average], average[0].shape[0]

        def smooth(*terms: Source) -> None:
            deviation = self._deviation[this // 2]
            self._smoother.advance(pair, lambda x: terms[0](x) + terms[1](x), lambda x: deviation.load_twice(x // 2))

        with when((keep.shape[0] > 0) & following.equals(pair + 1)):
            average_pair(self._frame, self._update, following)
        with when(self._half.shape[0]):
            change = self._smoother.enlarged(self._half[this], self._half[following])
            with when(has_average):
                smooth(partial(load_rows, rows), change)
            with when(has_average.equals(0)):
                self._frame.fetch(2 * pair + 1, 2 * pair + 2)
                smooth(lambda quad: self._frame.read(quad).luma, change)
        with when(self._half.shape[0].equals(0)):
            # A change from so far down is smooth enough for the pixels of a quad to share it.
            self._enlarger.enlarge(self._quarter[0], following, self._changes[following % 2])
            changes = [self._changes[number % 2] for number in (this, this, following, following)]
            smooth(partial(load_rows, rows), partial(load_rows, changes))
        for plane in range(self._chroma_planes):
            self._enlarger.enlarge(self._quarter[1 + plane], this, self._chroma[plane])

    def read(self, quad: Index) -> tuple[Vector, list[Vector]]:
        """The luma, and one U and V for each quad."""
        # The renderer's loop is bound by arithmetic, so it has time to fetch the rows to come.
        for rows in self._ahead:
            for line in range(0, 2 * LANES, LINE_BYTES // rows.itemsize):
                rows.prefetch(2 * quad + line)
        return self._smoother.read(quad), [self._chroma[plane].load(quad) for plane in range(self._chroma_planes)]
