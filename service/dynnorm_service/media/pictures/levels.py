"""What a picture's levels mean for the settings."""

import numpy as np

from dynnorm_engine import Settings

from .picture import Picture

# 14 bits stored in 16 fill a quarter of the range, and a thermal band far less.
NARROW_SHARE = 0.25
# Stuck pixels sit at the ends of the range, and must not hide how little of it the rest uses.
OUTLIER_PERCENT = 0.5
SAMPLES_PER_SIDE = 256


def settings_for(picture: Picture, settings: Settings) -> Settings:
    """`settings`, with `linear` on for a scene-linear picture unless the user has set it."""
    if picture.linear and "linear" not in settings.model_fields_set:
        return settings.model_copy(update={"linear": True})
    return settings


def range_hint(picture: Picture) -> str | None:
    """Advice for a 16-bit picture that uses only a small part of its range, or None."""
    if picture.pixels.dtype != np.uint16:
        return None
    rows, columns = (max(1, side // SAMPLES_PER_SIDE) for side in picture.pixels.shape[:2])
    sample = np.atleast_3d(picture.pixels)[::rows, ::columns, :3]
    low, high = (round(level) for level in np.percentile(sample, [OUTLIER_PERCENT, 100 - OUTLIER_PERCENT]))
    if not 0 < high - low <= NARROW_SHARE * 65535:
        return None
    return (
        f"This 16-bit picture uses only the levels from {low} to {high} of 65535. If it comes from a thermal camera "
        f"or a sensor of fewer bits, set input_range to auto or to {low},{high}, or use mode detail."
    )
