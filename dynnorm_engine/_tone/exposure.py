"""Judges a scene as a whole: how much gain it needs, how much of its light to equalize, and what its black is."""

import math
from typing import NamedTuple

from .._runtime.arrays import Plane
from .._simd.fields import Field, each, mean, quantile
from .._simd.memory import Memory
from .._simd.tracing import traced
from .._simd.vectors import Vector, least, most
from .._tuning import ExposureTuning
from .highlights import Highlights
from .survey import Survey


class Exposure(NamedTuple):
    """An area with the range r from black to white gets the log gain `level - equalization * log(r)`."""

    level: float
    equalization: float
    # A factor on that, which falls to 0 in daylight.
    effect: float
    # Even where `effect` has fallen for daylight, shade is raised toward full light by this share, in stops.
    backlight: float
    # The least log gain, and a soft limit on it.
    least: float
    limit: float
    # The weight of the local minimum in each area's black level, beside that of the scene's darkest areas.
    haze: float
    # The black level is at most this share of the local white level.
    black_limit: float
    # The black level of the whole scene, and the level at which it comes out.
    veil: float
    black_output: float
    # The median level. With the black level taken out and the gain applied, it must not fall much.
    median: float


def find_veil(floor: float, found: Survey, highlights: Highlights, tuning: ExposureTuning) -> float:
    """The black level of the whole scene, from the `floor` of the minimum layer.

    Veiling light is grey. So in a scene without bright light to cause it, a coloured black is a dark object.
    """
    grey = 1 - found.black_colour * (1 - tuning.partly_lit.at(highlights.level))
    return min(floor * found.black_ratio * grey, tuning.veil_limit * highlights.median)


def judge_exposure(
    white: Plane, lumas: Plane, weight: Plane, empty: Plane, veil: float, highlights: Highlights, tuning: ExposureTuning
) -> Exposure:
    """Cells count by their `weight`, except in `empty` black, such as a fisheye's corners.

    A scene is of three kinds, or between them. An underexposed one is dark all over, and is exposed again. A night
    scene has small lights that its camera has exposed for, so its darkest parts hold little and get less gain. A partly
    lit one has a large bright area, toward which its shade is raised.
    """
    key, shade, luma = _measure(white, lumas, weight, empty, veil, tuning.shade_quantile)
    lit, sky = tuning.partly_lit.at(highlights.level), tuning.sky.at(highlights.broad)
    night = tuning.night.at(math.log(highlights.peak / (highlights.median + 1 / 255) + 1e-6))
    key *= max(highlights.level / key, 1e-3) ** (tuning.key_toward_highlights * (1 - lit))
    dark_equalization = tuning.dark_equalization + tuning.uneven_equalization * tuning.uneven.at(highlights.level / key)
    equalization = mix(dark_equalization, tuning.lit_equalization, lit)
    target = mix(mix(tuning.dark_target, tuning.night_target, night), tuning.lit_target, lit)
    dark_limit = mix(math.log(tuning.dark_max_gain), math.log(tuning.night_max_gain), night)
    shade *= max(tuning.daylight_highlight.at(highlights.level), tuning.daylight_luma.at(luma))
    lit_limit = mix(math.log(tuning.lit_max_gain), math.log(tuning.sky_max_gain), sky)
    lit_limit = mix(min(dark_limit, lit_limit), lit_limit, tuning.recorded_shade.at(highlights.median))
    limit, veiled = mix(dark_limit, lit_limit, lit), max(lit, night) * tuning.veiled.at(veil)
    limit = mix(limit, min(limit, math.log(max(tuning.amplified_veil / (veil + 1e-6), 2))), veiled)
    return Exposure(
        level=math.log(target) - (1 - equalization) * math.log(key),
        equalization=equalization,
        effect=1 - tuning.daylight.at(shade),
        backlight=lit,
        least=night * (1 - sky) * math.log(tuning.night_least_gain),
        limit=limit,
        haze=mix(tuning.clear_haze, tuning.veiled_haze, veiled) * (1 - sky),
        black_limit=mix(tuning.dark_black_limit, tuning.lit_black_limit, max(lit, night))
        * (1 - tuning.daylight_median.at(highlights.median)),
        veil=veil,
        median=highlights.median,
        black_output=mix(tuning.dark_black, tuning.night_black, night) * (1 - tuning.veiled_black * veiled),
    )


@traced
def _measure(
    white: Memory, luma: Memory, weights: Memory, empty: Memory, veil: float, shade_quantile: float
) -> tuple[Vector, Vector, Vector]:
    """Of the cells' ranges from black to white, the mean without lamps and text, and a quantile. Then the mean luma."""
    span = each(lambda value: most(value - veil, 0.5 * value) + 1e-5, Field.of(white))
    weight = each(lambda given, void: given * (1.001 - void), Field.of(weights, is_weight=True), Field.of(empty))
    lamp = quantile(span, weight, 0.9)
    key = mean(span, weight, lambda value: least(value, lamp))
    return key, quantile(span, weight, shade_quantile), mean(Field.of(luma), weight)


def mix(start: float, stop: float, share: float) -> float:
    return start + share * (stop - start)
