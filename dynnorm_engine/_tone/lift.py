"""The luma curve of mode natural: each cell's black level, gain and local contrast."""

import math
from typing import NamedTuple

import numpy as np

from .._runtime.arrays import Plane
from .._runtime.compile import kernel
from .._runtime.filters import blurred, highest, lowest
from .._runtime.scalar import HALF, ONE, QUARTER, ZERO, clamp, exp, f32, larger, log, smaller
from .._scene.grid import LUMA, LUMA_SQUARED
from .._settings import Settings, stops_to_gain
from .._tuning import CurveTuning
from .black import Minimum
from .exposure import Exposure
from .survey import Survey
from .tone_map import EDGE_GAIN, EDGE_LEVEL, GAIN, OFFSET, SLOPE, Lift

# The kernel's limits: the highest black level, the most gain that an edge's dark side gets over its bright side, and
# the most that is added to detail.
_HIGHEST_BLACK, _HIGHEST_EDGE_GAIN, _MOST_DETAIL = f32(0.25), f32(7.9), f32(1.6)
# An area with no gain keeps this share of the scene's median level, whatever the black level.
_KEPT_MEDIAN = f32(0.85)


class Lighting(NamedTuple):
    """All that the curve is made from, apart from the settings."""

    white: Plane
    minimum: Minimum
    highlight: float
    exposure: Exposure
    survey: Survey
    # The frame's own cells, which unlike the rest are not smoothed over time.
    cells: Plane


class _GainTerms(NamedTuple):
    """All but `shadows` are logarithms. Each must be a float, or Numba compiles the kernel again."""

    lit_gain: float
    shadows: float
    brightness: float
    max_gain: float
    shade_target: float


def lift(lighting: Lighting, settings: Settings, tuning: CurveTuning) -> tuple[Lift, Plane]:
    """The curve, and how much each cell then needs denoising."""
    white, minimum, highlight, exposure, survey, cells = lighting
    brightness, strength = stops_to_gain(settings.brightness), settings.strength
    black, log_gain = np.empty((2, *white.shape), np.float32)
    lit_gain = max(exposure.level - exposure.equalization * math.log(max(highlight - exposure.veil, 1e-4)), 0.0)
    log_brightness, log_max_gain = math.log(max(brightness, 1)), math.log(settings.max_gain)
    terms = _GainTerms(lit_gain, float(settings.shadows), log_brightness, log_max_gain, math.log(tuning.shade_target))
    _black_and_gain(white, minimum.haze, minimum.ceiling, minimum.empty, exposure, survey, terms, black, log_gain)
    # A cell at an edge holds pixels of both sides, so it gets the gains of both. The dark side's reaches one cell
    # further, past the cell that the edge cuts through.
    dark_side, bright_side = blurred(highest(log_gain, 2), 1), blurred(lowest(log_gain, 1), 1)
    mean, bright_level = blurred(cells[LUMA], 1), blurred(highest(cells[LUMA], 1), 1)
    # The local contrast of a strong edge is not raised, since that would leave a halo.
    variation = (blurred(cells[LUMA_SQUARED], 1) - mean * mean) / np.square(mean + 0.01)
    variation = blurred(highest(variation, 1), 1)
    maps, denoising = np.empty((5, *white.shape), np.float32), np.empty_like(white)
    sides = (black, dark_side, bright_side, mean, bright_level, variation)
    black_output = exposure.black_output * max(brightness, 1)
    least_black = _fill_maps(*sides, black_output, float(strength), float(settings.contrast), tuning, maps, denoising)
    curve = Lift(
        maps=maps,
        knee=tuning.knee * least_black,
        toe_slope=tuning.toe_slope,
        edge_headroom=tuning.edge_headroom * strength,
        headroom=tuning.headroom,
        saturation_margin=tuning.saturation_margin,
        strength=strength,
        dimming=1 + strength * (min(brightness, 1) - 1),
    )
    return curve, denoising


@kernel
def _black_and_gain(
    white: Plane,
    haze: Plane,
    ceiling: Plane,
    empty: Plane,
    exposure: Exposure,
    survey: Survey,
    terms: _GainTerms,
    black: Plane,
    log_gain: Plane,
) -> None:
    lit_gain, shadows, brightness = f32(terms.lit_gain * exposure.effect), f32(terms.shadows), f32(terms.brightness)
    max_gain, shade_target, signal = f32(terms.max_gain), f32(terms.shade_target), f32(survey.signal)
    least = f32(exposure.least * exposure.effect)
    level, equalization, limit = f32(exposure.level), f32(exposure.equalization), f32(exposure.limit)
    ratio, haze_share = f32(survey.black_ratio), f32(exposure.haze) * smaller(shadows, ONE)
    whites, hazes, ceilings, empties = white.reshape(-1), haze.reshape(-1), ceiling.reshape(-1), empty.reshape(-1)
    blacks, gains = black.reshape(-1), log_gain.reshape(-1)
    for at in range(len(whites)):
        veil = smaller(f32(exposure.veil) + ratio * haze_share * hazes[at], f32(exposure.black_limit) * ceilings[at])
        span = log(larger(whites[at] - veil, f32(1e-4)))
        wanted = f32(exposure.effect) * larger(level - equalization * span, ZERO)
        wanted = larger(wanted, f32(exposure.backlight) * (shade_target - span))
        # Taking out the black level must not dim the highlights.
        wanted = larger(larger(wanted, least), f32(2) * (log(whites[at] + f32(1e-4)) - span))
        wanted = lit_gain + shadows * (wanted - lit_gain)
        ceiling_gain = limit + larger(shadows - ONE, ZERO) * HALF
        wanted -= QUARTER * log(ONE + exp(f32(4) * (wanted - ceiling_gain)))
        gains[at] = smaller(signal * larger(wanted, ZERO) + brightness, max_gain)
        veil = smaller(veil, f32(exposure.median) * (ONE - _KEPT_MEDIAN * exp(-gains[at])))
        # Where there is nothing to show, the black level is the area's own level.
        own = larger(ratio * ceilings[at], veil)
        blacks[at] = signal * smaller(veil + empties[at] * (own - veil), _HIGHEST_BLACK)


@kernel
def _fill_maps(
    black: Plane,
    dark_side: Plane,
    bright_side: Plane,
    mean: Plane,
    bright_level: Plane,
    variation: Plane,
    black_output: float,
    strength: float,
    contrast: float,
    tuning: CurveTuning,
    maps: Plane,
    denoising: Plane,
) -> float:
    """Gives the lowest black level."""
    blacks, darks, brights = black.reshape(-1), dark_side.reshape(-1), bright_side.reshape(-1)
    means, levels, variations = mean.reshape(-1), bright_level.reshape(-1), variation.reshape(-1)
    out, shares = maps.reshape(len(maps), -1), denoising.reshape(-1)
    headroom, share, lowest_black = f32(tuning.headroom), f32(strength), ONE
    # Much of the automatic contrast comes from taking out the black level.
    veil_share = f32(0.5 + 0.5 * min(contrast, 1))
    added_contrast = f32(tuning.contrast_step * max(contrast - 1, 0))
    for at in range(len(blacks)):
        gain, edge_gain = exp(brights[at]), smaller(exp(larger(darks[at] - brights[at], ZERO)), _HIGHEST_EDGE_GAIN)
        output = f32(black_output) * clamp((gain * edge_gain - ONE) / f32(tuning.black_output_gain - 1))
        veil = veil_share * larger(blacks[at] - output / (gain * edge_gain), ZERO)
        # The curve is flatter than its gain. Detail is raised by their ratio, so only the light is compressed.
        level = larger(means[at] - veil, f32(1e-4))
        remaining = ONE - smaller((gain - ONE) * level / (f32(3) * headroom), ONE)
        rolled_off = headroom * (ONE - remaining * remaining * remaining)
        slope = ONE - rolled_off + (ONE - level) * (gain - ONE) * remaining * remaining
        ratio = (ONE + (ONE - level) * rolled_off / level) / slope
        # Taking out the black level has raised the contrast already.
        ratio *= smaller(f32(tuning.veil_contrast) * level / (means[at] + f32(1e-4)), ONE)
        ratio *= ONE + f32(tuning.contrast - 1) * smaller(gain - ONE, ONE)
        edge = variations[at] * f32(1 / tuning.edge_variation)
        detail = f32(contrast) * smaller(larger(ratio - ONE, ZERO), f32(tuning.most_detail)) + added_contrast
        detail, stretch = share * smaller(detail / (ONE + edge * edge), _MOST_DETAIL), share * veil / (ONE - veil)
        out[SLOPE, at], out[OFFSET, at] = detail + stretch, -detail * means[at] - stretch
        out[EDGE_GAIN, at], out[GAIN, at], lowest_black = (
            share * (edge_gain - ONE),
            gain - ONE,
            smaller(stretch, lowest_black),
        )
        out[EDGE_LEVEL, at] = f32(tuning.edge_level) * larger(levels[at] - veil, ZERO)
        shares[at] = share * clamp(darks[at] * f32(1 / math.log(tuning.full_denoising_gain)))
    return float(lowest_black)
