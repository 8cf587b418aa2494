"""Stage 5, measure: the metrics of one frame."""

import math
import time
from collections.abc import Sequence

import numpy as np

from ._frames.access import luma, read_colour
from ._frames.pixels import Channels, Pixels
from ._model.entropy import BINS, bin_of, histogram_bits
from ._model.peak import Freeze
from ._result import Metrics
from ._runtime.arrays import Array
from ._runtime.compile import kernel
from ._stream import Sample

# Enough to bring the entropy within about 0.05 bits of the whole frame's.
SAMPLED_PIXELS = 4000
FEWEST_SAMPLED_ROWS = 24


def measure(sample: Sample, result: Pixels, freezes: Sequence[Freeze], started: float) -> Metrics:
    """`started` is the reading of `time.perf_counter` when the frame came in."""
    source, scene, locked = sample.unexposed or sample.pixels, sample.scene, sample.locked
    (entropy_in, mean_in), (entropy_out, mean_out) = brightness_statistics(source), brightness_statistics(result)
    return Metrics(
        steps=0 if locked else sum(frozen.steps for frozen in freezes),
        peak_step=0 if locked else freezes[-1].peak_step,
        stopped_by="lock" if locked else freezes[-1].stopped_by,
        entropy_peak=freezes[-1].entropy,
        entropy_in=entropy_in,
        entropy_out=entropy_out,
        warm=locked or (scene.interval is not None and not scene.cut),
        scene_cut=scene.cut and not locked,
        mean_gain=mean_out / mean_in if mean_in else 1,
        engine_ms=1e3 * (time.perf_counter() - started),
    )


@kernel
def _sampled_brightness(rows: Array, channels: Channels, row_stride: int, column_stride: int) -> tuple[float, float]:
    counts = np.zeros(BINS, np.int64)
    total = 0.0
    for y in range(row_stride // 2, len(rows), row_stride):
        row = rows[y]
        # Each row starts elsewhere, so that the sample does not fall in step with a regular pattern.
        for x in range(y // row_stride % column_stride, len(row) // len(channels), column_stride):
            red, green, blue = read_colour(row, x, channels)
            value = luma(red, green, blue)
            counts[bin_of(value)] += 1
            total += value
    # A sample's entropy is too low by a known amount (Miller and Madow).
    bias = (np.count_nonzero(counts) - 1) / (2 * math.log(2) * counts.sum()) if row_stride * column_stride > 1 else 0
    return min(histogram_bits(counts) + bias, math.log2(BINS)), total / counts.sum()


def brightness_statistics(frame: Pixels) -> tuple[float, float]:
    """Entropy and mean of a frame's brightness, from a sample that depends on its size alone."""
    share = max(frame.height * frame.width // SAMPLED_PIXELS, 1)
    # Few rows and many columns, since the time goes to fetching memory.
    row_stride = min(math.isqrt(4 * share), share, max(frame.height // FEWEST_SAMPLED_ROWS, 1))
    column_stride = min(share // row_stride, frame.width)
    return _sampled_brightness(frame.rows, frame.channels, row_stride, column_stride)
