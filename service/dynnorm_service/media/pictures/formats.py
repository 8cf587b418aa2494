"""The table of picture formats. A new format is a module with `decode` and `encode`, and a row here."""

import logging
import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace

import cv2
from PIL import Image

from ..errors import MediaError
from . import avif, bmp, exr, gif, heic, jpeg, png, radiance, tiff, tiff_writer, webp
from .alpha import standard_channels
from .exif import turn_upright
from .picture import EncodedPicture, Picture, TooLargeError, damaged

# The libraries' doubts about a file would go to standard error. What matters reaches the caller as a MediaError.
for _library in ("tifffile", "imagecodecs"):
    logging.getLogger(_library).setLevel(logging.CRITICAL)
warnings.filterwarnings("ignore", module=r"(PIL|tifffile)\.")
cv2.utils.logging.setLogLevel(cv2.utils.logging.LOG_LEVEL_SILENT)


@dataclass(frozen=True)
class Format:
    title: str
    media_type: str
    suffixes: tuple[str, ...]
    signature: bytes
    """A regular expression for the file's beginning."""
    decode: Callable[[bytes, int | None], Picture]
    """Calls `check_size` before it unpacks any pixel. Whatever it raises but a MediaError counts as damage."""
    encode: Callable[[Picture, int | None], bytes] | None = None


FORMATS = {
    "jpeg": Format(
        "JPEG", "image/jpeg", (".jpg", ".jpeg", ".jfif", ".mpo"), rb"\xff\xd8\xff", jpeg.decode, jpeg.encode
    ),
    "png": Format("PNG", "image/png", (".png",), rb"\x89PNG", png.decode, png.encode),
    "webp": Format("WebP", "image/webp", (".webp",), rb"RIFF.{4}WEBP", webp.decode, webp.encode),
    "tiff": Format("TIFF", "image/tiff", (".tif", ".tiff"), rb"II[*+]\0|MM\0[*+]", tiff.decode, tiff_writer.encode),
    "bmp": Format("BMP", "image/bmp", (".bmp",), rb"BM.{12}[\x0c-\x7c]\0\0\0", bmp.decode, bmp.encode),
    "gif": Format("GIF", "image/gif", (".gif",), rb"GIF8[79]a", gif.decode, gif.encode),
    "avif": Format(
        "AVIF", "image/avif", (".avif",), rb".{4}ftyp(m[is]f1(.{4}){1,6})?avi[fs]", avif.decode, avif.encode
    ),
    "heic": Format(
        "HEIC", "image/heic", (".heic", ".heif", ".hif"), rb".{4}ftyp(he[iv][cxms]|m[is]f1)", heic.decode, heic.encode
    ),
    "hdr": Format("Radiance picture", "image/vnd.radiance", (".hdr",), rb"#\?(RADIANCE|RGBE)", radiance.decode),
    "exr": Format("EXR", "image/x-exr", (".exr",), rb"v/1\x01", exr.decode),
}
READABLE = tuple(FORMATS)
WRITABLE = tuple(name for name, row in FORMATS.items() if row.encode)
SUFFIXES = {suffix: name for name, row in FORMATS.items() for suffix in row.suffixes}


def recognize_picture(data: bytes) -> str | None:
    """The name of the format that `data` begins as, if it is one that can be read."""
    return next((name for name, row in FORMATS.items() if re.match(row.signature, data, re.DOTALL)), None)


def default_format(source_format: str) -> str:
    """The format that a result is written in when none is named. A PNG holds a scene-linear one's in 16 bits."""
    return source_format if source_format in WRITABLE else "png"


def read_size(data: bytes) -> tuple[int, int]:
    """Width and height from the header alone. An orientation may yet swap them."""
    try:
        height, width = decode_picture(data, max_pixels=0).pixels.shape[:2]
    except TooLargeError as refusal:
        return refusal.size
    return width, height


def decode_picture(data: bytes, *, max_pixels: int | None = None) -> Picture:
    """Decode by content. A picture of more than `max_pixels` is refused from its header."""
    if not data:
        raise MediaError("damaged_picture", "The picture is empty (0 bytes). Send the bytes of a picture file.")
    name = recognize_picture(data)
    if name is None:
        raise MediaError(
            "unsupported_format", f"This is not a picture in a known format. Use one of: {', '.join(READABLE)}."
        )
    row = FORMATS[name]
    try:
        return turn_upright(row.decode(data, max_pixels))
    except MediaError:
        raise
    except (MemoryError, Image.DecompressionBombError) as error:
        raise MediaError("too_large", f"The {row.title} is too large to decode. Scale it down.") from error
    except Exception as error:  # Decoders meet corrupt bytes with errors of every type.
        raise damaged(row.title, error) from error


def encode_picture(picture: Picture, format: str | None = None, quality: int | None = None) -> EncodedPicture:
    """Encode in `format`, by default the nearest to the picture's own. `quality` is 1 to 100, for lossy formats."""
    name = format or default_format(picture.format)
    row = FORMATS.get(name)
    if row is None or row.encode is None:
        raise MediaError("unsupported_format", f"Cannot write {name!r}. Use one of: {', '.join(WRITABLE)}.")
    try:
        data = row.encode(replace(picture, pixels=standard_channels(picture.pixels)), quality)
    except (OSError, ValueError, RuntimeError, cv2.error) as error:
        detail = f"This picture cannot be written as {row.title} ({str(error).strip()}). Write a PNG."
        raise MediaError("unsupported_format", detail) from error
    return EncodedPicture(data, row.media_type)
