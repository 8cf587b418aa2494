"""The settings that a picture implies, and advice on those that it may need."""

from dataclasses import replace

import numpy as np

from dynnorm_engine import Settings

from ..media.pictures import Picture, default_format, without_png_gamma

# A range is narrow up to this share of 16 bits: 14-bit samples fill a quarter, and a thermal picture far less.
NARROW_SHARE = 0.25
# Ignored at each end of the histogram, so that stuck pixels do not widen the measured range.
OUTLIER_PERCENT = 0.5
SAMPLES_PER_SIDE = 256


def settings_for(picture: Picture, settings: Settings) -> Settings:
    """`settings`, with `linear` on for a scene-linear picture unless the user has set it."""
    if picture.linear and "linear" not in settings.model_fields_set:
        return settings.model_copy(update={"linear": True})
    return settings


def with_display_gamma(picture: Picture, settings: Settings, target: str | None) -> Picture:
    """Convert a gamma that the result will not keep before adapting, or the result would be brightened twice."""
    if (target or default_format(picture.format)) == "png" and (picture.format == "png" or not settings.strength):
        return picture
    # These two say what the stored values mean, in place of the gamma.
    return replace(picture, png_chunks=()) if settings.linear or settings.input_range else without_png_gamma(picture)


def hint_for(picture: Picture, settings: Settings) -> str | None:
    """`range_hint`, unless the user has already chosen a mode or a range."""
    return None if {"mode", "input_range"} & settings.model_fields_set else range_hint(picture)


def range_hint(picture: Picture) -> str | None:
    """Advice for a 16-bit picture that uses only a small part of its range, or None."""
    if picture.pixels.dtype != np.uint16 or picture.linear:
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
