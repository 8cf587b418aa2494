"""The table of picture formats. A new format is a module with `decode` and `encode`, and a row here."""

import re
from collections.abc import Callable
from dataclasses import dataclass

from ..errors import MediaError
from . import jpeg, png
from .exif import turn_upright
from .picture import EncodedPicture, Picture


@dataclass(frozen=True)
class Format:
    media_type: str
    suffixes: tuple[str, ...]
    signature: re.Pattern[bytes]
    decode: Callable[[bytes, int | None], Picture]
    encode: Callable[[Picture, int | None], bytes]


FORMATS = {
    "jpeg": Format("image/jpeg", (".jpg", ".jpeg"), re.compile(rb"\xff\xd8\xff"), jpeg.decode, jpeg.encode),
    "png": Format("image/png", (".png",), re.compile(rb"\x89PNG"), png.decode, png.encode),
}
READABLE = tuple(FORMATS)
WRITABLE = tuple(FORMATS)
SUFFIXES = {suffix: name for name, row in FORMATS.items() for suffix in row.suffixes}


def recognize_picture(data: bytes) -> str | None:
    """The name of the format that `data` begins as, if it is one that can be read."""
    return next((name for name, row in FORMATS.items() if row.signature.match(data)), None)


def decode_picture(data: bytes, *, max_pixels: int | None = None) -> Picture:
    """Decode by content. A picture of more than `max_pixels` is refused from its header."""
    if not data:
        raise MediaError("damaged_picture", "The picture is empty (0 bytes). Send the bytes of a picture file.")
    name = recognize_picture(data)
    if name is None:
        raise MediaError(
            "unsupported_format", f"This is not a picture in a known format. Use one of: {', '.join(READABLE)}."
        )
    return turn_upright(FORMATS[name].decode(data, max_pixels))


def encode_picture(picture: Picture, format: str | None = None, quality: int | None = None) -> EncodedPicture:
    """Encode in `format`, by default the picture's own. `quality` is from 1 to 100, for lossy formats."""
    name = format or picture.format
    if name not in WRITABLE:
        raise MediaError("unsupported_format", f"Cannot write {name!r}. Use one of: {', '.join(WRITABLE)}.")
    return EncodedPicture(FORMATS[name].encode(picture, quality), FORMATS[name].media_type)


def default_format(source_format: str) -> str:
    """The format that a result is written in when none is named."""
    return source_format if source_format in WRITABLE else "png"


def read_size(data: bytes) -> tuple[int, int]:
    """Width and height."""
    height, width = decode_picture(data).pixels.shape[:2]
    return width, height
