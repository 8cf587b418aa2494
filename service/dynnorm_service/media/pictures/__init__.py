"""Picture formats: a file's bytes to pixels and metadata, and back."""

from .colour import from_video, in_srgb, without_png_gamma
from .formats import (
    READABLE,
    SUFFIXES,
    WRITABLE,
    decode_picture,
    default_format,
    encode_picture,
    probe_size,
    probe_storage,
    recognize_picture,
)
from .picture import EncodedPicture, Picture, check_proportions
from .shrink import shrunk

__all__ = [
    "READABLE",
    "SUFFIXES",
    "WRITABLE",
    "EncodedPicture",
    "Picture",
    "check_proportions",
    "decode_picture",
    "default_format",
    "encode_picture",
    "from_video",
    "in_srgb",
    "probe_size",
    "probe_storage",
    "recognize_picture",
    "shrunk",
    "without_png_gamma",
]
