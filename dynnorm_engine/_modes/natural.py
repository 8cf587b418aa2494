"""Mode `natural`: the frozen layers give each area's black and white, and the scene's exposure gives its gain."""

import math

import numpy as np

from .._frames.frame import Frame
from .._frames.roi import Roi
from .._model.peak import Freeze
from .._model.warm import FeedbackLoops, WarmNetwork
from .._runtime.arrays import Plane
from .._scene.grid import LEVEL, LUMA, Grid
from .._scene.tracker import Scene
from .._settings import Settings
from .._tone.black import Darkest, measure_darkest
from .._tone.exposure import Exposure, Reading, meter
from .._tone.grade import colour_grade
from .._tone.highlights import Highlights, measure_highlights
from .._tone.illumination import find_illumination
from .._tone.lift import Lighting, lift
from .._tone.smoothing import LevelTracker, Smoothed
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
        self._highlights = LevelTracker(tuning.highlights)
        self._darkest = LevelTracker(tuning.highlights)
        self._peak = 0.0
        self._roi_highlights: tuple[Roi, LevelTracker] | None = None
        self._exposure: Smoothed[Exposure] = Smoothed(tuning.scene)
        self._survey: Smoothed[Survey] = Smoothed(tuning.scene)
        # The time constants since the scene was measured as a whole, and the settings that went into that.
        self._unmeasured = math.inf
        self._measured_with: object = None

    def analyse(self, frame: Frame, scene: Scene, noise: float, settings: Settings, *, locked: bool) -> Analysis:
        if not locked:
            self._lighting, self._freezes = self._find_lighting(scene, noise, settings)
        lighting, tuning = self._lighting, self._tuning
        curve, denoising = lift(lighting, settings, tuning.curve)
        grade = colour_grade(lighting.survey, lighting.exposure, settings.max_gain, settings, tuning.colour)
        return Analysis(CurveMap(curve, grade, denoising), self._freezes)

    def _find_lighting(self, scene: Scene, noise: float, settings: Settings) -> tuple[Lighting, list[Freeze]]:
        tuning, grid, judged = self._tuning, scene.grid, scene.grid.within(settings.roi)
        if (scene.interval or 0) > max(SHORTEST_PAUSE_SECONDS, settings.response_time / 3):
            self._loops = FeedbackLoops(tuning.warm_start)
        first, *others = self._loops.take(settings.loops)
        measures = self._is_due(scene, settings)
        highlights = self._follow_highlights(self._highlights, grid, scene, measures=measures)
        held = 0 if scene.interval is None else self._peak * math.exp(-scene.interval / tuning.exposure.peak_time)
        self._peak = max(held, Highlights(*self._highlights.measured).peak)
        local, frozen = find_illumination(
            grid, highlights.level, first, scene.progress, settings.steps, tuning.illumination
        )
        self._survey.follow(survey(grid, scene.cells, tuning.survey) if measures else self._survey.found, scene)
        if measures:
            # The smoothed grid has only the brightest channel.
            luma = grid.level * (scene.cells[LUMA] + 1e-6) / (scene.cells[LEVEL] + 1e-6)
            found = measure_darkest(local.black, grid, luma, self._survey.value, tuning.black)
        # A camera's black does not move with the median, so it lags unless all light is plainly changing.
        lag = tuning.black.most_lag * (1 - tuning.scene.light_change.at(abs(scene.light_change)))
        *darkest, _ = self._darkest.follow((*found, 1) if measures else self._darkest.measured, scene, lag)
        highlights = self._highlights_within(judged, scene, settings.roi, measures=measures) or highlights
        if measures:
            peak = self._peak if settings.roi is None else highlights.peak
            exposure = meter(
                Reading(
                    local.white,
                    luma,
                    judged.weight,
                    Darkest(*darkest),
                    self._survey.value.greenness,
                    highlights,
                    peak,
                    noise,
                ),
                tuning,
            )
            exposure = exposure._replace(effect=max(exposure.effect, tuning.exposure.linear_effect * settings.linear))
        else:
            exposure = self._exposure.found
        self._exposure.follow(exposure, scene)

        white, freezes = local.white, [frozen]
        for network in others:
            white, frozen = self._equalize_further(white, exposure, network, scene, settings)
            freezes.append(frozen)
        return Lighting(
            white, local.black, grid.weight, highlights.level, self._exposure.value, self._survey.value, scene.cells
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

    def _follow_highlights(self, tracker: LevelTracker, grid: Grid, scene: Scene, *, measures: bool) -> Highlights:
        measured = measure_highlights(grid, scene.cells, self._tuning.highlights) if measures else tracker.measured
        return Highlights(*tracker.follow(measured, scene))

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
            self._roi_highlights = roi, LevelTracker(self._tuning.highlights)
        return self._follow_highlights(self._roi_highlights[1], judged, scene, measures=measures) if roi else None
