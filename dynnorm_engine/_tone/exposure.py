"""Meters a scene: where its light begins, how much gain it needs, and how much of its unevenness to take out.

sRGB and BT.709 encode light as a power, less an offset, with a straight toe near black. So a longer exposure multiplies
not the level, but the level plus that offset: the lightness. The offset grows from nothing over the toe.
"""

import math
from typing import NamedTuple

import numpy as np

from .._runtime.arrays import Plane
from .._simd.elementary import exp, log
from .._simd.fields import Field, each, highest, lowest, mean, quantile, sums, tail_mean
from .._simd.flow import Index, loop
from .._simd.memory import Memory, Variable
from .._simd.tracing import traced
from .._simd.vectors import Operand, Vector, above, clip, least, most
from .._tuning import Tuning
from .black import Darkest
from .highlights import Highlights
from .tone_map import TOE_SLOPE

# Rounds in which the gain is corrected toward the target, and by what power of the remaining ratio.
_METERING_ROUNDS, _METERING_STEP = 4, 1.4
# Whites above this quantile are lamps and text.
_LAMP_QUANTILE = 0.9
_OUTSHINING = 2.0
# A view with nothing white in it, such as a bare road, is judged as if its peak were this far above its mean.
_LEAST_CONTRAST = 1.4
# What is dark and has a smaller radius than this, in cells, is a thing and no shade.
_SHADE_RADIUS = 3


class Exposure(NamedTuple):
    """An area whose white has the lightness w gets the log gain `effect * (level - equalization * log(w))`."""

    level: float
    equalization: float
    # It falls to 0 in daylight.
    effect: float
    # The least log gain, and a soft limit on it, which the noise sets.
    least: float
    limit: float
    # A level's lightness is that level, plus `toe`, less `veil`.
    toe: float
    veil: float
    # How surely the camera's black is raised, from 0 to 1.
    raised: float


class _Metering(NamedTuple):
    toe: float
    veil: float
    equalization: float
    # The level of areas that show nothing, and how far above it an area counts by half.
    empty_level: float
    empty_range: float
    target: float
    headroom: float
    shade_level: float
    highlight_share: float


def lightness(level: Vector, toe: Operand, veil: Operand) -> Vector:
    return above(level + least(TOE_SLOPE * level, toe), veil)


class Reading(NamedTuple):
    """What is known of a scene. The planes are its cells' whites, their luma, and how much each counts."""

    white: Plane
    luma: Plane
    weight: Plane
    darkest: Darkest
    greenness: float
    highlights: Highlights
    # `highlights.peak` at its highest in the last seconds.
    peak: float
    noise: float


def meter(reading: Reading, tuning: Tuning) -> Exposure:
    """Three measures, each from 0 to 1, say what has made the frame dark, and so what is done about it.

    - `lit`: part of it has its full light already. The rest is then raised to that, and not all of it exposed again.
    - `night`: the camera has exposed for lamps. What it has left dark holds little but noise and a codec's blocks.
    - `raised`: its darkest level is no light at all.
    """
    given, (white, luma, weight, darkest, greenness, highlights, peak, noise) = tuning.exposure, reading
    lit, lamps = given.lit.at(math.sqrt(highlights.level * highlights.mean)), given.lamps.at(highlights.glint)
    night = lamps * given.night.at(math.log(highlights.peak / (highlights.median + 1 / 255) + 1e-6))
    raised = mix(darkest.is_raised(greenness, tuning.black), 1, night)

    def veil_under(log_gain: float) -> float:
        return raised * darkest.veil(math.exp(log_gain), highlights.median, tuning.black)

    limit = math.log1p(given.visible_noise * (1 - given.night_noise * night) / noise)
    equalization = mix(given.dark_equalization, given.lit_equalization, lit) * (1 - given.night_equalization * night)
    # Until the gain is known, the veil is that under the most gain.
    toe, veil = tuning.black.toe * (1 - raised) * (1 - lit * lamps), veil_under(limit)
    dimming, empty = 1 - given.night_dimming * night, (raised * darkest.floor, given.empty_range)
    target = dimming * mix(given.target, given.lit_target, lit)
    metering = _Metering(
        toe,
        veil,
        equalization,
        *empty,
        target,
        tuning.curve.headroom,
        given.shade_level,
        tuning.highlights.share + tuning.highlights.lamp_share,
    )
    # What outshines the highlights is a lamp, or has only just come into view.
    luma = np.minimum(luma, _OUTSHINING * highlights.level + 1 / 255)
    level, key, shade, top = _meter(white, luma, weight, metering)

    # The gain that the mean asks for would burn out a subject on dark ground, and leave the shade under a sky dark.
    highest_level = math.log(given.brightest) - (1 - equalization) * math.log(max(highlights.level + toe - veil, 1e-4))
    lowest_level = math.log(given.lit_white * dimming) - (1 - equalization) * math.log(key)
    level -= given.coloured.at(1 - top / (highlights.level + 1e-6)) * _soft_above(level - highest_level)
    level += lit * _soft_above(lowest_level - level)
    # Something white in view shows that a dark ground is dark by nature, as a road is by day.
    # The mean is followed slowly, and must not keep a scene in daylight once its window is hidden.
    average = min(highlights.mean, _LEAST_CONTRAST * float(np.vdot(white, weight) / (weight.sum() + 1e-9)))
    daylight = given.daylight.at(math.sqrt(average * max(peak, _LEAST_CONTRAST * average)))
    effect = 1 - daylight * math.exp(-((shade / given.shade_depth**3) ** 2))
    in_shade = effect * (level - equalization * math.log(max(darkest.shade + toe - veil, 1e-4)))
    veil = veil_under(in_shade - _soft_above(in_shade - limit))
    return Exposure(level, equalization, effect, night * math.log(given.night_gain), limit, toe, veil, raised)


@traced
def _meter(white: Memory, lumas: Memory, weights: Memory, given: _Metering) -> tuple[Vector, Vector, Vector, Vector]:
    """The `level` that takes the mean luma to the target, the whites' mean lightness, the amount of shade, and the
    highlights' luma. The amount of shade is the mean cube of the log ratio by which whites lie below
    the share `shade_level` of the mean.
    """
    whites, luma, seen = Field.of(white), Field.of(lumas), Field.of(weights, is_weight=True)

    def weigh(weight: Vector, value: Vector) -> Vector:
        square = above(value, given.empty_level) * above(value, given.empty_level)
        return weight * (square / (square + given.empty_range * given.empty_range) + 1e-3)

    shade_level = given.shade_level * mean(luma, seen) + 1e-4

    def depth(value: Vector) -> Vector:
        below = most(log(shade_level / (value + 1e-4)), 0)
        return below * below * below

    weight = each(weigh, seen, whites)
    spans = each(lambda value: most(lightness(value, given.toe, given.veil), 1e-4), whites)
    lamp = quantile(spans, weight, _LAMP_QUANTILE)
    key = mean(spans, weight, lambda value: least(value, lamp))
    local = each(lambda value: exp(-given.equalization * log(value)), spans)
    level = Variable((given.equalization - 1) * log(key))

    def shown(at: Index, gain: Vector) -> list[Vector]:
        lift = above(gain * local[at], 1) * lightness(luma[at], given.toe, given.veil)
        left = above(1, lift / (2 * given.headroom))
        return [weight[at] * (luma[at] + (1 - luma[at]) * given.headroom * (1 - left * left)), weight[at]]

    for _ in loop(0, _METERING_ROUNDS):
        gain = exp(level.value)
        total, count = sums(lambda at, gain=gain: shown(at, gain), 2, weight)  # type: ignore[misc]
        level.value += clip(_METERING_STEP * log(given.target * count / (total + 1e-6)), 1)
    return (
        level.value,
        key,
        mean(lowest(highest(whites, _SHADE_RADIUS), _SHADE_RADIUS), seen, depth),
        tail_mean(luma, seen, given.highlight_share),
    )


def _soft_above(value: float) -> float:
    return max(value, 0) + math.log1p(math.exp(-4 * abs(value))) / 4


def mix(start: float, stop: float, share: float) -> float:
    return start + share * (stop - start)
