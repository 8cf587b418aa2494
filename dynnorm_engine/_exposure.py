"""Judges a scene's exposure: how much of the network's light to even out, and to what level."""

import math
from typing import NamedTuple

import cv2
import numpy as np

from ._grid import Grid
from ._light import Light, lit_level
from ._statistics import mean, quantile, smoothstep

# Between these levels of its brightest large area, a scene passes from underexposed all over to partly lit.
PARTLY_LIT_LEVELS = (0.13, 0.32)
# Underexposed all over: the mean white is taken to this level, and this share of the differences in light is evened
# out. That undoes the straight foot of a camera's curve and keeps the modelling.
DARK_TARGET = 0.88
DARK_EVENING = 0.38
# Partly lit: the lit part shows what full light looks like, and the shade is raised to match it, within these levels.
LIT_TARGET_SHARE = 1.35
LIT_TARGET_LEVELS = (0.5, 0.75)
LIT_EVENING = 0.97
# Limits on the gain: none to speak of in the dark, about seven stops beside a lit part, and four and a half against
# a sky, where more looks flat. A lit part counts as sky between the two levels.
DARK_LIMIT, LIT_LIMIT, SKY_LIMIT = 55.0, 10.0, 4.0
SKY_LEVELS = (0.55, 0.9)
# The effect fades to nothing as this quantile of the white passes through these levels, which leaves daylight alone.
SHADE_QUANTILE = 0.28
DAYLIGHT_LEVELS = (0.17, 0.36)
# A minimum above this share of the median is haze or a raised black level, and is not amplified.
CLEAR_BLACK_SHARE = 0.22
# A covered lens shows noise alone. A scene shows itself by cells that vary this much, in levels, or by a pattern:
# neighbours that are this much alike, with a contrast of this share of the mean.
EVIDENT_SPREADS = (0.5 / 255, 1.2 / 255)
PATTERN_LIKENESS = (0.3, 0.6)
PATTERN_CONTRASTS = (0.03, 0.1)


class Exposure(NamedTuple):
    """An area with white w gets the gain (exp(level) / w ** evening), held softly below exp(limit), to `effect`."""

    level: float
    evening: float
    limit: float
    effect: float
    black: float


def judge_exposure(grid: Grid, light: Light) -> Exposure:
    """Only the cells that have weight in `grid` count."""
    lit = lit_level(grid)
    partly_lit, sky = smoothstep(lit, *PARTLY_LIT_LEVELS), smoothstep(lit, *SKY_LEVELS)
    lit_target = min(max(LIT_TARGET_SHARE * lit, LIT_TARGET_LEVELS[0]), LIT_TARGET_LEVELS[1])
    target = _mix(math.log(DARK_TARGET), math.log(lit_target), partly_lit)
    evening = _mix(DARK_EVENING, LIT_EVENING, partly_lit)
    daylight = smoothstep(quantile(light.white, grid.weight, SHADE_QUANTILE), *DAYLIGHT_LEVELS)
    haze = quantile(light.black, grid.weight, 0.1) - CLEAR_BLACK_SHARE * quantile(grid.level, grid.weight, 0.5)
    return Exposure(
        level=target - (1 - evening) * mean(np.log(light.white), grid.weight),
        evening=evening,
        limit=_mix(math.log(DARK_LIMIT), _mix(math.log(LIT_LIMIT), math.log(SKY_LIMIT), sky), partly_lit),
        effect=1 - daylight,
        black=max(haze, 0) * (1 - partly_lit),
    )


def evidence(grid: Grid) -> float:
    """How sure it is that the frame shows a scene, from 0 to 1."""
    level = mean(grid.level, grid.weight)
    deviation = grid.level - level
    spread = math.sqrt(mean(deviation * deviation, grid.weight))
    if spread >= EVIDENT_SPREADS[1]:
        return 1.0
    if spread == 0:
        return 0.0
    # Blurring leaves a ninth of the variance of noise, and nearly all of a scene's.
    likeness = mean(np.square(cv2.blur(deviation, (3, 3))), grid.weight) / spread**2
    pattern = smoothstep(likeness, *PATTERN_LIKENESS) * smoothstep(spread / level, *PATTERN_CONTRASTS)
    return max(pattern, smoothstep(spread, *EVIDENT_SPREADS))


def _mix(start: float, stop: float, share: float) -> float:
    return start + share * (stop - start)
