"""Still pictures, by one path for REST, the websocket and the command line."""

from .colour import in_srgb
from .formats import (
    READABLE,
    SUFFIXES,
    WRITABLE,
    decode_picture,
    default_format,
    encode_picture,
    read_size,
    recognize_picture,
)
from .levels import range_hint, settings_for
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
    "range_hint",
    "read_size",
    "recognize_picture",
    "settings_for",
    "shrunk",
]
