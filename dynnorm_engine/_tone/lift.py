"""The luma curve of mode natural: each cell's gain and local contrast."""

import math
from typing import NamedTuple, cast

import numpy as np

from .._runtime.arrays import Plane
from .._scene.grid import LUMA, LUMA_SQUARED
from .._settings import Settings, stops_to_gain
from .._simd.elementary import exp, log, soft_ramp
from .._simd.fields import Field, blurred, each, extremes, highest, lowest
from .._simd.memory import Memory
from .._simd.tracing import traced
from .._simd.vectors import Vector, above, clamp, least, most
from .._tuning import CurveTuning, Ramp
from .exposure import Exposure, lightness
from .survey import Survey
from .tone_map import DETAIL, EDGE_FALL, EDGE_GAIN, EDGE_LIFT, GAIN, OFFSET, Lift

# The kernel's limits: the most lift on an edge's dark side, and the most that is added to detail.
_MOST_EDGE_LIFT, _MOST_DETAIL = 3.0, 1.6
# The dark side's gain holds up to this multiple of its white, which leaves room for texture.
_EDGE_MARGIN = 1.1
# What each unit of the setting `contrast` above 1 adds to detail, and each of `shadows` to the equalization, at least.
_CONTRAST_STEP, _SHADOWS_STEP = 0.4, 0.5
# The toe amplifies the darkest pixels more than their area, so a low `max_gain` does without it.
_ROOM_FOR_TOE = Ramp(4, 30)
# If no cell needs more denoising than this, the frame gets none.
_LEAST_DENOISING = 0.01


class Lighting(NamedTuple):
    """All that the curve is made from, apart from the settings."""

    white: Plane
    minimum: Plane
    weight: Plane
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
    toe: float
    veil: float
    max_gain: float


def lift(lighting: Lighting, settings: Settings, tuning: CurveTuning) -> tuple[Lift, Plane | None]:
    """The curve, and how much each cell then needs denoising, if any does."""
    brightness, strength = max(stops_to_gain(settings.brightness), 1), settings.strength
    toe = lighting.exposure.toe * _ROOM_FOR_TOE.at(settings.max_gain)
    # `brightness` exposes the result again, veil and all. So the veil counts by the automatic share of the lift.
    automatic = brightness * math.expm1(lighting.survey.signal * lighting.exposure.effect * lighting.exposure.limit)
    veil = lighting.exposure.veil * (automatic + 1e-6) / (automatic + 1e-6 + brightness - 1)
    terms = _Terms(settings.shadows, strength, settings.contrast, brightness, toe, veil, settings.max_gain)
    planes = np.empty((6, *lighting.white.shape), np.float32)
    maps, denoising = planes[:5], planes[5]
    highest_gain, most_denoising = _fill_maps(lighting, terms, tuning, maps, denoising)
    curve = Lift(maps, highest_gain, toe, veil, tuning.headroom, tuning.saturation_margin, strength)
    return curve, denoising if most_denoising > _LEAST_DENOISING else None


@traced
def _fill_maps(
    lighting: Lighting, terms: _Terms, tuning: CurveTuning, out: Memory, denoising: Memory
) -> tuple[Vector, Vector]:
    """Gives the highest gain and the most denoising."""
    whites = Field.of(lighting.white)
    log_gains = _log_gains(whites, lighting, terms)
    # A cell at an edge holds pixels of both sides, so it gets the gains of both. The dark side's reaches one cell
    # further, past the cell that the edge cuts through.
    darks, brights = blurred(highest(log_gains, 2), 1), blurred(lowest(log_gains, 1), 1)
    edges = blurred(each(lambda dark, bright: dark - bright, darks, brights), 1)
    luma, squared = (Field.of(cast(Memory, lighting.cells)[plane]) for plane in (LUMA, LUMA_SQUARED))
    dark_levels, bright_levels = blurred(lowest(whites, 2), 1), blurred(highest(luma, 2), 1)
    # The local contrast of a strong edge is not raised, since that would leave a halo.
    means = blurred(luma, 1)
    variations = each(lambda y, yy: (yy - y * y) / ((y + 0.01) * (y + 0.01)), means, blurred(squared, 1))
    variations = blurred(highest(variations, 1), 1)
    voids = _voids(whites, lighting, tuning)
    maps, shares = [luma.blank() for _ in range(5)], luma.blank()

    def lift_through(level: Vector, gain: Vector) -> Vector:
        return gain * lightness(level, terms.toe, terms.veil) + EDGE_FALL * level

    for at in luma.cells():
        # On a mere slope of the light, two gains would flatten the texture.
        own, is_edge = log_gains[at], clamp(edges[at] * (1 / tuning.edge_step) - 1)
        dark, bright = (own + is_edge * (side[at] - own) for side in (darks, brights))
        maps[EDGE_GAIN][at], maps[GAIN][at] = edge_gain, gain = above(exp(dark), 1), above(exp(bright), 1)
        to_dark_white = lift_through(_EDGE_MARGIN * dark_levels[at], edge_gain)
        below_bright = lift_through(tuning.edge_level * bright_levels[at], gain)
        maps[EDGE_LIFT][at] = least(least(to_dark_white, below_bright), _MOST_EDGE_LIFT)
        variation = variations[at] * (1 / tuning.edge_variation)
        detail = terms.contrast * tuning.detail * least(gain, 1) + _CONTRAST_STEP * above(terms.contrast, 1)
        detail = terms.strength * least(detail / (1 + variation * variation), _MOST_DETAIL)
        # A void's own level is taken off, as far as the gain would make up for that.
        void = terms.strength * voids[at] * least(means[at], tuning.void_level / 2) * above(gain, 1) / (gain + 1)
        maps[DETAIL][at], maps[OFFSET][at] = detail, detail * means[at] + void
        shares[at] = terms.strength * clamp(dark * (1 / log(tuning.full_denoising_gain)))
    for plane, field in enumerate(maps):
        field.write(out[plane])
    shares.write(denoising)
    return most(extremes(maps[EDGE_GAIN])[1], extremes(maps[GAIN])[1]), extremes(shares)[1]


def _voids(whites: Field, lighting: Lighting, tuning: CurveTuning) -> Field:
    """How surely each cell is black with nothing in it, as a bar or a fisheye's corner: the layers find no range."""

    def void(white: Vector, minimum: Vector, weight: Vector) -> Vector:
        is_filled = most(white * (2 / tuning.void_level), (white - minimum) * (2 / tuning.void_range))
        return most(clamp(2 - is_filled), 1 - weight)

    return blurred(lowest(each(void, whites, Field.of(lighting.minimum), Field.of(lighting.weight)), 1), 1)


def _log_gains(whites: Field, lighting: Lighting, terms: _Terms) -> Field:
    exposure, more = lighting.exposure, above(terms.shadows, 1)

    def log_lightness(level: Vector) -> Vector:
        return log(most(lightness(level, exposure.toe, exposure.veil), 1e-4))

    highlight = log_lightness(cast(Vector, lighting.highlight))
    equalization = least(terms.shadows, 1) * exposure.equalization + more * most(exposure.equalization, _SHADOWS_STEP)
    at_highlight, limit = exposure.level - exposure.equalization * highlight, exposure.limit + 0.5 * more

    def log_gain(white: Vector) -> Vector:
        wanted = at_highlight + equalization * (highlight - log_lightness(white))
        wanted = exposure.effect * (exposure.least + soft_ramp(wanted - exposure.least, 8))
        wanted = above(wanted + soft_ramp(-limit, 4), soft_ramp(wanted - limit, 4))
        most_gain = 1 + (terms.max_gain - 1) * (white + 1e-4) / (lightness(white, terms.toe, 0) + 1e-4)
        return least(lighting.survey.signal * wanted + log(terms.brightness), log(most_gain))

    return each(log_gain, whites)
