"""GIF: one frame of up to 256 colours, one of which may be transparent."""

import io
import math
import struct
from contextlib import suppress

import numpy as np
from PIL import Image
from PIL.GifImagePlugin import GifImageFile

from ..depth import to_eight_bits
from .colour import in_srgb
from .picture import Picture, Size
from .pillow import loaded

EXTENSION, IMAGE_DESCRIPTOR = 0x21, 0x2C


def probe(data: bytes) -> Size:
    """The canvas, grown to hold the first frame. Read without Pillow, which may allocate as it opens the file."""
    width, height = struct.unpack_from("<HH", data, 6)
    with suppress(IndexError, struct.error):  # `decode` reports a truncated file.
        offset = 13 + (6 << (data[10] & 7) if data[10] & 0x80 else 0)  # Past the header and the global palette.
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


def decode(data: bytes) -> Picture:
    image = GifImageFile(io.BytesIO(data))
    if math.prod(image.size) > math.prod(probe(data)):
        raise ValueError("its header gives two sizes")
    return loaded(image, "gif", lossless=True)


def encode(picture: Picture, quality: int | None) -> bytes:
    pixels = np.array(Image.fromarray(to_eight_bits(in_srgb(picture).pixels)).convert("RGBA"))
    colour, hidden = pixels[..., :3], pixels[..., 3] < 128
    file = io.BytesIO()
    if hidden.any():
        # Transparent pixels take a visible pixel's colour, so that they use no palette entry.
        behind = colour[hidden][0].tolist()
        colour[hidden] = colour[np.unravel_index(hidden.argmin(), hidden.shape)]
        image = Image.fromarray(colour).quantize(255)
        image.putpalette([*(image.getpalette() or []), *bytes(765)][:765] + behind)
        image.paste(255, mask=Image.fromarray(hidden))
        image.save(file, "GIF", transparency=255)
    else:
        Image.fromarray(colour).quantize(256).save(file, "GIF")
    return file.getvalue()
