"""A frame as the renderer takes it: a few rows at a time, so that they stay in the cache."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._frames.frame import Frame
from .._runtime.arrays import Array, Samples, halved, row_numbers
from .._runtime.threads import band_rows
from .._runtime.workspace import Workspace
from .noise import BLOCK
from .resample import enlarge, halve
from .spatial import COARSE_RATIO, smooth


class Band(NamedTuple):
    """Whole pairs of rows and of columns. The renderer works in these arrays, and the next band overwrites them."""

    first: int
    luma: Samples
    # (plane, row, column), with no planes for a grey frame: denoised at half resolution, and as the frame has it.
    # For 4:2:0 with no denoising, they are one array.
    chroma: Samples
    source_chroma: Samples


class Denoised(NamedTuple):
    """The coarser levels of the pyramid. The finest is computed as the bands are read."""

    # The temporal average of the luma, if there is one yet, and what denoising changed in it at a lower resolution.
    luma: Samples | None
    luma_change: Samples
    # At a quarter of the resolution.
    chroma: Samples
    deviation: Samples
    limits: Array
    # How far the noise in finer chroma reaches.
    chroma_noise: float


class Bands(NamedTuple):
    frame: Frame
    denoised: Denoised | None

    def read(self, start: int, stop: int, space: Workspace) -> Iterator[Band]:
        """`start` is a multiple of `band_rows`. Threads may read different spans at once."""
        frame, denoised = self
        height, half_width, planes = band_rows(frame.width), halved(frame.width), frame.plane_count - 1
        (down, across), number = frame.subsampling, frame.number
        for first in range(start, stop, height):
            rows = row_numbers(frame.height)[first : first + 2 * halved(min(height, stop - first))]
            luma = space.array("luma", number, 1, len(rows), 2 * half_width)
            chroma = source = space.array("source", number, planes, len(rows) // down, 2 * half_width // across)
            frame.read_band(rows, None if denoised else luma[0], source)
            if planes and (denoised or down == 1):
                chroma = space.array("chroma", number, planes, len(rows) // 2, half_width)
                enlarge(denoised.chroma, first // 2, chroma) if denoised else halve(source, 0, chroma)
            if denoised:
                _smooth_luma(frame, denoised, first, luma)
            yield Band(first, luma[0], chroma, source)


def _smooth_luma(frame: Frame, denoised: Denoised, first: int, out: Samples) -> None:
    luma, change, _, deviation, limits, _ = denoised
    if luma is None:
        # A photograph's luma is never held whole. The margin is one block, to keep the seams in their places.
        top = max(first - BLOCK, 0)
        rows = np.arange(top, min(first + out.shape[1] + 1, frame.height))
        luma = np.empty((1, len(rows), frame.width), frame.number)
        frame.read_luma(rows, luma[0])
        change, deviation, first = change[:1, top // int(limits[0, COARSE_RATIO]) :], deviation[top // 4 :], first - top
    smooth(luma, change, deviation, limits, first, 0, out)
