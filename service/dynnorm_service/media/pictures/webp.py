"""WebP, which stays lossless if its source was and no quality is named."""

import io
import re
from dataclasses import replace

from PIL.WebPImagePlugin import WebPImageFile

from .colour import in_srgb
from .picture import Picture, Size
from .pillow import loaded, saved

DEFAULT_QUALITY = 90
LOSSLESS_CHUNK = re.compile(rb"VP8L.{4}\x2f", re.DOTALL)
PIXEL_CHUNKS = (b"VP8 ", b"VP8L")


def probe(data: bytes) -> Size:
    if data[12:16] == b"VP8X" and len(data) >= 30:
        # Read without libwebp, which allocates this canvas as soon as it opens the file.
        return int.from_bytes(data[24:27], "little") + 1, int.from_bytes(data[27:30], "little") + 1
    return WebPImageFile(io.BytesIO(data)).size


def decode(data: bytes) -> Picture:
    lossless = bool(LOSSLESS_CHUNK.search(data))
    try:
        return loaded(WebPImageFile(io.BytesIO(data)), "webp", lossless=lossless)
    except OSError:
        picture = loaded(WebPImageFile(io.BytesIO(_up_to_the_pixels(data))), "webp", lossless=lossless)
        return replace(picture, metadata=picture.metadata.lacking("EXIF or XMP that cannot be read"))


def _up_to_the_pixels(data: bytes) -> bytes:
    """Without the chunks after the pixels, since libwebp gives up if one of those is cut short."""
    at = len("RIFF....WEBP")
    while at < len(data):
        kind, length = data[at : at + 4], int.from_bytes(data[at + 4 : at + 8], "little")
        at += 8 + length + length % 2
        if kind in PIXEL_CHUNKS:
            return b"RIFF" + (at - 8).to_bytes(4, "little") + data[8:at]
    raise ValueError("it has no pixels")


def encode(picture: Picture, quality: int | None) -> bytes:
    if picture.has_grey_profile:
        picture = in_srgb(picture)  # WebP has no grey pixels.
    if picture.lossless and quality is None:
        return saved(picture, "WEBP", lossless=True, exact=True)
    return saved(picture, "WEBP", quality=quality or DEFAULT_QUALITY)
