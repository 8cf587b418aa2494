"""Still pictures, by one path for REST, the websocket and the command line."""

from .formats import READABLE, SUFFIXES, WRITABLE, decode_picture, encode_picture, recognize_picture
from .picture import EncodedPicture, Picture

__all__ = [
    "READABLE",
    "SUFFIXES",
    "WRITABLE",
    "EncodedPicture",
    "Picture",
    "decode_picture",
    "encode_picture",
    "recognize_picture",
]
