"""Stage 5, measure: the metrics of one frame."""

import math
import time
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from ._frames.frame import Frame
from ._frames.layout import WHITE
from ._frames.reading import read_luma
from ._model.entropy import BINS, bin_of
from ._model.peak import Freeze
from ._result import Metrics
from ._runtime.arrays import Array, Samples
from ._runtime.compile import kernel
from ._runtime.scalar import ONE, ZERO, clamp, f32, larger, log, smaller
from ._stream import Sample

# Enough to bring the entropy within about 0.05 bits of the whole frame's.
SAMPLED_PIXELS = 4000
FEWEST_SAMPLED_ROWS = 24


def measure(sample: Sample, result: Frame, freezes: Sequence[Freeze], started: float) -> Metrics:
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


def brightness_statistics(frame: Frame) -> tuple[float, float]:
    """Entropy and mean of a frame's luma, from a sample that depends on its size alone."""
    rows, stride = _sampling(frame.height, frame.width)
    return _measure_levels(read_luma(frame, rows), frame.width, stride, frame.size)


@lru_cache(32)
def _sampling(height: int, width: int) -> tuple[Array, int]:
    """The rows, and the stride within them."""
    share = max(height * width // SAMPLED_PIXELS, 1)
    # Few rows and many columns, since the time goes to fetching memory.
    row_stride = min(math.isqrt(4 * share), share, max(height // FEWEST_SAMPLED_ROWS, 1))
    return np.arange(row_stride // 2, height, row_stride, dtype=np.int64), min(share // row_stride, width)


@kernel
def _measure_levels(luma: Samples, width: int, stride: int, pixels: int) -> tuple[float, float]:
    counts, count, total = np.zeros(BINS, np.float32), 0, ZERO
    for y in range(len(luma)):
        # Each row starts elsewhere, so that the sample does not fall in step with a regular pattern.
        for x in range(y % stride, width, stride):
            level = clamp(f32(luma[y, np.uint64(x)]) * f32(1 / WHITE))
            counts[np.uint64(bin_of(level))] += ONE
            count, total = count + 1, total + level
    weighted = used = ZERO
    for index in range(BINS):
        weighted += counts[index] * log(larger(counts[index], ONE))
        used += smaller(counts[index], ONE)
    # A sample's entropy is too low by a known amount (Miller and Madow).
    bias = (used - 1) / (2 * count) if count < pixels else 0.0
    nats = larger(math.log(count) - weighted / count + bias, 0.0) if used > 1 else 0.0
    return smaller(nats / math.log(2), math.log2(BINS)), float(total / count)
