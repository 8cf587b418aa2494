"""Spatial noise reduction: on each level of a pyramid, a sample is pulled toward its neighbours by a limited amount."""

from collections.abc import Callable

from .._simd.flow import Index, loop, when
from .._simd.interleaving import load_groups, store_groups
from .._simd.memory import Memory, load_rows, sample_type, scratch, store_rows
from .._simd.tracing import traced
from .._simd.vectors import (
    LANES,
    Vector,
    as_fixed,
    broadcast,
    clip,
    constant,
    floor,
    mul_rounded,
    shift_rounded,
    where,
)
from .resample import doubled
from .temporal import UNIT_DEVIATION

# A neighbour's pull is limited to the local deviation of the noise times SCALE, plus FLOOR, plus SEAM if one of a
# codec's blocks ends between the two.
SCALE, FLOOR, SEAM = range(3)
# Each neighbour's weight, in 32768ths, which makes the mean of three.
_THIRD = 32768 / 3

Source = Callable[[Index], Vector]


def _pulled(here: Vector, before: Vector, after: Vector) -> Vector:
    """`before` and `after` are the limited differences into and out of `here`."""
    return here + mul_rounded(after - before, _THIRD)


class Smoother:
    """Denoises one plane, `quads` wide, a pair of rows at a time. It must start one pair above the first that counts.

    What denoising changed at half of this resolution is enlarged and added first. Then each sample is pulled toward
    those above and below, and last toward those beside it. A small difference pulls in full, and a large one no more
    than the limit, which still wears a speck down.
    """

    def __init__(self, deep: bool, quads: Index) -> None:
        self._deep, self._quads, work = deep, quads, scratch(sample_type(deep), 11, quads)
        self._changes, self._previous, self._flows = ((work[row], work[row + 1]) for row in (0, 2, 4))
        self._lines, self._limit = [work[row] for row in range(6, 10)], work[10]

    def set_limits(self, limits: Memory, block: Index) -> None:
        """`block` is the side of a codec's blocks in quads: 1, 2 or 4."""
        deep, self._block = self._deep, block
        self._scale = as_fixed(limits.item(SCALE) * (32768 / UNIT_DEVIATION), deep)
        self._floor, self._seam = as_fixed(limits.item(FLOOR), deep), limits.item(SEAM)
        places = (constant(range(first, first + LANES)) / broadcast(block) + 0.1 for first in (0, 1))
        self._seams = [as_fixed(where(place - floor(place) < 0.2, self._seam, 0), deep) for place in places]

    def enlarged(self, *change: Memory) -> Source:
        """For the rows that `advance` takes, from the change one level down in this pair and the next."""
        for x in loop(0, self._quads, LANES):
            upper, lower = (row.load(x) for row in change)
            step = shift_rounded(lower - upper, 2)
            store_rows(self._changes, x, Vector.of((upper + step, lower - step)))
        for row in self._changes:
            row.extend(self._quads)
        return lambda x: Vector.of(doubled(row, x) for row in self._changes)

    def advance(self, pair: Index, rows: Source, deviation: Source) -> None:
        """`rows` gives the lower row of this pair and the upper one of the next, with the coarser change added."""
        seam = as_fixed(self._seam * broadcast(((pair + 1) & (self._block - 1)).equals(0)), self._deep)
        for x in loop(0, self._quads, LANES):
            new = rows(x)
            upper, lower, following = load_rows(self._previous, x), new[:2], new[2:]
            limit = mul_rounded(deviation(x), self._scale) + self._floor
            inside, out = clip(lower - upper, limit), clip(following - lower, limit + seam)
            store_rows(self._lines[:2], x, _pulled(upper, load_rows(self._flows, x), inside))
            store_rows(self._lines[2:], x, _pulled(lower, inside, out))
            store_rows(self._previous, x, following)
            store_rows(self._flows, x, out)
            self._limit.store(x, limit)
        for even, odd in (self._lines[:2], self._lines[2:]):
            odd.put(-1, even.get(0))
            even.put(self._quads, odd.get(self._quads - 1))

    def read(self, x: Index) -> Vector:
        """The quads of the pair that it has advanced to."""
        evens, odds, limit = self._lines[::2], self._lines[1::2], self._limit.load(x)
        even, odd = load_rows(evens, x), load_rows(odds, x)
        into, inside = clip(even - load_rows(odds, x - 1), limit + self._seams[0]), clip(odd - even, limit)
        out = clip(load_rows(evens, x + 1) - odd, limit + self._seams[1])
        even, odd = _pulled(even, into, inside), _pulled(odd, inside, out)
        return Vector.of((even[0], odd[0], even[1], odd[1]))


@traced
def smooth(
    planes: Memory,
    coarse: Memory,
    deviation: Memory,
    limits: Memory,
    block: Index,
    as_changes: Index,
    out: Memory,
    *,
    deep: bool,
) -> None:
    """Fill `out` with the denoised planes; the first `as_changes` of them get only what that changes.

    `coarse`, the change one level down, and `deviation` have a value for each quad.
    """
    quads = planes.shape[2] // 2
    smoother = Smoother(deep, quads)
    for plane in loop(0, out.shape[0]):
        source, change, target = planes[plane], coarse[plane], out[plane]
        taken_off = as_fixed(broadcast(plane < as_changes), deep)
        smoother.set_limits(limits[plane], block)
        for pair in loop(-1, (source.shape[0] + 1) // 2):
            upper, lower, following = (source.nearest(2 * pair + down) for down in range(3))
            coarser = smoother.enlarged(change.nearest(pair), change.nearest(pair + 1))
            smoother.advance(pair, _quads_of(lower, following, coarser), deviation.nearest(pair).load)
            with when(pair > -1):
                targets = target[2 * pair], target.nearest(2 * pair + 1)
                for x in loop(0, quads, LANES):
                    smoothed = smoother.read(x) - taken_off * _quads_of(upper, lower)(x)
                    store_groups(targets[1], x, smoothed[2:])
                    store_groups(targets[0], x, smoothed[:2])


def _quads_of(upper: Memory, lower: Memory, added: Source | None = None) -> Source:
    return lambda x: Vector.of(load_groups(row, x, 2) for row in (upper, lower)) + (added(x) if added else 0)
