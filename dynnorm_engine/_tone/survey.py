"""What every curve needs to know of a frame: whether it shows anything, and the colours of its black and its light."""

import math
from typing import NamedTuple

import numpy as np

from .._runtime.arrays import Plane
from .._runtime.compile import kernel
from .._runtime.filters import blurred, mean, quantile
from .._runtime.scalar import ONE, ZERO, clamp, f32, larger, smaller
from .._scene.grid import CHROMA_U, CHROMA_V, LEVEL, LUMA, LUMA_SQUARED, Grid
from .._tuning import SurveyTuning


class Survey(NamedTuple):
    # How sure it is that the frame shows a scene and not only noise, from 0 to 1.
    signal: float
    # The luma of the darkest pixels, as a share of the darkest cells' brightest channel, which the network sees.
    black_ratio: float
    # The share of that luma by which their darkest channel lies below it.
    black_colour: float
    # The mean luma and chroma of the darkest cells.
    cast_level: float
    cast_u: float
    cast_v: float
    # The chroma of the light, for each unit of luma.
    light_u: float
    light_v: float


def survey(grid: Grid, cells: Plane, tuning: SurveyTuning) -> Survey:
    darkest = quantile(cells[LEVEL], grid.weight, tuning.darkest_share)
    sums = np.zeros(8)
    _sum_cells(cells, grid.weight, darkest, mean(cells[LUMA], grid.weight), tuning.texture_depth, sums)
    level, low, luma, u, v, light_luma, light_u, light_v = sums.tolist()
    # White balance raises the black of red and blue alike, so a cast is purple or green. Orange or blue, or more than
    # the largest cast, is the colour of a dark object.
    cast_v = min(max(v, -tuning.largest_cast), tuning.largest_cast)
    cast_u = min(max(u, -abs(cast_v)), abs(cast_v))
    coloured = min(math.hypot(u - cast_u, v - cast_v) / (low + 1e-9), 1)
    light = light_u / (light_luma + 1e-9), light_v / (light_luma + 1e-9)
    return Survey(_signal(grid, tuning), low / (level + 1e-9), coloured, luma, cast_u, cast_v, *light)


def _signal(grid: Grid, tuning: SurveyTuning) -> float:
    level = mean(grid.level, grid.weight)
    variance = mean(np.square(grid.level - level), grid.weight)
    spread = math.sqrt(variance)
    if spread >= tuning.signal_spread.full or spread == 0:
        return float(spread > 0)
    # Blurring leaves a ninth of the variance of noise, and nearly all of a scene's.
    coherence = mean(np.square(blurred(grid.level, 1) - level), grid.weight) / variance
    pattern = tuning.signal_coherence.at(coherence) * tuning.signal_contrast.at(spread / level)
    return max(pattern, tuning.signal_spread.at(spread))


@kernel
def _sum_cells(cells: Plane, weight: Plane, darkest: float, average: float, depth: float, out: Plane) -> None:
    """The means of the cells near the level `darkest`, and grey-world sums in which black and lamps count little."""
    flat, weights = cells.reshape(len(cells), -1), weight.reshape(-1)
    fall, soft = f32(1 / max(0.3 * darkest, 1e-3)), f32(average + 1e-6)
    count = level = low = luma = u = v = light_luma = light_u = light_v = ZERO
    for at in range(len(weights)):
        y, cell_u, cell_v = flat[LUMA, at], flat[CHROMA_U, at], flat[CHROMA_V, at]
        dark = weights[at] * clamp(ONE - (flat[LEVEL, at] - f32(darkest)) * fall)
        texture = f32(depth) * np.sqrt(larger(flat[LUMA_SQUARED, at] - y * y, ZERO))
        count, level, luma = count + dark, level + dark * flat[LEVEL, at], luma + dark * y
        low, u, v = low + dark * (y - smaller(texture, f32(0.35) * y)), u + dark * cell_u, v + dark * cell_v
        lit = weights[at] * y / (y * y + soft * soft) * clamp(f32(3.01) - f32(3) * flat[LEVEL, at])
        light_luma, light_u, light_v = light_luma + lit * y, light_u + lit * cell_u, light_v + lit * cell_v
    count = larger(count, f32(1e-9))
    out[0], out[1], out[2], out[3], out[4] = level / count, low / count, luma / count, u / count, v / count
    out[5], out[6], out[7] = light_luma, light_u, light_v
