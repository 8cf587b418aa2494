"""Denoising in time: a running average of the frames, which lets go wherever the picture changes."""

from typing import Any

import numpy as np

from .._frames.pixels import Channels
from .._runtime.arrays import Array, Plane
from .._runtime.compile import inner, kernel
from .._runtime.scalar import ONE, ZERO, clamp, f32, larger, smaller
from .planes import halve_row, read_luma, read_pair, scratch

# Change is judged at a quarter of the size, in variances of its noise. The average is trusted in full up to the
# first figure and dropped from the second, for the mean over 3 by 3 cells.
STILL_CHANGE, MOVING_CHANGE = f32(2.2), f32(5.0)
# Colour is noisier and matters less to the eye.
COLOUR_WEIGHT = f32(0.15)
# Drift is measured on blocks of this many quarter cells a side, without the cells that are off by this many variances.
DRIFT_CELLS = 4
DRIFT_OUTLIER = f32(16)
# Keeps an average that decays toward 0 clear of subnormal floats, which are slow.
_TINY = f32(1e-12)


@kernel
def find_drift(new: Plane, old: Plane, gain: np.float32, still: np.float32, noise: np.float32) -> Plane:
    """How far the light on each block has moved, beyond `gain` and beyond `noise`, the variance of a quarter cell.

    An average would trail soft changes of light, which are too small to make it let go.
    """
    rows, columns = new.shape[0] // DRIFT_CELLS, new.shape[1] // DRIFT_CELLS
    drift, sums = np.empty((rows, columns), np.float32), np.empty(new.shape[1], np.float32)
    doubt = f32(3) * np.sqrt(noise) / f32(DRIFT_CELLS) + f32(1e-12)
    for row in range(rows):
        sums[:] = 0
        for y in range(row * DRIFT_CELLS, (row + 1) * DRIFT_CELLS):
            news, olds = new[y], old[y]
            for x in range(len(sums)):
                change = news[x] - gain * olds[x]
                sums[x] += change if change * change < DRIFT_OUTLIER * still else ZERO
        for column in range(columns):
            mean = sums[column * DRIFT_CELLS : (column + 1) * DRIFT_CELLS].sum() / f32(DRIFT_CELLS**2)
            drift[row, column] = mean * clamp(abs(mean) / doubt - ONE)
    return drift


@kernel
def measure_change(
    planes: tuple[Plane, Plane],
    cells: tuple[Plane, Plane, Plane],
    gain: np.float32,
    noise: tuple[np.float32, np.float32],
    change: Plane,
    start: int,
    stop: int,
) -> None:
    """Fill these rows of `change` from the new and the old quarter-size `planes`, in variances of the noise.

    `cells` holds each cell's count, variance and drift. `noise` times the variance gives that of a difference of
    luma, and of colour.
    """
    (new, old), (count, variance, drift) = planes, cells
    for_luma, for_colour = ONE / noise[0], COLOUR_WEIGHT / noise[1]
    for y in range(start, stop):
        row, counts, variances, drifts = change[y], count[y], variance[y], drift[y]
        news, olds = new[0, y], old[0, y]
        for x in range(len(row)):
            difference = news[x] - gain * olds[x] - drifts[x]
            row[x] = for_luma * difference * difference
        for plane in range(1, len(new)):
            news, olds = new[plane, y], old[plane, y]
            for x in range(len(row)):
                difference = news[x] - gain * olds[x]
                row[x] += for_colour * difference * difference
        for x in range(len(row)):
            row[x] *= counts[x] / (variances[x] * (counts[x] + ONE))  # A short average is still noisy itself.


@kernel
def weigh(change: Plane, most: np.float32, count: Plane, start: int, stop: int) -> None:
    """Update these rows of `count`, the number of frames in each cell's average."""
    height, width = count.shape
    column = np.empty(width + 2, np.float32)
    for y in range(start, stop):
        above, middle, below, counts = change[max(y - 1, 0)], change[y], change[min(y + 1, height - 1)], count[y]
        for x in range(width):
            column[x + 1] = above[x] + middle[x] + below[x]
        column[0], column[width + 1] = column[1], column[width]
        for x in range(width):
            mean = (column[x] + column[x + 1] + column[x + 2]) * f32(1 / 9)
            trust = clamp((MOVING_CHANGE - mean) / (MOVING_CHANGE - STILL_CHANGE))
            counts[x] = ONE + smaller(counts[x], most * trust * trust)


@inner
def _averaged(new: Any, average: Any, terms: Plane, x: int, gain: Any, drifts: Any, scale: Any) -> Any:
    """A pixel that is far off by itself, such as fine detail on the move, takes the new value."""
    old = gain * average + drifts * terms[2, x]
    change = new - old
    return old + change * larger(terms[0, x], smaller(change * change * terms[1, x] * scale - ONE, ONE))


@inner
def _average(new: Plane, terms: Plane, gain: Any, drifts: Any, scale: Any, average: Plane) -> None:
    for x in range(len(new)):
        average[x] = _averaged(new[x] + _TINY, average[x], terms, x, gain, drifts, scale)


@inner
def _average_luma(row: Array, channels: Channels, terms: Plane, gain: Any, scale: Any, average: Plane) -> None:
    """Straight from the frame's row."""
    width = len(row) // len(channels)
    for x in range(width):
        average[x] = _averaged(read_luma(row, x, channels) + _TINY, average[x], terms, x, gain, ONE, scale)
    padding = average[width:]
    for x in range(len(padding)):
        padding[x] = average[width - 1]


@inner
def _repeat(terms: Plane, out: Plane) -> None:
    for term in range(len(terms)):
        for x in range(terms.shape[1]):
            out[term, 2 * x] = out[term, 2 * x + 1] = terms[term, x]


@kernel
def accumulate(
    rows: Array,
    channels: Channels,
    cells: tuple[Plane, Plane, Plane, Plane],
    gain: np.float32,
    far: Plane,
    averages: tuple[Plane, Plane, Plane],
    start: int,
    stop: int,
) -> None:
    """Take the frame into `averages` (luma, and the planes at half and quarter size), for these rows of cells.

    `cells` holds each quarter cell's planes, count, variance and drift. A pixel is far off from a squared difference
    of the variance times `far`, which has one value for the luma and one for each plane at half size.
    """
    (fresh, count, variance, drift), (luma, half, quarter) = cells, averages
    width = count.shape[1]
    terms, twice = scratch(3, width), scratch(3, 2 * width)
    fourfold = scratch(3, 4 * width)
    lines, small = scratch(4, 4 * width), scratch(len(half), 2 * width)
    for y in range(start, stop):
        for x in range(width):
            terms[0, x], terms[1, x], terms[2, x] = ONE / count[y, x], ONE / variance[y, x], drift[y, x]
        for plane in range(len(half), len(quarter)):
            _average(fresh[plane, y], terms, gain, f32(plane == 0), f32(2) / far[plane + 1], quarter[plane, y])
        if len(half) == 0:
            continue
        _repeat(terms, twice)
        _repeat(twice, fourfold)
        for pair in range(2 * y, 2 * y + 2):
            read_pair(rows, channels, 2 * pair, lines, small)
            for line in range(2):
                _average(lines[line], fourfold, gain, ONE, ONE / far[0], luma[2 * pair + line])
            for plane in range(len(half)):
                _average(small[plane], twice, gain, f32(plane == 0), ONE / far[plane + 1], half[plane, pair])
        halve_row(half, y, quarter)


@kernel
def accumulate_luma(
    rows: Array,
    channels: Channels,
    cells: tuple[Plane, Plane, Plane],
    gain: np.float32,
    far: np.float32,
    luma: Plane,
    start: int,
    stop: int,
) -> None:
    """The luma's part of `accumulate`, which leaves it out where there are no planes at half size."""
    count, variance, drift = cells
    terms = scratch(3, luma.shape[1])
    for y in range(start, stop):
        for term, (values, inverted) in enumerate(((count, True), (variance, True), (drift, False))):
            row, out = values[y], terms[term]
            for x in range(len(row)):
                out[4 * x] = out[4 * x + 1] = out[4 * x + 2] = out[4 * x + 3] = ONE / row[x] if inverted else row[x]
        for line in range(4 * y, 4 * y + 4):
            _average_luma(rows[min(line, len(rows) - 1)], channels, terms, gain, ONE / far, luma[line])


def slide(planes: Plane, down: int, right: int) -> None:
    """Move the content in place, as one run of memory. What comes into view at the edges is of no use."""
    flat = planes.reshape(-1)
    offset = min(max(down * planes.shape[-1] + right, -len(flat)), len(flat))
    if offset:
        flat[max(offset, 0) : len(flat) + min(offset, 0)] = flat[max(-offset, 0) : len(flat) + min(-offset, 0)]
