"""The denoiser of one stream."""

from functools import partial

import numpy as np

from .._frames.access import luma_only
from .._frames.frame import Frame
from .._runtime.alignment import aligned
from .._runtime.arrays import Array, Plane, halved
from .._runtime.threads import over_rows, splits
from .._runtime.timing import LowPass
from .._scene.tracker import Scene
from .._tuning import DenoiseTuning
from .finest import Denoised
from .history import History
from .noise import PATCH, Noise, measure_noise
from .pyramid import Pyramid, pull_limits
from .resample import level_shape, read_quarter
from .temporal import DEVIATION, LumaUpdate, average_luma

# Noise changes slowly, so it is measured this often and smoothed over a few measurements.
MEASURE_SECONDS = 0.25
# A stream of larger frames does without the luma at half resolution, whose noise the temporal average takes out.
SMALL_PIXELS = 800_000


class _Stages:
    """All that is sized by the frames."""

    def __init__(self, frame: Frame, tuning: DenoiseTuning, *, is_first: bool) -> None:
        """The first frame may be a photograph, for which an average would only take memory."""
        height, width = level_shape(frame.height, frame.width)
        self.half = aligned(frame.number, 1, height * (is_first or frame.size <= SMALL_PIXELS), width)
        self.quarter = aligned(frame.number, frame.plane_count, *level_shape(height, width))
        self.history = History(frame, self.quarter, tuning, has_luma=not is_first)
        self.pyramid = Pyramid(self.history.cells, self.half.shape)


class Denoiser:
    def __init__(self, tuning: DenoiseTuning) -> None:
        self._tuning = tuning
        self._noise: LowPass[Array] | None = None
        self._unmeasured_seconds = 0.0
        self._stages: _Stages | None = None
        self._is_first = True
        # What the chroma of the average stands for.
        self._to_rgb: tuple[float, ...] = ()

    def measure(self, frame: Frame, scene: Scene) -> Noise:
        """Follow the noise of the stream, of which this is the next frame."""
        if scene.interval is None or frame.storage.to_rgb != self._to_rgb:
            self._noise, self._stages, self._is_first, self._to_rgb = None, None, True, frame.storage.to_rgb
        if min(frame.height, frame.width) < PATCH:  # Noise cannot be measured in less.
            return Noise()
        self._unmeasured_seconds += scene.interval or 0
        if self._noise is None or self._unmeasured_seconds >= MEASURE_SECONDS:
            found = np.array(measure_noise(frame, self._tuning.finest_step))
            self._noise = self._noise or LowPass(found)
            self._noise.follow(found, self._unmeasured_seconds / (2 * MEASURE_SECONDS))
            self._unmeasured_seconds = 0.0
        return Noise(*self._noise.value.tolist())

    def denoise(self, frame: Frame, scene: Scene, share: Plane | None, amount: float) -> Denoised | None:
        """After `measure`. `share` is how much each cell of the grid needs it, from 0 to 1. None ends the average."""
        if share is None or self._noise is None:
            self._stages, self._is_first = None, True
            return None
        tuning, noise = self._tuning, Noise(*self._noise.value.tolist())
        if self._is_first:
            self._is_first = False
            stages = _Stages(frame, tuning, is_first=True)
            read_quarter(frame, stages.quarter, stages.half[0])
            update = stages.history.add(stages.quarter, noise, share, 1)
        else:
            stages = self._stages = self._stages or _Stages(frame, tuning, is_first=False)
            update = _average(frame, scene, stages, noise, share, self._frames(scene, amount))
        cells, limits = stages.history.cells, pull_limits(tuning, noise, amount, float(share.max()))
        changes = stages.pyramid.smooth(cells, stages.half, limits, tuning.drift_threshold * noise.half_luma / 8)
        chroma_noise = amount * tuning.fine_chroma * max(noise.half_u, noise.half_v, noise.step * tuning.flicker)
        return Denoised(update, *changes, cells[DEVIATION], limits[0, 0], chroma_noise)

    def _frames(self, scene: Scene, amount: float) -> float:
        """The length of the temporal average."""
        tuning = self._tuning
        frames = min(max(tuning.average_time / (scene.interval or 1), tuning.panning_frames), tuning.most_frames)
        return 1 + ((tuning.panning_frames if any(scene.shift) else frames) - 1) * min(amount, 1) ** 2


def _average(frame: Frame, scene: Scene, stages: _Stages, noise: Noise, share: Plane, frames: float) -> LumaUpdate:
    history, quarter = stages.history, stages.quarter
    read_quarter(frame, quarter, stages.half[0, :0])
    history.follow_camera(quarter, (scene.shift[0] * frame.height, scene.shift[1] * frame.width))
    update = history.add(quarter, noise, share, frames)
    if not (stages.half.size or splits(frame.size)):
        # Nothing needs the luma before the renderer, which updates it on its way and so saves a pass through memory.
        return update
    storage, layout = luma_only(frame)
    over_rows(partial(average_luma, storage, update, layout=layout), halved(frame.height), frame.size)
    history.halve_luma(stages.half)
    return update.done()
