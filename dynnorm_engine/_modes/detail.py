"""Mode `detail`: each area is stretched between its frozen minimum and maximum."""

import numpy as np

from .._frames.frame import Frame
from .._model.equations import A, B
from .._model.peak import Freeze, NetworkInput
from .._model.warm import FeedbackLoops, WarmNetwork
from .._runtime.arrays import Plane
from .._scene.grid import Grid
from .._scene.tracker import Scene
from .._settings import Settings
from .._simd.fields import blurred_plane
from .._tone.grade import colour_grade
from .._tone.illumination import DARKEST_LEVEL, GRID_SEARCH, LocalRange
from .._tone.smoothing import Smoothed
from .._tone.stretch import stretch
from .._tone.survey import Survey, survey
from .._tone.tone_map import CurveMap
from .._tuning import Tuning
from .analysis import Analysis


class DetailMode:
    def __init__(self, tuning: Tuning) -> None:
        self._tuning = tuning
        self._loops = FeedbackLoops(tuning.warm_start)
        self._survey: Smoothed[Survey] = Smoothed(tuning.scene)

    def analyse(self, frame: Frame, scene: Scene, noise: float, settings: Settings, *, locked: bool) -> Analysis:
        if not locked:
            self._range, self._freezes = self._run_networks(scene, settings)
            found = survey(scene.grid, scene.cells, self._tuning.survey)
            self._survey.follow(found, scene)
        found, tuning = self._survey.value, self._tuning
        curve = stretch(self._range, found.signal, settings, tuning.detail)
        grade = colour_grade(found, None, tuning.detail.max_chroma_gain, settings, tuning.colour)
        # The automatic range has amplified the noise all over.
        denoising = np.full_like(scene.grid.level, found.signal * settings.strength)
        grade = grade._replace(least_denoising=found.signal * settings.strength)
        return Analysis(CurveMap(curve, grade, denoising), self._freezes)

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
        level = _median_of_nine(grid.level)
        floor = float(level.min())
        span = max(float(level.max()) - floor, DARKEST_LEVEL)
        refresh_time, radius = self._tuning.warm_start.refresh_time, round(self._tuning.detail.blur)
        given = NetworkInput((level - floor) / span, None, grid.weight, 1.0, GRID_SEARCH, refresh_time, floor, span)
        layers, frozen = network.freeze(given, steps, scene.progress)
        white, black = (blurred_plane(layers.state[layer], radius, radius, radius - 1 or 1) for layer in (B, A))
        return LocalRange(floor + span * white, floor + span * black), frozen


def _median_of_nine(level: Plane) -> Plane:
    """Leaves out cells with a stuck pixel."""
    squares = np.lib.stride_tricks.sliding_window_view(np.pad(level, 1, "edge"), (3, 3))
    return np.ascontiguousarray(np.sort(squares.reshape(*level.shape, 9))[..., 4])
