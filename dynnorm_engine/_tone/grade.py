"""The colour model's parameters for a frame."""

from .._settings import Settings, stops_to_gain
from .._tuning import ColourTuning
from .exposure import Exposure
from .survey import Survey, purple_part
from .tone_map import Grade


def colour_grade(
    found: Survey, exposure: Exposure | None, max_gain: float, settings: Settings, tuning: ColourTuning
) -> Grade:
    """Without an `exposure`, the black is taken as it is."""
    cast_share, toe, raised = (found.signal * exposure.effect, exposure.toe, exposure.raised) if exposure else (0, 0, 0)
    balance, cast = settings.strength * settings.white_balance, settings.strength * cast_share
    # The darkest cells have the light's colour too, which white balance must not take out a second time.
    lit = balance * found.cast_level
    unlit_u, unlit_v = purple_part(found.cast_u - lit * found.light_u, found.cast_v - lit * found.light_v)
    return Grade(
        cast_u=cast * unlit_u,
        cast_v=cast * unlit_v,
        cast_level=found.cast_level,
        cast_range=tuning.cast_range,
        light_u=balance * found.light_u,
        light_v=balance * found.light_v,
        offset=tuning.offset + toe,
        boost=tuning.boost * (1 + tuning.veiled_boost * raised),
        strong=tuning.strong,
        fade=tuning.fade,
        max_gain=max_gain,
        saturation=1 + settings.strength * (settings.saturation - 1),
        dimming=1 + settings.strength * (min(stops_to_gain(settings.brightness), 1) - 1),
    )
