"""Picture formats: a file's bytes to pixels and metadata, and back."""

from .colour import in_srgb
from .formats import (
    READABLE,
    SUFFIXES,
    WRITABLE,
    decode_picture,
    default_format,
    encode_picture,
    probe_size,
    recognize_picture,
)
from .picture import EncodedPicture, Picture
from .shrink import shrunk

__all__ = [
    "READABLE",
    "SUFFIXES",
    "WRITABLE",
    "EncodedPicture",
    "Picture",
    "decode_picture",
    "default_format",
    "encode_picture",
    "in_srgb",
    "probe_size",
    "recognize_picture",
    "shrunk",
]
