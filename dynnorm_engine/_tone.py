"""Turns the network's light and the settings into a tone curve for each cell."""

from typing import NamedTuple

import numpy as np

from ._arrays import Plane
from ._cells import blurred, highest, lowest
from ._compile import kernel
from ._exposure import Exposure
from ._light import Light
from ._pixel import ONE, QUARTER, ZERO, exp, f32, larger, log, smaller
from ._render import Lift, Stretch
from ._settings import Settings, stops_to_gain

# Beside an edge, a pixel gets the bright side's gain in full at this multiple of that side's level.
BRIGHT_SIDE_SHARE = 1.15
# The slope that the curve keeps on its way from one side's gain to the other's. Above 0, so that order is kept.
EDGE_SLOPE = 0.75
# A pixel is lifted by at most this share of its distance from white, so highlights keep their order and never clip.
HEADROOM_SHARE = 0.95
# Cameras encode the darkest levels almost linearly, so plain gain oversaturates them and brings up casts. The lift
# carries this share of a black pixel's colour, and all of it from the given level. A cast is weak, so it also
# carries all of a colour whose channels lie the given distance apart.
SHADOW_COLOUR = 0.08
FULL_COLOUR_LEVEL = 0.4
FULL_COLOUR_CHROMA = 0.068
# Mode detail: the share of the whole range that every area keeps in its own, so that flat areas are not stretched
# into noise; the slope of the curve, for a local range of 1, where it is steepest; and its slope out of black.
GLOBAL_RANGE_SHARE = 0.16
DETAIL_CONTRAST = 2.1
FOOT_SLOPE = 14


class Tone(NamedTuple):
    """What the renderer applies. `maps` is (map, row, column); the first is always the inverse of each cell's gain."""

    maps: Plane
    curve: Lift | Stretch

    @property
    def amplifies(self) -> bool:
        return bool(self.curve.cleaning > 0 and self.maps[0].min() < 0.999)


def natural_tone(level: Plane, light: Light, exposure: Exposure, settings: Settings) -> Tone:
    gains = (max(stops_to_gain(settings.brightness), 1.0), float(settings.max_gain))
    inverse = _inverse_gain(light.white, exposure.level, exposure.evening, exposure.limit, exposure.effect, gains)
    colour = (SHADOW_COLOUR, 1 / FULL_COLOUR_LEVEL, 1 / FULL_COLOUR_CHROMA**2)
    curve = Lift(*map(f32, (*_blend(settings), EDGE_SLOPE, HEADROOM_SHARE, exposure.black, *colour)))
    return Tone(_two_sided(inverse, level, EDGE_SLOPE, BRIGHT_SIDE_SHARE), curve)


def detail_tone(light: Light, effect: float, settings: Settings) -> Tone:
    """`effect` is 0 for a frame that shows nothing, which is left as it is."""
    brightness = stops_to_gain(settings.brightness)
    span = GLOBAL_RANGE_SHARE + (1 - GLOBAL_RANGE_SHARE) * (light.white - light.black)
    middle = (light.white + light.black) / 2
    inverse = np.maximum(span / DETAIL_CONTRAST, max(brightness, 1) / settings.max_gain)
    # Never so flat that the frame's own black or white would come out as grey.
    middle = np.clip(middle, np.minimum(inverse, 1) / 4, 1 - np.minimum(inverse, 1) / 4)
    keep, add, cleaning = _blend(settings)
    keep -= effect * settings.strength * min(brightness, 1)
    foot = min(FOOT_SLOPE, settings.max_gain)
    curve = Stretch(*map(f32, (keep, effect * add, effect * cleaning, max(brightness, 1), foot)))
    return Tone(np.stack((inverse, middle, middle)), curve)


def _blend(settings: Settings) -> tuple[float, float, float]:
    """The factors on the pixel itself, on what the curve adds, and on the denoising."""
    dimming = min(stops_to_gain(settings.brightness), 1)
    cleaning = min(settings.denoise, 1) * settings.strength
    return 1 + settings.strength * (dimming - 1), settings.strength * dimming, cleaning


@kernel
def _inverse_gain(
    white: Plane, level: float, evening: float, limit: float, effect: float, gains: tuple[float, float]
) -> Plane:
    """`gains` is the factor that the user adds, and the most that they allow."""
    out = np.empty_like(white)
    whites, inverse = white.ravel(), out.ravel()
    for at in range(len(whites)):
        wanted = f32(level) - f32(evening) * log(whites[at])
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
