"""Mode `detail`: each area is stretched between its frozen minimum and maximum."""

import cv2
import numpy as np

from .._frames.pixels import Pixels
from .._model.equations import A, B
from .._model.peak import Freeze, NetworkInput
from .._model.warm import FeedbackLoops, WarmNetwork
from .._scene.grid import Grid
from .._scene.tracker import Scene
from .._settings import Settings
from .._tone.curves import detail_curves
from .._tone.exposure import Exposure, ExposureSmoother
from .._tone.illumination import DARKEST_LEVEL, GRID_SEARCH, LocalRange
from .._tuning import Tuning
from .analysis import Analysis

# This mode judges no exposure, and uses only the `effect` that falls for a covered lens.
_FULL_EFFECT = Exposure(level=0, equalization=1, limit=0, effect=1, black=0)


class DetailMode:
    def __init__(self, tuning: Tuning) -> None:
        self._tuning = tuning
        self._loops = FeedbackLoops(tuning.warm_start)
        self._exposure = ExposureSmoother(tuning.exposure)

    def analyse(self, frame: Pixels, scene: Scene, settings: Settings, *, locked: bool) -> Analysis:
        if not locked:
            self._range, self._freezes = self._run_networks(scene, settings)
            self._exposure.follow(_FULL_EFFECT, scene)
        tone_map = detail_curves(self._range, self._exposure.value.effect, settings, self._tuning.detail)
        return Analysis(tone_map, self._freezes)

    def _run_networks(self, scene: Scene, settings: Settings) -> tuple[LocalRange, list[Freeze]]:
        """Each further loop stretches the picture as stretched so far, which narrows every range."""
        level, weight = scene.grid
        found, freezes = LocalRange(np.ones_like(level), np.zeros_like(level)), []
        for network in self._loops.take(settings.loops):
            span = np.maximum(found.white - found.black, 1e-3)
            stretched = Grid(np.clip((level - found.black) / span, 0, 1), weight)
            further, frozen = self._find_range(stretched, network, scene, settings.steps)
            found = LocalRange(found.black + span * further.white, found.black + span * further.black)
            freezes.append(frozen)
        return found, freezes

    def _find_range(
        self, grid: Grid, network: WarmNetwork, scene: Scene, steps: int | None
    ) -> tuple[LocalRange, Freeze]:
        level = np.asarray(cv2.medianBlur(grid.level, 3), np.float32)
        floor = float(level.min())
        span = max(float(level.max()) - floor, DARKEST_LEVEL)
        refresh_time, blur = self._tuning.warm_start.refresh_time, self._tuning.detail.blur
        given = NetworkInput((level - floor) / span, None, grid.weight, 1.0, GRID_SEARCH, refresh_time, floor, span)
        layers, frozen = network.freeze(given, steps, scene.progress)
        white, black = (np.asarray(cv2.GaussianBlur(layers.state[layer], (0, 0), blur)) for layer in (B, A))
        return LocalRange(floor + span * white, floor + span * black), frozen
