"""Judges a scene's exposure: how much of the network's light to even out, and to what level."""

import math
from typing import NamedTuple

import cv2
import numpy as np

from ._arrays import Plane
from ._cells import mean, quantile
from ._compile import kernel
from ._grid import Grid
from ._light import Light
from ._lit import Lit

# Between these levels of its lit part, a scene passes from underexposed all over to partly lit.
PARTLY_LIT_LEVELS = (0.12, 0.3)
# Underexposed all over: the mean white is taken to this level, and this share of the differences in light is evened
# out. That undoes the straight foot of a camera's curve and keeps the modelling.
DARK_TARGET = 0.75
DARK_EVENING = 0.38
# This much more is evened out as the lit part passes through these multiples of the mean white.
UNEVEN_EVENING = 0.18
UNEVEN_RATIOS = (1.4, 1.9)
# Partly lit: the lit part shows what full light looks like, and the shade is raised to match it, within these levels.
LIT_TARGET_SHARE = 1.25
LIT_TARGET_LEVELS = (0.655, 0.89)
# A little over all of it, since the white of a shaded area is overestimated beside the light.
LIT_EVENING = 1.2
# Between these levels a broad lit part counts as sky, against which a bright foreground looks flat.
SKY_LEVELS = (0.56, 0.87)
SKY_EVENING = 0.66
# Soft limits on the gain in the three kinds of scene.
DARK_LIMIT, LIT_LIMIT, SKY_LIMIT = 55.0, 8.2, 3.3
# The effect fades to nothing as this quantile of the white passes through these levels, which leaves daylight alone.
SHADE_QUANTILE = 0.41
DAYLIGHT_LEVELS = (0.22, 0.5)
# Daylight has a lit part of at least this level. Without one, the scene is at dusk.
DAYLIGHT_LIT = 0.6
# A minimum above this share of the median is haze or a raised black level, and is not amplified. Beside a lit part
# it is mostly true shade, so only a share of it is held back.
CLEAR_BLACK_SHARE = 0.185
LIT_HAZE_SHARE = 0.2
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


def judge_exposure(grid: Grid, light: Light, lit: Lit) -> Exposure:
    """Only the cells that have weight in `grid` count."""
    key, shade, floor, median = _survey(grid.level, grid.weight, light, SHADE_QUANTILE)
    partly_lit, sky = smoothstep(lit.level, *PARTLY_LIT_LEVELS), smoothstep(lit.broad, *SKY_LEVELS)
    lit_target = min(max(LIT_TARGET_SHARE * lit.level, LIT_TARGET_LEVELS[0]), LIT_TARGET_LEVELS[1])
    dark_evening = DARK_EVENING + UNEVEN_EVENING * smoothstep(lit.level / key, *UNEVEN_RATIOS)
    evening = _mix(dark_evening, _mix(LIT_EVENING, SKY_EVENING, sky), partly_lit)
    return Exposure(
        level=_mix(math.log(DARK_TARGET), math.log(lit_target), partly_lit) - (1 - evening) * math.log(key),
        evening=evening,
        limit=_mix(math.log(DARK_LIMIT), _mix(math.log(LIT_LIMIT), math.log(SKY_LIMIT), sky), partly_lit),
        effect=1 - smoothstep(shade * min(lit.level / DAYLIGHT_LIT, 1), *DAYLIGHT_LEVELS),
        black=max(floor - CLEAR_BLACK_SHARE * median, 0) * _mix(1, LIT_HAZE_SHARE, partly_lit),
    )


def evidence(grid: Grid) -> float:
    """How sure it is that the frame shows a scene, from 0 to 1."""
    level, spread = _mean_and_spread(grid.level, grid.weight)
    if spread >= EVIDENT_SPREADS[1]:
        return 1.0
    if spread == 0:
        return 0.0
    # Blurring leaves a ninth of the variance of noise, and nearly all of a scene's.
    likeness = (_mean_and_spread(np.asarray(cv2.blur(grid.level, (3, 3)), np.float32), grid.weight)[1] / spread) ** 2
    pattern = smoothstep(likeness, *PATTERN_LIKENESS) * smoothstep(spread / level, *PATTERN_CONTRASTS)
    return max(pattern, smoothstep(spread, *EVIDENT_SPREADS))


def smoothstep(value: float, start: float, stop: float) -> float:
    """0 up to `start`, 1 from `stop`, and level at both ends."""
    share = min(max((value - start) / (stop - start), 0.0), 1.0)
    return share * share * (3 - 2 * share)


@kernel
def _survey(level: Plane, weight: Plane, light: Light, shade: float) -> tuple[float, float, float, float]:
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
