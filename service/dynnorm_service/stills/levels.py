"""The settings that a picture implies."""

from dataclasses import replace

from dynnorm_engine import Settings

from ..media.pictures import Picture, default_format, without_png_gamma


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
