"""GIF: frames of up to 256 colours, one of which may be transparent."""

import io
import math
import struct
from collections.abc import Iterator
from contextlib import suppress
from typing import BinaryIO

import numpy as np
from PIL import Image
from PIL.GifImagePlugin import GifImageFile

from ..depth import to_eight_bits
from . import pillow
from .colour import in_srgb
from .picture import Picture, Size, TimedPicture

EXTENSION, IMAGE_DESCRIPTOR = 0x21, 0x2C
# XMP is not cut into sub-blocks. Its trailer leads a reader that takes it for such to the extension's end.
XMP_START, XMP_TRAILER = b"\x21\xff\x0bXMP DataXMP", bytes((1, *range(255, -1, -1), 0))

# The trailer lies within these, before any padding.
TAIL_BYTES = 32


def probe(data: bytes) -> Size:
    """The canvas, grown to hold the first frame. Read without Pillow, which may allocate as it opens the file."""
    width, height = struct.unpack_from("<HH", data, 6)
    with suppress(IndexError, struct.error):  # `decode` reports a truncated file.
        offset = _after_palette(data)
        while data[offset] != IMAGE_DESCRIPTOR:
            if data[offset] == EXTENSION:
                offset += 2
                while data[offset]:
                    offset += 1 + data[offset]
            offset += 1
        left, top, columns, rows = struct.unpack_from("<4H", data, offset + 1)
        if width and height:
            return max(width, left + columns), max(height, top + rows)
    return width, height


def _after_palette(data: bytes) -> int:
    return 13 + (6 << (data[10] & 7) if data[10] & 0x80 else 0)


def decode(data: bytes) -> Picture:
    image = GifImageFile(io.BytesIO(data))
    if math.prod(image.size) > math.prod(probe(data)):
        raise ValueError("its header gives two sizes")
    if (start := data.find(XMP_START)) >= 0:
        image.info["xmp"] = data[start + len(XMP_START) : data.find(XMP_TRAILER, start)]
    return pillow.loaded(image, "gif", lossless=True)


def count_frames(file: BinaryIO) -> int:
    """2 for any more, since counting them all would read the file, and fail if it is cut short."""
    return 1 + GifImageFile(file).is_animated


def frames(file: BinaryIO) -> Iterator[TimedPicture]:
    yield from pillow.frames(file)
    file.seek(-TAIL_BYTES, io.SEEK_END)
    if not file.read().rstrip(b"\0\r\n").endswith(b"\0;"):
        raise ValueError("its end is missing")


def encode(picture: Picture, quality: int | None) -> bytes:
    pixels = np.array(Image.fromarray(to_eight_bits(in_srgb(picture).pixels)).convert("RGBA"))
    colour, hidden = pixels[..., :3], pixels[..., 3] < 128
    file, comment = io.BytesIO(), picture.metadata.comment or b""
    if hidden.any():
        # Transparent pixels take a visible pixel's colour, so that they use no palette entry.
        behind = colour[hidden][0].tolist()
        colour[hidden] = colour[np.unravel_index(hidden.argmin(), hidden.shape)]
        image = Image.fromarray(colour).quantize(255)
        image.putpalette([*(image.getpalette() or []), *bytes(765)][:765] + behind)
        image.paste(255, mask=Image.fromarray(hidden))
        image.save(file, "GIF", transparency=255, comment=comment)
    else:
        Image.fromarray(colour).quantize(256).save(file, "GIF", comment=comment)
    data = file.getvalue()
    if not picture.metadata.xmp:
        return data
    at = _after_palette(data)
    return b"".join((b"GIF89a", data[6:at], XMP_START, picture.metadata.xmp, XMP_TRAILER, data[at:]))
