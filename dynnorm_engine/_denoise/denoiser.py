"""The denoiser of one stream."""

from functools import lru_cache

import numpy as np

from .._frames.frame import Frame
from .._runtime.arrays import Array, Plane, Samples, halved, row_numbers
from .._runtime.interrupt import checkpoint
from .._runtime.threads import band_rows, over_rows
from .._runtime.timing import LowPass
from .._runtime.workspace import Workspace
from .._scene.tracker import Scene
from .._tuning import DenoiseTuning
from .bands import Bands, Denoised
from .history import History
from .noise import BLOCK, Noise, measure_noise
from .resample import half_of, halve
from .spatial import COARSE_RATIO, DEVIATION_RATIO, FLOOR, PERIOD, SCALE, SEAM, smooth
from .temporal import UNIT_DEVIATION, MotionTest, weigh

# Noise changes slowly, so it is measured this often and smoothed over a few measurements.
MEASURE_SECONDS = 0.25
# The pyramid's levels, of which 0 is the full resolution.
LEVELS = 5
# A stream of larger frames does without the luma at half resolution, whose noise the temporal average takes out.
SMALL_PIXELS = 800_000
# No term of a limit exceeds this, so that the kernels cannot overflow.
_LARGEST_LIMIT = 2047


class Denoiser:
    def __init__(self, tuning: DenoiseTuning) -> None:
        self._tuning, self._space = tuning, Workspace()
        self._noise: LowPass[Array] | None = None
        self._unmeasured_seconds = 0.0
        self._history: History | None = None
        # What the chroma of the average stands for.
        self._to_rgb: tuple[float, ...] = ()

    def denoise(self, frame: Frame, scene: Scene, share: Plane | None, amount: float) -> Bands:
        """`share` is how much each cell of the grid needs it, from 0 to 1. None ends the temporal average."""
        if share is None or scene.interval is None or frame.to_rgb != self._to_rgb:
            self._noise, self._history, self._to_rgb = None, None, frame.to_rgb
        if share is None:
            return Bands(frame, None)
        is_first, noise = self._noise is None, self._follow_noise(frame, scene.interval or 0.0)
        space, half = self._space, None
        if is_first:  # It may be a photograph, for which an average and a workspace would only take memory.
            space, half = Workspace(), np.empty((1, halved(frame.height), halved(frame.width)), frame.number)
        fresh = quarter = _read_quarter(frame, space, half)
        if is_first:
            luma, deviation = None, _deviation_of_one_frame(quarter, noise, share)
        else:
            history = self._history = self._history or History(frame, quarter, self._tuning)
            if any(scene.shift):
                history.follow_camera(quarter, (scene.shift[0] * frame.height, scene.shift[1] * frame.width))
            deviation = history.add(frame, quarter, noise, share, self._frames(scene, amount))
            luma, quarter = history.luma, history.quarter
            half = half_of(luma, space, "half") if frame.size <= SMALL_PIXELS else None
        checkpoint()
        limits = _limits(self._tuning, noise, amount, float(share.max()), half is not None).astype(frame.number)
        change = coarse = self._smooth_coarse_levels(quarter, fresh, deviation, noise, limits, space)
        if half is not None:
            change = space.array("change", frame.number, *half.shape)
            smooth(half, coarse, deviation, limits[1], 0, 1, change)
        chroma_noise = (
            amount * self._tuning.fine_chroma * max(noise.half_u, noise.half_v, noise.step * self._tuning.flicker)
        )
        return Bands(frame, Denoised(luma, change, coarse[1:], deviation, limits[0], chroma_noise))

    def _follow_noise(self, frame: Frame, interval: float) -> Noise:
        self._unmeasured_seconds += interval
        if self._noise is None:
            self._noise, self._unmeasured_seconds = (
                LowPass(np.array(measure_noise(frame, self._tuning.finest_step))),
                0.0,
            )
        elif self._unmeasured_seconds >= MEASURE_SECONDS:
            self._noise.follow(
                np.array(measure_noise(frame, self._tuning.finest_step)),
                self._unmeasured_seconds / (2 * MEASURE_SECONDS),
            )
            self._unmeasured_seconds = 0.0
        return Noise(*self._noise.value.tolist())

    def _frames(self, scene: Scene, amount: float) -> float:
        """The length of the temporal average."""
        tuning = self._tuning
        frames = min(max(tuning.average_time / (scene.interval or 1), tuning.panning_frames), tuning.most_frames)
        return 1 + ((tuning.panning_frames if any(scene.shift) else frames) - 1) * min(amount, 1) ** 2

    def _smooth_coarse_levels(
        self, quarter: Samples, fresh: Samples, deviation: Samples, noise: Noise, limits: Array, space: Workspace
    ) -> Samples:
        """From coarse to fine. Gives the change of the luma, and the chroma itself, at a quarter of the resolution."""
        levels = [(quarter, deviation[None])]
        for level in range(3, LEVELS):
            levels.append(
                (half_of(levels[-1][0], space, f"{level}"), half_of(levels[-1][1], space, f"deviation {level}"))
            )
        coarsest, number = levels[-1][0], quarter.dtype.type
        change = space.array("none", number, len(quarter), halved(coarsest.shape[1]), halved(coarsest.shape[2]))
        for level in range(LEVELS - 1, 1, -1):
            planes, deviations = levels[level - 2]
            coarse, change = change, space.array(f"change {level}", number, *planes.shape)
            smooth(planes, coarse, deviations[0], limits[level], 0, 1 if level == 2 else len(planes), change)
            if planes is coarsest and fresh is not quarter:
                # The average would trail a soft change of light, which is too small to restart it.
                lag = half_of(half_of(fresh[:1], space, "fresh 3"), space, "fresh 4")[0] - coarsest[0]
                doubt = number(min(self._tuning.drift_threshold * noise.half_luma / 8, _LARGEST_LIMIT))
                change[0] += np.clip(lag - np.minimum(np.maximum(lag, -doubt), doubt), -_LARGEST_LIMIT, _LARGEST_LIMIT)
        return change


@lru_cache(64)
def _limits(tuning: DenoiseTuning, noise: Noise, amount: float, share: float, has_half: bool) -> Array:
    """The limits that `smooth` takes, for each level. In a dark scene, they change only with the measured noise."""
    limits = np.zeros((LEVELS, 3, 6))
    luma = (noise.luma, noise.half_luma, noise.half_luma / 2, noise.half_luma / 4, noise.half_luma / 8)
    limits[:, 0, SCALE] = np.multiply(tuning.luma_limits, luma)
    chroma = np.multiply(tuning.chroma_limits, (2, 1, 1 / 2, 1 / 4, 1 / 8))
    limits[:, 1, SCALE], limits[:, 2, SCALE] = chroma * noise.half_u, chroma * noise.half_v
    limits[:, 0, FLOOR], limits[:, 1, FLOOR] = tuning.luma_floors, tuning.chroma_floors
    limits[:, 2, FLOOR] = limits[:, 1, FLOOR]
    limits[..., SEAM] = np.array(tuning.seam_limits)[:, None]
    limits *= (amount, amount * share * noise.step, amount * share * noise.seam, 0, 0, 0)
    np.minimum(limits, _LARGEST_LIMIT, out=limits)
    limits[..., SCALE] *= 65536 / UNIT_DEVIATION
    limits[..., PERIOD] = [[max(BLOCK >> level, 1)] for level in range(LEVELS)]
    limits[..., COARSE_RATIO], limits[..., DEVIATION_RATIO] = 2, [[4], [2], [1], [1], [1]]
    limits[0, :, COARSE_RATIO] = 2 if has_half else 4
    return limits


def _read_quarter(frame: Frame, space: Workspace, half_luma: Samples | None) -> Samples:
    """All planes at a quarter of the resolution. The luma at half of it goes to `half_luma` on the way."""
    height, width = halved(frame.height), halved(frame.width)
    quarter = space.array("quarter", frame.number, frame.plane_count, halved(height), halved(width))

    def read(start: int, stop: int) -> None:
        own, step = space.for_span(frame.size), band_rows(frame.width)
        for first in range(start, stop, step):
            rows = row_numbers(height)[first : min(first + step, stop)]
            half = own.array("band", frame.number, frame.plane_count, len(rows), width)
            frame.read_half(rows, half)
            halve(half, first // 2, quarter)
            if half_luma is not None:
                half_luma[0, first : first + step] = half[0]

    over_rows(read, height, frame.size, band_rows(frame.width))
    return quarter


def _deviation_of_one_frame(quarter: Samples, noise: Noise, share: Plane) -> Samples:
    change, count = np.zeros((2, *quarter.shape[1:]), np.float32)
    keep, deviation = np.empty((2, *count.shape), quarter.dtype)
    weigh(change, quarter[0], share, MotionTest(noise.level or 1.0, 0.0, 0.0, 0.0, 1.0, 1.0), count, keep, deviation)
    return np.asarray(deviation)
