"""The luma curve of mode detail: an S-curve between each area's minimum and maximum."""

import numpy as np

from .._settings import Settings, stops_to_gain
from .._tuning import DetailTuning
from .illumination import LocalRange
from .tone_map import Stretch


def stretch(local: LocalRange, signal: float, settings: Settings, tuning: DetailTuning) -> Stretch:
    """`signal` is 0 for a frame that shows nothing, which is left as it is."""
    brightness = stops_to_gain(settings.brightness)
    span = tuning.global_range_share + (1 - tuning.global_range_share) * (local.white - local.black)
    # With no contrast the curve is the same everywhere, and as steep as for the whole range.
    contrast, locality = tuning.contrast * max(settings.contrast, 1), min(settings.contrast, 1)
    inverse = np.maximum(span**locality / contrast, max(brightness, 1) / settings.max_gain)
    middle = 0.5 + locality * ((local.white + local.black) / 2 - 0.5)
    # Never so flat that the frame's own black or white would come out as grey.
    middle = np.clip(middle, np.minimum(inverse, 1) / 4, 1 - np.minimum(inverse, 1) / 4)
    dimming, effect = min(brightness, 1), signal * settings.strength
    return Stretch(
        maps=np.stack((inverse, middle)),
        weight=effect * dimming / (1 + settings.strength * (dimming - 1)),
        brightness=max(brightness, 1),
        toe_slope=min(tuning.toe_slope, settings.max_gain),
        saturation_margin=tuning.saturation_margin,
    )
