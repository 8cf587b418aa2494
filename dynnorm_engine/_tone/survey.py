"""What every curve needs to know of a frame: whether it shows anything, and the colours of its black and its light."""

import math
from typing import NamedTuple

from .._runtime.arrays import Plane
from .._scene.grid import CHROMA_U, CHROMA_V, LEVEL, LUMA, LUMA_SQUARED, Grid
from .._simd.fields import Field, blurred, mean, quantile, sums
from .._simd.flow import Index
from .._simd.memory import Memory
from .._simd.tracing import traced
from .._simd.vectors import Vector, above, clamp, most, sqrt
from .._tuning import SurveyTuning


class Survey(NamedTuple):
    # How sure it is that the frame shows a scene and not only noise, from 0 to 1.
    signal: float
    # The luma of the darkest cells and of their darkest pixels, as shares of the brightest channel there.
    luma_ratio: float
    lowest_ratio: float
    # How green they are, for each unit of their luma. Purple is below 0.
    greenness: float
    # The mean luma and chroma of the darkest cells.
    cast_level: float
    cast_u: float
    cast_v: float
    # The chroma of the light, for each unit of luma.
    light_u: float
    light_v: float


def survey(grid: Grid, cells: Plane, tuning: SurveyTuning) -> Survey:
    level, low, luma, u, v, light_u, light_v = _sum_cells(cells, grid.weight, tuning)
    cast_u, cast_v = purple_part(u, max(v, -tuning.largest_cast))
    return Survey(
        _signal(grid, tuning),
        luma / (level + 1e-9),
        low / (level + 1e-9),
        v / (luma + 1 / 255),
        luma,
        cast_u,
        cast_v,
        light_u,
        light_v,
    )


def purple_part(u: float, v: float) -> tuple[float, float]:
    """A camera raises the black of red and blue alike, so a cast is purple. Any other colour is a dark object's."""
    v = min(v, 0)
    return min(max(u, v), -v), v


def _signal(grid: Grid, tuning: SurveyTuning) -> float:
    level, variance, blurred_variance = _variances(grid)
    spread = math.sqrt(variance)
    if spread >= tuning.signal_spread.full or spread == 0:
        return float(spread > 0)
    # Blurring leaves a ninth of the variance of noise, and nearly all of a scene's.
    pattern = tuning.signal_coherence.at(blurred_variance / variance) * tuning.signal_contrast.at(spread / level)
    return max(pattern, tuning.signal_spread.at(spread))


@traced
def _variances(grid: Grid) -> tuple[Vector, Vector, Vector]:
    """The mean level, and its variance before and after a blur."""
    levels, weight = Field.of(grid.level), Field.of(grid.weight, is_weight=True)
    level = mean(levels, weight)
    plain, smooth = (mean(each, weight, lambda x: (x - level) * (x - level)) for each in (levels, blurred(levels, 1)))
    return level, plain, smooth


@traced
def _sum_cells(
    cells: Memory, weights: Memory, tuning: SurveyTuning
) -> tuple[Vector, Vector, Vector, Vector, Vector, Vector, Vector]:
    """The means of the darkest cells, and the grey-world colour, in which black and lamps count little."""
    level, luma, squared, u, v = (Field.of(cells[plane]) for plane in (LEVEL, LUMA, LUMA_SQUARED, CHROMA_U, CHROMA_V))
    weight = Field.of(weights, is_weight=True)
    darkest, soft = quantile(level, weight, tuning.darkest_share), mean(luma, weight) + 1e-6

    def dark_terms(at: Index) -> list[Vector]:
        dark, y = weight[at] * clamp(1 - (level[at] - darkest) * (1 / most(0.3 * darkest, 1e-3))), luma[at]
        low = above(y, tuning.texture_depth * sqrt(above(squared[at], y * y)))
        return [dark, *(dark * value for value in (level[at], low, y, u[at], v[at]))]

    def light_terms(at: Index) -> list[Vector]:
        lit = weight[at] * luma[at] / (luma[at] * luma[at] + soft * soft) * clamp(3.01 - 3 * level[at])
        return [lit * plane[at] for plane in (luma, u, v)]

    (count, *dark), (light, light_u, light_v) = sums(dark_terms, 6, weight), sums(light_terms, 3, weight)
    dark_level, low, dark_luma, dark_u, dark_v = (total / most(count, 1e-9) for total in dark)
    return dark_level, low, dark_luma, dark_u, dark_v, light_u / (light + 1e-9), light_v / (light + 1e-9)
