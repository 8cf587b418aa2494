"""Turns the network's light and the settings into a tone curve for each cell."""

import numpy as np

from .._runtime.arrays import Plane
from .._runtime.compile import kernel
from .._runtime.filters import blurred, highest, lowest
from .._runtime.scalar import ONE, QUARTER, ZERO, exp, f32, larger, log, smaller
from .._settings import Settings, stops_to_gain
from .._tuning import CurveTuning, DetailTuning
from .exposure import Exposure
from .illumination import LocalRange
from .tone_map import CurveMap, Lift, Stretch


def natural_curves(
    level: Plane, light: LocalRange, exposure: Exposure, settings: Settings, tuning: CurveTuning
) -> CurveMap:
    gains = (max(stops_to_gain(settings.brightness), 1.0), float(settings.max_gain))
    inverse = _inverse_gain(light.white, exposure.level, exposure.equalization, exposure.limit, exposure.effect, gains)
    keep, add, denoising = _blend(settings)
    curve = Lift(
        keep=f32(keep),
        add=f32(add),
        denoising=f32(denoising),
        edge_slope=f32(tuning.edge_slope),
        headroom=f32(tuning.headroom),
        black=f32(exposure.black),
        colour=f32(tuning.shadow_saturation),
        colour_by_level=f32(1 / tuning.full_colour_level),
        colour_by_chroma=f32(1 / tuning.full_colour_chroma**2),
    )
    return CurveMap(_two_sided(inverse, level, tuning.edge_slope, tuning.bright_side_ratio), curve)


def detail_curves(light: LocalRange, effect: float, settings: Settings, tuning: DetailTuning) -> CurveMap:
    """`effect` is 0 for a frame that shows nothing, which is left as it is."""
    brightness = stops_to_gain(settings.brightness)
    span = tuning.global_range_share + (1 - tuning.global_range_share) * (light.white - light.black)
    middle = (light.white + light.black) / 2
    inverse = np.maximum(span / tuning.contrast, max(brightness, 1) / settings.max_gain)
    # Never so flat that the frame's own black or white would come out as grey.
    middle = np.clip(middle, np.minimum(inverse, 1) / 4, 1 - np.minimum(inverse, 1) / 4)
    keep, add, denoising = _blend(settings)
    curve = Stretch(
        keep=f32(keep - effect * settings.strength * min(brightness, 1)),
        add=f32(effect * add),
        denoising=f32(effect * denoising),
        brightness=f32(max(brightness, 1)),
        toe_slope=f32(min(tuning.toe_slope, settings.max_gain)),
    )
    return CurveMap(np.stack((inverse, middle, middle)), curve)


def _blend(settings: Settings) -> tuple[float, float, float]:
    """The factors on the pixel itself, on what the curve adds, and on the denoising."""
    dimming = min(stops_to_gain(settings.brightness), 1)
    denoising = min(settings.denoise, 1) * settings.strength
    return 1 + settings.strength * (dimming - 1), settings.strength * dimming, denoising


@kernel
def _inverse_gain(
    white: Plane, level: float, equalization: float, limit: float, effect: float, gains: tuple[float, float]
) -> Plane:
    """`gains` is the factor that the user adds, and the most that they allow."""
    out = np.empty_like(white)
    whites, inverse = white.ravel(), out.ravel()
    for at in range(len(whites)):
        wanted = f32(level) - f32(equalization) * log(whites[at])
        held = wanted - QUARTER * log(ONE + exp(f32(4) * (wanted - f32(limit))))
        inverse[at] = smaller(larger(exp(-f32(effect) * larger(held, ZERO)) / f32(gains[0]), f32(1 / gains[1])), ONE)
    return out


@kernel
def _two_sided(inverse: Plane, level: Plane, edge_slope: float, bright_share: float) -> Plane:
    """A cell at an edge holds pixels of both sides, so it gets the gains of both, and each pixel picks by its level.

    The dark side's gain reaches one cell further, past the cell that the edge cuts through.
    """
    dark_side, bright_side = blurred(lowest(inverse, 2), 1).ravel(), blurred(highest(inverse, 1), 1).ravel()
    bright_level = blurred(highest(level, 1), 1).ravel()
    maps = np.empty((3, inverse.size), np.float32)
    for at in range(inverse.size):
        # Rounding in the blur must not leave a gain where there is none.
        maps[0, at], maps[1, at] = (
            smaller(dark_side[at] * f32(1 + 1e-6), ONE),
            smaller(bright_side[at] * f32(1 + 1e-6), ONE),
        )
        maps[2, at] = (bright_side[at] - f32(edge_slope) * dark_side[at]) / (
            f32(bright_share) * bright_level[at] + f32(1e-6)
        )
    return maps.reshape(3, inverse.shape[0], inverse.shape[1])
