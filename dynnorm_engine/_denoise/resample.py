"""Moving samples between the levels of a pyramid, each of which has half the resolution of the one before.

A level's rows are padded with their last samples to whole vectors of quads, and are worked on to their ends.
"""

from functools import partial
from typing import Any

from .._frames.access import access
from .._frames.frame import Frame
from .._frames.layout import Layout, Storage
from .._runtime.arrays import Samples, halved, padded
from .._runtime.threads import over_rows
from .._simd.flow import Index, loop, when
from .._simd.interleaving import evens_and_odds, store_groups
from .._simd.memory import Memory, sample_type, scratch
from .._simd.tracing import traced
from .._simd.vectors import LANES, Vector, mean_of_parts, toward


def level_shape(height: int, width: int) -> tuple[int, int]:
    """Of the level below one of this shape."""
    return halved(height), padded(halved(width), 2 * LANES)


def read_quarter(frame: Frame, out: Samples, half_luma: Samples) -> None:
    """All planes at a quarter of the resolution. The luma at half of it goes to `half_luma`, if that has any rows."""
    pairs, quads = halved(frame.height), padded(halved(frame.width), LANES)
    read = partial(_read_quarter, frame.storage, pairs, quads, half_luma, out, layout=frame.layout)
    over_rows(read, out.shape[1], frame.size)


@traced
def halve(planes: Memory, out: Memory, *, deep: bool) -> None:
    """The means of 2 by 2 samples of (plane, row, column)."""
    for plane in loop(0, planes.shape[0]):
        for y in loop(0, out.shape[1]):
            rows = planes[plane]
            halve_rows(rows[2 * y], rows.nearest(2 * y + 1), rows.shape[1], out[plane][y])


@traced
def _read_quarter(
    storage: Storage,
    pairs: Index,
    quads: Index,
    half_luma: Memory,
    out: Memory,
    start: Index,
    stop: Index,
    *,
    layout: Layout,
) -> None:
    frame = access(storage, layout)
    halves = [scratch(sample_type(layout.deep), 2, quads) for _ in range(3 if layout.has_chroma else 1)]
    for y in loop(start, stop):
        for slot in loop(0, 2):
            pair = (2 * y + slot).within(pairs)
            frame.fetch(2 * pair, 2 * pair + 1)
            for quad in loop(0, quads, LANES):
                for half, mean in zip(halves, frame.read(quad).means, strict=True):
                    half[slot].store(quad, mean)
            for half in halves:
                half[slot].extend(quads)
            with when(half_luma.shape[0]):
                half_luma[pair].copy(halves[0][slot], half_luma.shape[1])
        for plane, half in enumerate(halves):
            halve_rows(half[0], half[1], quads, out[plane][y])


def halve_rows(upper: Memory, lower: Memory, width: Index, out: Memory) -> None:
    filled = (width // 2 + (LANES - 1)) & -LANES
    for quad in loop(0, filled, LANES):
        top, bottom = (Vector.of(row.load(2 * quad + offset) for offset in (0, LANES)) for row in (upper, lower))
        out.store(quad, mean_of_parts(evens_and_odds(toward(top, bottom, 1))))
    pad(out, filled)


def pad(row: Memory, filled: Index) -> None:
    for x in loop(filled, row.shape[0], LANES):
        row.store(x, row.item(filled - 1))


def doubled(row: Memory, x: Index) -> Vector:
    """The even and the odd columns of a row at twice the resolution. It must have been extended."""
    return toward(row.load(x), Vector.of((row.load(x - 1), row.load(x + 1))))


class Enlarger:
    """Makes rows of `width` samples from a plane at half their resolution, by linear interpolation."""

    def __init__(self, element: Any, width: Index) -> None:
        self._line = scratch(element, 1, (width // 2 + (LANES - 1)) & -LANES)[0]

    def enlarge(self, plane: Memory, y: Index, out: Memory) -> None:
        """`out` is a row of scratch."""
        line, near, far = self._line, plane[y // 2], plane.nearest(y // 2 + 2 * (y % 2) - 1)
        for x in line.blocks():
            line.store(x, toward(near.load(x), far.load(x)))
        line.extend(line.shape[0])
        for x in line.blocks():
            store_groups(out, x, doubled(line, x))
