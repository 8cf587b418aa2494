"""Judges a scene's exposure: how much of the illumination to equalize, and to what level."""

import math
from typing import NamedTuple

import cv2
import numpy as np

from .._runtime.arrays import Plane
from .._runtime.compile import kernel
from .._runtime.filters import mean, quantile
from .._runtime.timing import LowPass
from .._scene.grid import Grid
from .._scene.tracker import Scene
from .._tuning import ExposureTuning
from .highlights import Highlights
from .illumination import LocalRange


class Exposure(NamedTuple):
    """An area with white level w gets the gain exp(level) / w ** equalization, soft-limited to exp(limit).

    `effect`, from 0 to 1, is the power to which that gain is applied. `black` is the level that is not amplified.
    """

    level: float
    equalization: float
    limit: float
    effect: float
    black: float


class ExposureSmoother:
    """A stream's exposure. Small errors are followed slowly, so that the picture does not pump."""

    def __init__(self, tuning: ExposureTuning) -> None:
        self._tuning = tuning

    @property
    def value(self) -> Exposure:
        return Exposure(*self._filter.value.tolist())

    def follow(self, exposure: Exposure, scene: Scene) -> None:
        tuning = self._tuning
        found = np.array(exposure._replace(effect=exposure.effect * signal_confidence(scene.grid, tuning)))
        if scene.progress.elapsed is None:
            self._filter = LowPass(found)
        else:
            speed = tuning.slowest_speed + np.abs(found - self._filter.value).max() / tuning.speed_error
            self._filter.follow(found, scene.progress.elapsed * min(speed, tuning.fastest_speed))


def judge_exposure(grid: Grid, light: LocalRange, highlights: Highlights, tuning: ExposureTuning) -> Exposure:
    """Only the cells that have weight in `grid` count."""
    key, shade, floor, median = _survey(grid.level, grid.weight, light, tuning.shade_quantile)
    partly_lit, sky = tuning.partly_lit.at(highlights.level), tuning.sky.at(highlights.broad)
    lit_target = min(max(tuning.lit_target_ratio * highlights.level, tuning.lit_target.start), tuning.lit_target.full)
    dark = tuning.dark_equalization + tuning.uneven_equalization * tuning.uneven.at(highlights.level / key)
    equalization = _mix(dark, _mix(tuning.lit_equalization, tuning.sky_equalization, sky), partly_lit)
    lit_limit = _mix(math.log(tuning.lit_max_gain), math.log(tuning.sky_max_gain), sky)
    return Exposure(
        level=_mix(math.log(tuning.dark_target), math.log(lit_target), partly_lit) - (1 - equalization) * math.log(key),
        equalization=equalization,
        limit=_mix(math.log(tuning.dark_max_gain), lit_limit, partly_lit),
        effect=1 - tuning.daylight.at(shade * min(highlights.level / tuning.daylight_highlight, 1)),
        black=max(floor - tuning.clear_black * median, 0) * _mix(1, tuning.lit_haze_share, partly_lit),
    )


def signal_confidence(grid: Grid, tuning: ExposureTuning) -> float:
    """How sure it is that the frame shows a scene and not only noise, from 0 to 1."""
    level, spread = _mean_and_spread(grid.level, grid.weight)
    if spread >= tuning.signal_spread.full:
        return 1.0
    if spread == 0:
        return 0.0
    # Blurring leaves a ninth of the variance of noise, and nearly all of a scene's.
    coherence = (_mean_and_spread(np.asarray(cv2.blur(grid.level, (3, 3)), np.float32), grid.weight)[1] / spread) ** 2
    pattern = tuning.signal_coherence.at(coherence) * tuning.signal_contrast.at(spread / level)
    return max(pattern, tuning.signal_spread.at(spread))


@kernel
def _survey(level: Plane, weight: Plane, light: LocalRange, shade: float) -> tuple[float, float, float, float]:
    white, black = light
    usual = np.minimum(white, quantile(white, weight, 0.9))  # Without lamps and text.
    return (
        mean(usual, weight),
        quantile(white, weight, shade),
        quantile(black, weight, 0.1),
        quantile(level, weight, 0.5),
    )


@kernel
def _mean_and_spread(level: Plane, weight: Plane) -> tuple[float, float]:
    middle = mean(level, weight)
    return middle, math.sqrt(mean(np.square(level - middle), weight))


def _mix(start: float, stop: float, share: float) -> float:
    return start + share * (stop - start)
