"""Turns the network's light and the settings into a tone curve for each cell."""

from dataclasses import dataclass

import cv2
import numpy as np

from ._arrays import Plane
from ._exposure import Exposure
from ._light import Light
from ._render import Lift, Stretch
from ._settings import Settings, stops_to_gain

# Beside an edge, a pixel gets the bright side's gain from this share of that side's level upward.
BRIGHT_SIDE_SHARE = 0.9
# The slope that the curve keeps on its way from one side's gain to the other's. Above 0, so that order is kept.
EDGE_SLOPE = 0.55
# A pixel is lifted by at most this share of its distance from white, so highlights keep their order and never clip.
HEADROOM_SHARE = 0.92
# Cameras encode the darkest levels almost linearly, so plain gain oversaturates them and brings up casts. The lift
# carries this share of a black pixel's colour, and all of it from the given level.
SHADOW_COLOUR = 0.1
FULL_COLOUR_LEVEL = 0.25
# Mode detail: the share of the whole range that every area keeps in its own, so that flat areas are not stretched
# into noise; and the slope of the curve, for a local range of 1, where it is steepest.
GLOBAL_RANGE_SHARE = 0.12
DETAIL_CONTRAST = 1.5

_SQUARE = np.ones((3, 3), np.uint8)


@dataclass(frozen=True)
class Tone:
    """What the renderer applies. The first map is always the inverse of each cell's gain."""

    maps: tuple[Plane, Plane, Plane]
    curve: Lift | Stretch

    @property
    def amplifies(self) -> bool:
        return bool(self.curve.cleaning > 0 and self.maps[0].min() < 1)


def natural_tone(level: Plane, light: Light, exposure: Exposure, settings: Settings) -> Tone:
    brightness = stops_to_gain(settings.brightness)
    wanted = exposure.level - exposure.evening * np.log(light.white)
    log_gain = exposure.effect * np.maximum(wanted - np.logaddexp(4 * (wanted - exposure.limit), 0) / 4, 0)
    inverse = np.clip(np.exp(-log_gain) / max(brightness, 1), 1 / settings.max_gain, 1)
    # A cell at an edge holds pixels of both sides, so it gets the gains of both, and each pixel picks by its level.
    dark_side, bright_side = _around(inverse, cv2.MORPH_ERODE), _around(inverse, cv2.MORPH_DILATE)
    bright_level = _around(np.asarray(cv2.medianBlur(level, 3)), cv2.MORPH_DILATE)
    ramp = (bright_side - EDGE_SLOPE * dark_side) / (BRIGHT_SIDE_SHARE * bright_level + 1e-6)
    colour_slope = (1 - SHADOW_COLOUR) / FULL_COLOUR_LEVEL
    values = (*_blend(settings), EDGE_SLOPE, HEADROOM_SHARE, exposure.black, SHADOW_COLOUR, colour_slope)
    return Tone((dark_side, bright_side, ramp), Lift(*map(np.float32, values)))


def detail_tone(light: Light, effect: float, settings: Settings) -> Tone:
    """`effect` is 0 for a frame that shows nothing, which is left as it is."""
    brightness = stops_to_gain(settings.brightness)
    span = GLOBAL_RANGE_SHARE + (1 - GLOBAL_RANGE_SHARE) * (light.white - light.black)
    middle = (light.white + light.black) / 2
    inverse = np.maximum(span / DETAIL_CONTRAST, max(brightness, 1) / settings.max_gain)
    # Never so flat that the frame's own black or white would come out as grey.
    middle = np.clip(middle, np.minimum(inverse, 1) / 4, 1 - np.minimum(inverse, 1) / 4)
    keep, add, cleaning = _blend(settings)
    values = (
        keep - effect * settings.strength * min(brightness, 1),
        effect * add,
        effect * cleaning,
        max(brightness, 1),
    )
    return Tone((inverse, middle, middle), Stretch(*map(np.float32, values)))


def _blend(settings: Settings) -> tuple[float, float, float]:
    """The factors on the pixel itself, on what the curve adds, and on the denoising."""
    dimming = min(stops_to_gain(settings.brightness), 1)
    cleaning = min(settings.denoise, 1) * settings.strength
    return 1 + settings.strength * (dimming - 1), settings.strength * dimming, cleaning


def _around(plane: Plane, extreme: int) -> Plane:
    return np.asarray(cv2.blur(cv2.morphologyEx(plane, extreme, _SQUARE), (3, 3)))
