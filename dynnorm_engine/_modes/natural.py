"""Mode `natural`: the frozen layers give each area's illumination, and its gain follows from the scene's exposure."""

import math

import numpy as np

from .._frames.pixels import Pixels
from .._frames.roi import Roi
from .._model.peak import Freeze
from .._model.warm import FeedbackLoops
from .._scene.grid import Grid
from .._scene.tracker import Scene
from .._settings import Settings
from .._tone.curves import natural_curves
from .._tone.exposure import Exposure, ExposureSmoother, judge_exposure
from .._tone.highlights import Highlights, HighlightTracker, highlight_level
from .._tone.illumination import LocalRange, find_illumination
from .._tuning import Tuning
from .analysis import Analysis


class NaturalMode:
    def __init__(self, tuning: Tuning) -> None:
        self._tuning = tuning
        self._loops = FeedbackLoops(tuning.warm_start)
        self._highlights = HighlightTracker(tuning.highlights)
        self._roi_highlights: tuple[Roi, HighlightTracker] | None = None
        self._exposure = ExposureSmoother(tuning.exposure)

    def analyse(self, frame: Pixels, scene: Scene, settings: Settings, *, locked: bool) -> Analysis:
        if not locked:
            self._light, exposure, self._freezes = self._run_networks(scene, settings)
            self._level = scene.grid.level
            self._exposure.follow(exposure, scene)
        tone_map = natural_curves(self._level, self._light, self._exposure.value, settings, self._tuning.curve)
        return Analysis(tone_map, self._freezes)

    def _run_networks(self, scene: Scene, settings: Settings) -> tuple[LocalRange, Exposure, list[Freeze]]:
        """Each further loop sees the picture as equalized so far, and equalizes what it still finds."""
        tuning, grid, judged = self._tuning, scene.grid, scene.grid.within(settings.roi)
        first, *others = self._loops.take(settings.loops)
        running = scene.progress, settings.steps, tuning.illumination
        highlights = self._highlights.follow(grid, scene)
        light, frozen = find_illumination(grid, highlights.level, first, *running)
        highlights = self._highlights_within(judged, scene, settings.roi) or highlights
        exposure, freezes = judge_exposure(judged, light, highlights, tuning.exposure), [frozen]
        if settings.linear:
            exposure = exposure._replace(
                effect=max(exposure.effect, tuning.exposure.linear_effect),
                limit=max(exposure.limit, math.log(tuning.exposure.linear_max_gain)),
            )
        for network in others:
            equalized = Grid(grid.level / light.white ** min(exposure.equalization, 1), grid.weight)
            further, frozen = find_illumination(
                equalized, highlight_level(equalized, tuning.highlights), network, *running
            )
            change = further.white / math.exp(np.log(further.white).mean())
            light = LocalRange(light.white * change**tuning.illumination.loop_equalization, light.black)
            freezes.append(frozen)
        return light, exposure, freezes

    def _highlights_within(self, judged: Grid, scene: Scene, roi: Roi) -> Highlights | None:
        if self._roi_highlights is None or self._roi_highlights[0] != roi:
            self._roi_highlights = roi, HighlightTracker(self._tuning.highlights)
        return self._roi_highlights[1].follow(judged, scene) if roi else None
