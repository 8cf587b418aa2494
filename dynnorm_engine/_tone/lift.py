"""The luma curve of mode natural: each cell's black level, gain and local contrast."""

from typing import NamedTuple, cast

import numpy as np

from .._runtime.arrays import Plane
from .._scene.grid import LUMA, LUMA_SQUARED
from .._settings import Settings, stops_to_gain
from .._simd.elementary import exp, log
from .._simd.fields import Field, blurred, each, extremes, highest, lowest
from .._simd.memory import Memory
from .._simd.tracing import traced
from .._simd.vectors import Vector, above, clamp, least, most
from .._tuning import CurveTuning
from .black import Minimum
from .exposure import Exposure
from .survey import Survey
from .tone_map import EDGE_GAIN, EDGE_LEVEL, GAIN, OFFSET, SLOPE, Lift

# The kernel's limits: the highest black level, the most gain that an edge's dark side gets over its bright side, and
# the most that is added to detail.
_HIGHEST_BLACK, _HIGHEST_EDGE_GAIN, _MOST_DETAIL = 0.25, 7.9, 1.6
# An area with no gain keeps this share of the scene's median level, whatever the black level.
_KEPT_MEDIAN = 0.85
# If no cell needs more denoising than this, the frame gets none.
_LEAST_DENOISING = 0.01


class Lighting(NamedTuple):
    """All that the curve is made from, apart from the settings."""

    white: Plane
    minimum: Minimum
    highlight: float
    exposure: Exposure
    survey: Survey
    # The frame's own cells, which unlike the rest are not smoothed over time.
    cells: Plane


class _Terms(NamedTuple):
    """What the kernel takes of the settings."""

    shadows: float
    strength: float
    contrast: float
    # The setting, as a gain of at least 1.
    brightness: float
    max_gain: float


def lift(lighting: Lighting, settings: Settings, tuning: CurveTuning) -> tuple[Lift, Plane | None]:
    """The curve, and how much each cell then needs denoising, if any does."""
    brightness, strength = max(stops_to_gain(settings.brightness), 1), settings.strength
    terms = _Terms(settings.shadows, strength, settings.contrast, brightness, settings.max_gain)
    planes = np.empty((6, *lighting.white.shape), np.float32)
    maps, denoising = planes[:5], planes[5]
    highest_gain, most_denoising = _fill_maps(lighting, terms, tuning, maps, denoising)
    curve = Lift(
        maps=maps,
        highest_gain=highest_gain,
        toe_slope=tuning.toe_slope,
        edge_headroom=tuning.edge_headroom * strength,
        headroom=tuning.headroom,
        saturation_margin=tuning.saturation_margin,
        strength=strength,
    )
    return curve, denoising if most_denoising > _LEAST_DENOISING else None


@traced
def _fill_maps(
    lighting: Lighting, terms: _Terms, tuning: CurveTuning, out: Memory, denoising: Memory
) -> tuple[Vector, Vector]:
    """Gives the highest gain and the most denoising."""
    blacks, log_gain = _black_and_gain(lighting, terms, tuning)
    # A cell at an edge holds pixels of both sides, so it gets the gains of both. The dark side's reaches one cell
    # further, past the cell that the edge cuts through.
    darks, brights = blurred(highest(log_gain, 2), 1), blurred(lowest(log_gain, 1), 1)
    luma, squared = (Field.of(cast(Memory, lighting.cells)[plane]) for plane in (LUMA, LUMA_SQUARED))
    means, bright_levels = blurred(luma, 1), blurred(highest(luma, 1), 1)
    # The local contrast of a strong edge is not raised, since that would leave a halo.
    variations = each(lambda y, yy: (yy - y * y) / ((y + 0.01) * (y + 0.01)), means, blurred(squared, 1))
    variations = blurred(highest(variations, 1), 1)
    maps, shares = [luma.blank() for _ in range(5)], luma.blank()
    for at in luma.cells():
        gain, edge_gain = exp(brights[at]), least(exp(above(darks[at], brights[at])), _HIGHEST_EDGE_GAIN)
        output = clamp((gain * edge_gain - 1) * (1 / (tuning.black_output_gain - 1)))
        output *= lighting.exposure.black_output * terms.brightness
        # Much of the automatic contrast comes from taking out the black level.
        veil = (0.5 + 0.5 * least(terms.contrast, 1)) * above(blacks[at], output / (gain * edge_gain))
        edge = variations[at] * (1 / tuning.edge_variation)
        detail = terms.contrast * _lost_detail(gain, means[at], veil, tuning)
        detail += tuning.contrast_step * above(terms.contrast, 1)
        detail = terms.strength * least(detail / (1 + edge * edge), _MOST_DETAIL)
        stretch = terms.strength * veil / (1 - veil)
        maps[SLOPE][at], maps[OFFSET][at] = detail + stretch, -detail * means[at] - stretch
        maps[EDGE_GAIN][at], maps[GAIN][at] = terms.strength * (edge_gain - 1), gain - 1
        maps[EDGE_LEVEL][at] = tuning.edge_level * above(bright_levels[at], veil)
        shares[at] = terms.strength * clamp(darks[at] * (1 / log(tuning.full_denoising_gain)))
    for plane, field in enumerate(maps):
        field.write(out[plane])
    shares.write(denoising)
    return extremes(maps[GAIN])[1], extremes(shares)[1]


def _black_and_gain(lighting: Lighting, terms: _Terms, tuning: CurveTuning) -> tuple[Field, Field]:
    """Each cell's black level, and the logarithm of its gain."""
    white, (_, *minimum), highlight, exposure, survey, _ = lighting
    whites, hazes, ceilings, empties = map(Field.of, (white, *minimum))
    blacks, gains = whites.blank(), whites.blank()

    def exposed(span: Vector) -> Vector:
        return exposure.effect * above(exposure.level, exposure.equalization * span)

    lit_gain = exposed(log(most(highlight - exposure.veil, 1e-4)))
    for at in whites.cells():
        veil = exposure.veil + survey.black_ratio * exposure.haze * least(terms.shadows, 1) * hazes[at]
        veil = least(veil, exposure.black_limit * ceilings[at])
        span = log(most(whites[at] - veil, 1e-4))
        wanted = most(exposed(span), exposure.backlight * (log(tuning.shade_target) - span))
        # Taking out the black level must not dim the highlights.
        wanted = most(most(wanted, exposure.least * exposure.effect), 2 * (log(whites[at] + 1e-4) - span))
        wanted = lit_gain + terms.shadows * (wanted - lit_gain)
        wanted -= 0.25 * log(1 + exp(4 * (wanted - exposure.limit - 0.5 * above(terms.shadows, 1))))
        gains[at] = least(survey.signal * most(wanted, 0) + log(terms.brightness), log(terms.max_gain))
        veil = least(veil, exposure.median * (1 - _KEPT_MEDIAN * exp(-gains[at])))
        # Where there is nothing to show, the black level is the area's own level.
        own = above(survey.black_ratio * ceilings[at], veil)
        blacks[at] = survey.signal * least(veil + empties[at] * own, _HIGHEST_BLACK)
    return blacks, gains


def _lost_detail(gain: Vector, mean: Vector, veil: Vector, tuning: CurveTuning) -> Vector:
    """The curve is flatter than its gain. Detail is raised by their ratio, so that only the light is compressed."""
    level = most(mean - veil, 1e-4)
    remaining = above(1, (gain - 1) * level * (1 / (3 * tuning.headroom)))
    rolled_off = tuning.headroom * (1 - remaining * remaining * remaining)
    slope = 1 - rolled_off + (1 - level) * (gain - 1) * remaining * remaining
    ratio = (level + (1 - level) * rolled_off) / (level * slope)
    # Taking out the black level has raised the contrast already.
    ratio *= least(tuning.veil_contrast * level / (mean + 1e-4), 1)
    ratio *= 1 + (tuning.contrast - 1) * least(gain - 1, 1)
    return clamp(ratio - 1, tuning.most_detail)
