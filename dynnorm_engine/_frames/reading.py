"""Reads a few of a frame's rows, for measurements."""

import numpy as np

from .._runtime.arrays import Array, Samples, halved, padded
from .._simd.flow import loop
from .._simd.interleaving import store_groups
from .._simd.memory import Memory
from .._simd.tracing import traced
from .._simd.vectors import LANES
from .access import access, luma_only
from .frame import Frame
from .layout import Layout, Storage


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
