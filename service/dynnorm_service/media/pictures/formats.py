"""The table of picture formats. A new format is a module with `probe`, `decode` and `encode`, and a row here."""

import logging
import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple, Protocol

import cv2
from PIL import Image

from ..errors import MediaError
from . import avif, bmp, exr, gif, heic, jpeg, png, radiance, tiff, tiff_writer, webp
from .alpha import standard_channels
from .colour import without_png_gamma
from .exif import turn_upright
from .picture import EncodedPicture, Picture, Size

# Keep the libraries' warnings off standard error. What matters reaches the caller as a MediaError.
for _library in ("tifffile", "imagecodecs"):
    logging.getLogger(_library).setLevel(logging.CRITICAL)
warnings.filterwarnings("ignore", module=r"(PIL|tifffile)\.")
cv2.utils.logging.setLogLevel(cv2.utils.logging.LOG_LEVEL_SILENT)

# A decoder's error may quote the file at any length.
MAX_REASON_CHARACTERS = 200


class FormatReader(Protocol):
    """A format's module. `probe` reads only the header. Any error but a `MediaError` means that the file is damaged."""

    def probe(self, data: bytes) -> Size: ...
    def decode(self, data: bytes) -> Picture: ...


class PictureFormat(NamedTuple):
    title: str
    media_type: str
    suffixes: str
    signature: bytes  # A regular expression for the file's first bytes.
    reader: FormatReader
    encode: Callable[[Picture, int | None], bytes] | None = None


FORMATS = {
    "jpeg": PictureFormat("JPEG", "image/jpeg", ".jpg .jpeg .jfif .mpo", rb"\xff\xd8\xff", jpeg, jpeg.encode),
    "png": PictureFormat("PNG", "image/png", ".png", rb"\x89PNG", png, png.encode),
    "webp": PictureFormat("WebP", "image/webp", ".webp", rb"RIFF.{4}WEBP", webp, webp.encode),
    "tiff": PictureFormat("TIFF", "image/tiff", ".tif .tiff", rb"II[*+]\0|MM\0[*+]", tiff, tiff_writer.encode),
    "bmp": PictureFormat("BMP", "image/bmp", ".bmp", rb"BM.{12}[\x0c-\x7c]\0\0\0", bmp, bmp.encode),
    "gif": PictureFormat("GIF", "image/gif", ".gif", rb"GIF8[79]a", gif, gif.encode),
    "avif": PictureFormat("AVIF", "image/avif", ".avif", rb".{4}ftyp(m[is]f1(.{4}){1,6})?avi[fs]", avif, avif.encode),
    "heic": PictureFormat(
        "HEIC", "image/heic", ".heic .heif .hif", rb".{4}ftyp(he[iv][cxms]|m[is]f1)", heic, heic.encode
    ),
    "hdr": PictureFormat("Radiance picture", "image/vnd.radiance", ".hdr", rb"#\?(RADIANCE|RGBE)", radiance),
    "exr": PictureFormat("EXR", "image/x-exr", ".exr", rb"v/1\x01", exr),
}
READABLE = tuple(FORMATS)
WRITABLE = tuple(name for name, row in FORMATS.items() if row.encode)
MAX_SIDE_PIXELS = {"jpeg": 65_500, "webp": 16_383, "gif": 65_535, "avif": 32_768, "heic": 16_384}
SUFFIXES = {suffix: name for name, row in FORMATS.items() for suffix in row.suffixes.split()}


def recognize_picture(data: bytes) -> str | None:
    """The name of the format that `data` begins as, if it is one that can be read."""
    return next((name for name, row in FORMATS.items() if re.match(row.signature, data, re.DOTALL)), None)


def default_format(source_format: str) -> str:
    """The format that a result is written in when none is named. Radiance and EXR give a 16-bit PNG."""
    return source_format if source_format in WRITABLE else "png"


def probe_size(data: bytes) -> Size:
    """The picture's size from its header. No pixel is decoded."""
    with _reader_for(data) as reader:
        width, height = reader.probe(data)
        if width < 1 or height < 1:
            raise ValueError(f"its size is {width} by {height}")
    return width, height


def decode_picture(data: bytes, check_size: Callable[[int, int], None] | None = None) -> Picture:
    """Decode by content. `check_size` gets the probed width and height first, and raises to refuse the picture."""
    size = probe_size(data)
    if check_size:
        check_size(*size)
    with _reader_for(data) as reader:
        return turn_upright(reader.decode(data))


@contextmanager
def _reader_for(data: bytes) -> Iterator[FormatReader]:
    """Yield the module that reads `data`, and turn its failures into `MediaError`."""
    if not data:
        raise MediaError("damaged_picture", "The picture is empty (0 bytes). Send the bytes of a picture file.")
    name = recognize_picture(data)
    if name is None:
        raise MediaError(
            "unsupported_format", f"This is not a picture in a known format. Use one of: {', '.join(READABLE)}."
        )
    row = FORMATS[name]
    try:
        yield row.reader
    except MediaError:
        raise
    except (MemoryError, Image.DecompressionBombError) as error:
        raise MediaError("too_large", f"The {row.title} is too large to decode. Scale it down.") from error
    except Exception as error:  # Decoders raise errors of any type on corrupt input.
        reason = " ".join(str(error).split())[:MAX_REASON_CHARACTERS] or "it cannot be unpacked"
        detail = f"The {row.title} is damaged or cut short ({reason}). Copy or export it again."
        raise MediaError("damaged_picture", detail) from error


def encode_picture(picture: Picture, format: str | None = None, quality: int | None = None) -> EncodedPicture:
    """Encode in `format`, by default the nearest to the picture's own. `quality` is 1 to 100, for lossy formats."""
    name = format or default_format(picture.format)
    row = FORMATS.get(name)
    if row is None or row.encode is None:
        raise MediaError("unsupported_format", f"Cannot write {name!r}. Use one of: {', '.join(WRITABLE)}.")
    if (max_side := MAX_SIDE_PIXELS.get(name)) and max(picture.pixels.shape[:2]) > max_side:
        raise MediaError("too_large", f"{row.title} holds at most {max_side:,} pixels a side. Write a PNG.")
    if name != "png":
        picture = without_png_gamma(picture)
    try:
        data = row.encode(replace(picture, pixels=standard_channels(picture.pixels)), quality)
    except (OSError, ValueError, RuntimeError, cv2.error) as error:
        detail = f"This picture cannot be written as {row.title} ({str(error).strip()}). Write a PNG."
        raise MediaError("unsupported_format", detail) from error
    return EncodedPicture(data, row.media_type)
