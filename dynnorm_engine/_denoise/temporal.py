"""Kernels of the temporal noise reduction: a running average of the frames, which restarts where the picture moves.

Motion is judged on cells of 4 by 4 pixels, where the noise is weaker and a faint object shows.
"""

from typing import NamedTuple, cast

from .._frames.access import Access, access
from .._frames.layout import Layout, Storage
from .._runtime.arrays import Samples
from .._simd.flow import Index, loop, when
from .._simd.memory import Memory, load_rows, scratch, store_rows
from .._simd.tracing import traced
from .._simd.vectors import F32, Vector, above, as_fixed, as_float, clamp, clip, least, most, mul_rounded, sqrt

# A deviation of 1 in the map of the noise that is left after averaging.
UNIT_DEVIATION = 4096
# The planes of the cells' average after Y, U and V: that map, and the luma of the newest frame alone.
DEVIATION, NEWEST = -2, -1


class MotionTest(NamedTuple):
    """How a cell's change is judged."""

    # The scene's median level, and the weights that turn squared changes of luma and chroma into variances of noise.
    level: float
    luma_weight: float
    chroma_weight: float
    # The mean over 3 by 3 cells up to which a cell is still, and from which it moves, in those variances.
    still: float
    moving: float
    # The most frames in an average.
    frames: float
    # For Y, U and V. A sample that is further from its average keeps less of it, and from twice as far none. So fine
    # detail that moves through a still cell leaves no trail.
    restarts: tuple[float, float, float]


def _relative_variance(level: Vector, test: MotionTest) -> Vector:
    """Half of the noise at the median level is taken to be read noise, and half shot noise, which grows with light."""
    return least(0.5 + as_float(most(level, 0)) * (0.5 / test.level), 4)


def _averaged(new: Vector, mean: Vector, keep: Vector, restart: float) -> Vector:
    """`keep` is the weight of the old average, in 32768ths."""
    past = mean - new
    return new + mul_rounded(clip(past, above(as_fixed(2 * restart, new.is_float), abs(past))), keep)


@traced
def average_cells(
    new: Memory,
    share: Memory,
    columns: Memory,
    test: MotionTest,
    count: Memory,
    keep: Memory,
    cells: Memory,
    *,
    planes: int,
    deep: bool,
) -> None:
    """Take `new` into the average `cells`. Update `count`, the frames in each, and fill `keep` for the luma.

    `share` is the strength of denoising on the grid, and `columns` the grid's column for each of these.
    """
    height, width = count.shape
    changes, sums, shares = scratch(F32, 3, width), scratch(F32, 1, width)[0], scratch(F32, 1, width)[0]
    for y in loop(-1, height):
        with when(y + 1 < height):
            for x in count.blocks():
                news, olds = ([each[plane][y + 1].load(x) for plane in range(planes)] for each in (new, cells))
                luma, *chroma = (as_float(now - old) for now, old in zip(news, olds, strict=True))
                squares = test.luma_weight * luma * luma + test.chroma_weight * sum(each * each for each in chroma)
                # A short average is still noisy itself.
                frames, variance = count[y + 1].load(x), _relative_variance(most(news[0], olds[0]), test)
                changes[(y + 1) % 3].store(x, squares * frames / (variance * (frames + 1)))
        with when(y > -1):
            grid_row = y * share.shape[0] // height
            with when(y * share.shape[0] % height < share.shape[0]):
                for x in count.blocks(1):
                    shares.put(x, share[grid_row].get(columns.index(x)))
            upper, middle, lower = (changes[(y + down).within(height) % 3] for down in (-1, 0, 1))
            for x in count.blocks():
                sums.store(x, upper.load(x) + middle.load(x) + lower.load(x))
            sums.extend(width)
            for x in count.blocks():
                around = sums.load(x - 1) + sums.load(x) + sums.load(x + 1)
                trust = clamp((9 * test.moving - around) * (1 / (9 * (test.moving - test.still)))) * shares.load(x)
                frames = 1 + least(count[y].load(x), (test.frames - 1) * trust * trust)
                newest, luma = 1 / frames, new[0][y].load(x)
                kept, left = as_fixed(32767 - 32767 * newest, deep), sqrt(_relative_variance(luma, test) * newest)
                count[y].store(x, frames)
                keep[y].store(x, kept)
                cells[planes + 2 + DEVIATION][y].store(x, as_fixed(UNIT_DEVIATION * shares.load(x) * left, deep))
                cells[planes + 2 + NEWEST][y].store(x, luma)
                for plane in range(planes):
                    row = cells[plane][y]
                    row.store(x, _averaged(new[plane][y].load(x), row.load(x), kept, test.restarts[plane]))


class LumaUpdate(NamedTuple):
    """What takes a frame's luma into its average."""

    # Its even columns, and its odd ones.
    average: tuple[Samples, Samples]
    # As `average_cells` has filled it.
    keep: Samples
    restart: float

    def done(self) -> "LumaUpdate":
        """With nothing left to do. It has no rows, and not None, since another type would be another kernel."""
        return LumaUpdate(self.average, self.keep[:0], 0)


def average_pair(frame: Access, update: LumaUpdate, pair: Index) -> None:
    average, keep = cast(tuple[tuple[Memory, Memory], Memory], update[:2])
    frame.fetch(2 * pair, 2 * pair + 1)
    rows = [columns[2 * pair + down] for down in range(2) for columns in average]
    for quad in rows[0].blocks():
        old, kept = load_rows(rows, quad), keep[pair // 2].load_twice(quad // 2)
        store_rows(rows, quad, _averaged(frame.read(quad).luma, old, kept, update.restart))


@traced
def average_luma(storage: Storage, update: LumaUpdate, start: Index, stop: Index, *, layout: Layout) -> None:
    frame = access(storage, layout)
    for pair in loop(start, stop):
        average_pair(frame, update, pair)
