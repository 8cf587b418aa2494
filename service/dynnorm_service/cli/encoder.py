"""`--encoder`, which is tried before any file is touched."""

from ..media.errors import MediaError
from ..pipeline.options import VideoOptions
from .errors import UsageError


def with_codec_of_encoder(options: VideoOptions) -> VideoOptions:
    if options.encoder is None:
        return options

    from ..media.video.encoders import try_encoder

    try:
        codec = try_encoder(options.encoder)
    except MediaError as error:
        raise UsageError(f"--encoder: {error}") from error
    if options.codec not in (None, codec):
        raise UsageError(f"--encoder {options.encoder} writes {codec}, not {options.codec}. Leave out --codec.")
    return options.model_copy(update={"codec": codec})


def codec_flag(options: VideoOptions) -> str:
    """The flag that chose the codec."""
    return "--encoder" if options.encoder else "--codec"
