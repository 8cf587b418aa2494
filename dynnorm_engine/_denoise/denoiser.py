"""The denoiser of one stream."""

from functools import lru_cache, partial

import numpy as np

from .._frames.frame import Frame
from .._frames.reading import luma_only
from .._runtime.arrays import Array, Plane, Samples
from .._runtime.threads import over_rows, splits
from .._runtime.timing import LowPass
from .._runtime.workspace import Workspace
from .._scene.tracker import Scene
from .._simd.flow import loop
from .._simd.memory import Memory
from .._simd.tracing import traced
from .._simd.vectors import as_fixed, clip
from .._tuning import DenoiseTuning
from .finest import Denoised
from .history import History
from .noise import BLOCK, Noise, measure_noise
from .resample import half_of, level_shape, read_quarter
from .spatial import FLOOR, SCALE, SEAM, smooth
from .temporal import DEVIATION, NEWEST, LumaUpdate, average_luma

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

    def denoise(self, frame: Frame, scene: Scene, share: Plane | None, amount: float) -> Denoised | None:
        """`share` is how much each cell of the grid needs it, from 0 to 1. None ends the temporal average."""
        if share is None or scene.interval is None or frame.storage.to_rgb != self._to_rgb:
            self._noise, self._history, self._to_rgb = None, None, frame.storage.to_rgb
        if share is None:
            return None
        # The first may be a photograph, for which an average and a workspace would only take memory.
        is_first, tuning, deep = self._noise is None, self._tuning, frame.layout.deep
        noise, space = self._follow_noise(frame, scene.interval or 0.0), Workspace() if is_first else self._space
        half = space.array("half", frame.number, 1, *level_shape(frame.height * is_first, frame.width))
        quarter = read_quarter(frame, space, half[0])
        history = self._history or History(frame, quarter, tuning)
        if any(scene.shift):
            history.follow_camera(quarter, (scene.shift[0] * frame.height, scene.shift[1] * frame.width))
        update = history.add(frame, quarter, noise, share, None if is_first else self._frames(scene, amount))
        if update:
            self._history, is_small = history, frame.size <= SMALL_PIXELS
            # Otherwise the renderer does it on its way, which saves a pass through memory.
            if is_small or splits(frame.size):
                update = _updated_now(frame, update)
            half = history.half_luma() if is_small else half
        limits, deviation = _limits(tuning, noise, amount, float(share.max())), history.cells[DEVIATION]
        coarse = self._smooth_coarse_levels(history.cells, noise, limits, space)
        change = space.array("half change", frame.number, *half.shape)
        if change.size:
            smooth(half, coarse, deviation, limits[1], BLOCK // 4, 1, change, deep=deep)
        chroma_noise = amount * tuning.fine_chroma * max(noise.half_u, noise.half_v, noise.step * tuning.flicker)
        return Denoised(update, change[0], coarse, deviation, limits[0, 0], chroma_noise)

    def _follow_noise(self, frame: Frame, interval: float) -> Noise:
        self._unmeasured_seconds += interval
        if self._noise is None or self._unmeasured_seconds >= MEASURE_SECONDS:
            found = np.array(measure_noise(frame, self._tuning.finest_step))
            self._noise = self._noise or LowPass(found)
            self._noise.follow(found, self._unmeasured_seconds / (2 * MEASURE_SECONDS))
            self._unmeasured_seconds = 0.0
        return Noise(*self._noise.value.tolist())

    def _frames(self, scene: Scene, amount: float) -> float:
        """The length of the temporal average."""
        tuning = self._tuning
        frames = min(max(tuning.average_time / (scene.interval or 1), tuning.panning_frames), tuning.most_frames)
        return 1 + ((tuning.panning_frames if any(scene.shift) else frames) - 1) * min(amount, 1) ** 2

    def _smooth_coarse_levels(self, cells: Samples, noise: Noise, limits: Array, space: Workspace) -> Samples:
        """From coarse to fine. Gives the change of the luma, and the chroma itself, at a quarter of the resolution."""
        levels, count, number, deep = {2: cells}, len(cells) - 2, cells.dtype.type, cells.itemsize == 4
        for level in range(3, LEVELS + 1):
            levels[level] = half_of(levels[level - 1], space, f"{level}")
        change = space.array("no change", number, count, *levels[LEVELS].shape[1:])
        for level in range(LEVELS - 1, 1, -1):
            planes, deviation = levels[level], levels[level + 1][DEVIATION]
            coarse, change = change, space.array(f"change {level}", number, count, *planes.shape[1:])
            smooth(planes, coarse, deviation, limits[level], 1, 1 if level == 2 else count, change, deep=deep)
            if level == LEVELS - 1:
                doubt = min(self._tuning.drift_threshold * noise.half_luma / 8, _LARGEST_LIMIT)
                _catch_up(planes[NEWEST], planes[0], doubt, change[0], deep=deep)
        return change


def _updated_now(frame: Frame, update: LumaUpdate) -> LumaUpdate:
    """Gives an update that has nothing left to do."""
    storage, layout = luma_only(frame)
    over_rows(partial(average_luma, storage, update, layout=layout), len(update.average) // 2, frame.size)
    return LumaUpdate(update.average, update.keep[:0], 0)


@traced
def _catch_up(newest: Memory, average: Memory, doubt: float, change: Memory, *, deep: bool) -> None:
    """The average would trail a soft change of light, which is too small to restart it."""
    for y in loop(0, change.shape[0]):
        for x in change.blocks():
            lag = newest[y].load(x) - average[y].load(x)
            change[y].store(x, change[y].load(x) + clip(lag - clip(lag, as_fixed(doubt, deep)), _LARGEST_LIMIT))


@lru_cache(64)
def _limits(tuning: DenoiseTuning, noise: Noise, amount: float, share: float) -> Array:
    """As (level, plane, term). In a dark scene, they change only with the measured noise."""
    limits = np.zeros((LEVELS, 3, 3), np.float32)
    luma = (noise.luma, noise.half_luma, noise.half_luma / 2, noise.half_luma / 4, noise.half_luma / 8)
    limits[:, 0, SCALE], limits[:, 0, FLOOR] = np.multiply(tuning.luma_limits, luma), tuning.luma_floors
    chroma = np.multiply(tuning.chroma_limits, (1 / 2, 1 / 4, 1 / 8))
    limits[2:, 1:, SCALE] = np.outer(chroma, (noise.half_u, noise.half_v))
    limits[2:, 1:, FLOOR] = np.array(tuning.chroma_floors)[:, None]
    limits[:3, :, SEAM] = np.array(tuning.seam_limits)[:, None]
    limits *= (amount, amount * share * noise.step, amount * share * noise.seam)
    return np.minimum(limits, _LARGEST_LIMIT, out=limits)
