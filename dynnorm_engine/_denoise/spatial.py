"""Spatial noise reduction: on each level of a pyramid, a sample is pulled toward its neighbours by a limited amount."""

from typing import Any

from .._runtime.arrays import Array, Samples
from .._runtime.compile import inner, kernel
from .._runtime.fixed import add, as_sample, clip, mul_high, rounding, shift_up, sub
from .._runtime.scalar import f32
from .._runtime.workspace import scratch
from .resample import doubled, repeat

# The columns of `limits`, which has a row for each plane. A neighbour's pull is limited to the local deviation of
# the noise times SCALE / 65536, plus FLOOR, plus SEAM if a block ends between the two. Blocks are PERIOD samples wide.
# The last two are how many samples a side there are for each of the coarser level, and for each of the deviation.
SCALE, FLOOR, SEAM, PERIOD, COARSE_RATIO, DEVIATION_RATIO = range(6)
# Each neighbour's weight is a third, in 65536ths, which makes the mean of three.
_THIRD = 21845


@inner
def _pulled(here: Any, before: Any, after: Any) -> Any:
    """`before` and `after` are the limited differences into and out of `here`. The 1 makes up for rounding down."""
    return add(here, mul_high(add(sub(after, before), rounding(1, here)), _THIRD))


@kernel
def smooth(
    planes: Samples, coarse: Samples, deviation: Samples, limits: Array, first: int, changes: int, out: Samples
) -> None:
    """Fill `out` with the denoised rows from `first` on; its first `changes` planes get only what that changes.

    `coarse` is what denoising changed at a half or a quarter of this resolution. It is enlarged and added first. Then
    each sample is pulled toward those above and below, and last toward those beside it. A small difference pulls in
    full, and a large one no more than the limit, which still wears a speck down.
    """
    height, width = planes.shape[1:]
    work = scratch(12, width + 8, planes)
    line, flows, vertical, horizontal, seams, spare = work[4, 31:], work[5], work[6], work[7], work[8], work[9]
    cell_limits, coarse_width = work[10], coarse.shape[2]
    for plane in range(len(out)):
        seam, period = limits[plane, SEAM], int(limits[plane, PERIOD])
        ratio, factor = int(limits[plane, COARSE_RATIO]), int(limits[plane, DEVIATION_RATIO])
        for x in range(width + period):  # Rows look up their seams here too.
            seams[x] = flows[x] = work[0, x] = 0
        for x in range(0, width + 1, period):
            seams[x] = seam
        enlarged, limits_row = -2, -1
        for step in range(out.shape[1] + 2):
            # Row y is corrected, and the row above it is finished.
            y = min(max(first + step - 1, 0), height - 1)
            above, offset = divmod(2 * y + 1 - ratio, 2 * ratio)
            for index in range(max(above, enlarged + 1), above + 2):
                row, enlarged = coarse[plane, min(max(index, 0), coarse.shape[1] - 1)], index
                for doubling in range(ratio // 2):
                    target = work[2 + index % 2] if doubling == ratio // 2 - 1 else spare
                    doubled(spare if doubling else row, coarse_width << doubling, target)
            done = min(max(first + step - 2, 0), height - 1)
            if done // factor != limits_row:
                limits_row, scale, floor = done // factor, limits[plane, SCALE], limits[plane, FLOOR]
                cells = deviation[limits_row]
                for x in range(len(cells)):
                    cell_limits[x] = add(mul_high(cells[x], scale), floor)
                repeat(cell_limits[: len(cells)], factor, vertical)
                vertical[width] = vertical[width - 1]
                for x in range(width + 1):
                    horizontal[x] = add(vertical[x], seams[x])
            row, upper, lower = planes[plane, y], work[2 + above % 2], work[2 + (above + 1) % 2]
            previous, down, extra = work[0], as_sample(f32(16384 * offset / ratio), line), seams[y % period]
            for x in range(width):
                corrected = add(add(row[x], upper[x]), mul_high(shift_up(sub(lower[x], upper[x]), 1), down))
                flow = clip(sub(corrected, previous[x]), add(vertical[x], extra))
                line[x + 1] = _pulled(previous[x], flows[x], flow)
                previous[x], flows[x] = corrected, flow
            if step < 2:
                continue
            line[0], line[width + 1], target = line[1], line[width], out[plane, step - 2]
            for x in range(width):
                before = clip(sub(line[x + 1], line[x]), horizontal[x])
                target[x] = _pulled(line[x + 1], before, clip(sub(line[x + 2], line[x + 1]), horizontal[x + 1]))
            target[len(target) - 1] = target[width - 1]  # An odd width may be padded to whole pairs.
            if plane < changes:
                row = planes[plane, done]
                for x in range(width):
                    target[x] = sub(target[x], row[x])
