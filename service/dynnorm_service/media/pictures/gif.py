"""GIF: one frame of up to 256 colours, one of which may be transparent."""

import io
import struct
from dataclasses import replace

import numpy as np
from PIL import Image
from PIL.GifImagePlugin import GifImageFile

from ..depth import to_eight_bits
from .colour import in_srgb
from .picture import Picture, check_sides, check_size
from .pillow import loaded

MAX_SIDE_PIXELS = 65_535


def decode(data: bytes, max_pixels: int | None) -> Picture:
    # Pillow may reserve the canvas as soon as the file is opened.
    width, height = struct.unpack_from("<HH", data, 6)
    check_size(width, height, max_pixels)
    return replace(loaded(GifImageFile(io.BytesIO(data)), "gif", max_pixels), lossless=True)


def encode(picture: Picture, quality: int | None) -> bytes:
    check_sides("GIF", picture, MAX_SIDE_PIXELS)
    pixels = np.array(Image.fromarray(to_eight_bits(in_srgb(picture).pixels)).convert("RGBA"))
    colour, hidden = pixels[..., :3], pixels[..., 3] < 128
    file = io.BytesIO()
    if hidden.any():
        # Hidden pixels borrow a colour that is shown, so that they take no place in the palette.
        behind = colour[hidden][0].tolist()
        colour[hidden] = colour[np.unravel_index(hidden.argmin(), hidden.shape)]
        image = Image.fromarray(colour).quantize(255)
        image.putpalette([*(image.getpalette() or []), *bytes(765)][:765] + behind)
        image.paste(255, mask=Image.fromarray(hidden))
        image.save(file, "GIF", transparency=255)
    else:
        Image.fromarray(colour).quantize(256).save(file, "GIF")
    return file.getvalue()
