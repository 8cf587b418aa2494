"""Mode `natural`: the frozen layers give each area's black and white, and the scene's exposure gives its gain."""

import math

import numpy as np

from .._frames.frame import Frame
from .._frames.roi import Roi
from .._model.peak import Freeze
from .._model.warm import FeedbackLoops, WarmNetwork
from .._runtime.arrays import Plane
from .._scene.grid import LUMA, Grid
from .._scene.tracker import Scene
from .._settings import Settings
from .._tone.black import Minimum, read_minimum
from .._tone.exposure import Exposure, find_veil, judge_exposure
from .._tone.grade import colour_grade
from .._tone.highlights import Highlights, HighlightTracker, measure_highlights
from .._tone.illumination import find_illumination
from .._tone.lift import Lighting, lift
from .._tone.smoothing import Smoothed
from .._tone.survey import Survey, survey
from .._tone.tone_map import CurveMap
from .._tuning import Tuning
from .analysis import Analysis

# After a pause the grid jumps to the new frame. Carried layers would lag it by several frames, so they start cold.
SHORTEST_PAUSE_SECONDS = 0.25


class NaturalMode:
    def __init__(self, tuning: Tuning) -> None:
        self._tuning = tuning
        self._loops = FeedbackLoops(tuning.warm_start)
        self._highlights = HighlightTracker(tuning.highlights)
        self._roi_highlights: tuple[Roi, HighlightTracker] | None = None
        self._exposure: Smoothed[Exposure] = Smoothed(tuning.scene)
        self._survey: Smoothed[Survey] = Smoothed(tuning.scene)
        # The time constants since the scene was measured as a whole, and the settings that went into that.
        self._unmeasured = math.inf
        self._measured_with: object = None

    def analyse(self, frame: Frame, scene: Scene, settings: Settings, *, locked: bool) -> Analysis:
        if not locked:
            self._lighting, self._freezes = self._find_lighting(scene, settings)
        lighting, tuning = self._lighting, self._tuning
        curve, denoising = lift(lighting, settings, tuning.curve)
        cast_share = lighting.survey.signal * min(lighting.exposure.black_limit / tuning.exposure.dark_black_limit, 1)
        grade = colour_grade(lighting.survey, cast_share, settings.max_gain, settings, tuning.colour)
        return Analysis(CurveMap(curve, grade, denoising), self._freezes)

    def _find_lighting(self, scene: Scene, settings: Settings) -> tuple[Lighting, list[Freeze]]:
        tuning, grid, judged = self._tuning, scene.grid, scene.grid.within(settings.roi)
        if (scene.interval or 0) > max(SHORTEST_PAUSE_SECONDS, settings.response_time / 3):
            self._loops = FeedbackLoops(tuning.warm_start)
        first, *others = self._loops.take(settings.loops)
        measures = self._is_due(scene, settings)
        highlights = self._highlights.follow(grid, scene, measures=measures)
        local, frozen = find_illumination(
            grid, highlights.level, first, scene.progress, settings.steps, tuning.illumination
        )
        minimum = read_minimum(local, grid.weight, highlights.level, tuning.black)
        self._survey.follow(survey(grid, scene.cells, tuning.survey) if measures else self._survey.found, scene)
        highlights = self._highlights_within(judged, scene, settings.roi, measures=measures) or highlights
        exposure = (
            self._judge(local.white, minimum, judged, highlights, scene, settings) if measures else self._exposure.found
        )
        self._exposure.follow(exposure, scene)

        white, freezes = local.white, [frozen]
        for network in others:
            white, frozen = self._equalize_further(white, exposure, network, scene, settings)
            freezes.append(frozen)
        return Lighting(
            white, minimum, highlights.level, self._exposure.value, self._survey.value, scene.cells
        ), freezes

    def _is_due(self, scene: Scene, settings: Settings) -> bool:
        """Whether to measure the scene as a whole again. In between, smoothing goes on toward the last measurement."""
        tuning, elapsed = self._tuning.scene, scene.progress.elapsed
        self._unmeasured += (
            math.inf if elapsed is None or (settings.roi, settings.steps) != self._measured_with else elapsed
        )
        if (
            self._unmeasured < tuning.measure_time
            and abs(scene.light_change) < tuning.steady_light
            and not any(scene.shift)
        ):
            return False
        self._unmeasured, self._measured_with = 0.0, (settings.roi, settings.steps)
        return True

    def _judge(
        self, white: Plane, minimum: Minimum, judged: Grid, highlights: Highlights, scene: Scene, settings: Settings
    ) -> Exposure:
        tuning = self._tuning.exposure
        veil = find_veil(minimum.floor, self._survey.value, highlights, tuning)
        exposure = judge_exposure(white, scene.cells[LUMA], judged.weight, minimum.empty, veil, highlights, tuning)
        if not settings.linear:
            return exposure
        limit = max(exposure.limit, math.log(tuning.linear_max_gain))
        return exposure._replace(effect=max(exposure.effect, tuning.linear_effect), limit=limit)

    def _equalize_further(
        self, white: Plane, exposure: Exposure, network: WarmNetwork, scene: Scene, settings: Settings
    ) -> tuple[Plane, Freeze]:
        """A further loop sees the picture as equalized so far, and adds the illumination that it still finds."""
        tuning = self._tuning
        grid = Grid(scene.grid.level / (white + 1e-5) ** min(exposure.equalization, 1), scene.grid.weight)
        highlight = measure_highlights(grid, scene.cells, tuning.highlights)[0]
        found, frozen = find_illumination(grid, highlight, network, scene.progress, settings.steps, tuning.illumination)
        logs = np.log(found.white + 1e-5)
        return white * np.exp(tuning.illumination.loop_equalization * (logs - logs.mean())), frozen

    def _highlights_within(self, judged: Grid, scene: Scene, roi: Roi, *, measures: bool) -> Highlights | None:
        if self._roi_highlights is None or self._roi_highlights[0] != roi:
            self._roi_highlights = roi, HighlightTracker(self._tuning.highlights)
        return self._roi_highlights[1].follow(judged, scene, measures=measures) if roi else None
