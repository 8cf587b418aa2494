"""WebP, which stays lossless if its source was and no quality is named."""

import io
import re

from PIL.WebPImagePlugin import WebPImageFile

from .colour import in_srgb
from .picture import Picture, Size
from .pillow import loaded, saved

DEFAULT_QUALITY = 90
LOSSLESS_CHUNK = re.compile(rb"VP8L.{4}\x2f", re.DOTALL)


def probe(data: bytes) -> Size:
    if data[12:16] == b"VP8X" and len(data) >= 30:
        # Read without libwebp, which allocates this canvas as soon as it opens the file.
        return int.from_bytes(data[24:27], "little") + 1, int.from_bytes(data[27:30], "little") + 1
    return WebPImageFile(io.BytesIO(data)).size


def decode(data: bytes) -> Picture:
    return loaded(WebPImageFile(io.BytesIO(data)), "webp", lossless=bool(LOSSLESS_CHUNK.search(data)))


def encode(picture: Picture, quality: int | None) -> bytes:
    if picture.has_grey_profile:
        picture = in_srgb(picture)  # WebP has no grey pixels.
    if picture.lossless and quality is None:
        return saved(picture, "WEBP", lossless=True, exact=True)
    return saved(picture, "WEBP", quality=quality or DEFAULT_QUALITY)
