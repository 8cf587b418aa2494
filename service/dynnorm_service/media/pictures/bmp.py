"""BMP. OpenCV writes it, since Pillow does not mark a fourth channel as alpha."""

import io

import cv2
from PIL.BmpImagePlugin import BmpImageFile

from ..depth import to_eight_bits
from .colour import in_srgb
from .picture import Picture, Size
from .pillow import loaded


def probe(data: bytes) -> Size:
    return BmpImageFile(io.BytesIO(data)).size


def decode(data: bytes) -> Picture:
    return loaded(BmpImageFile(io.BytesIO(data)), "bmp", lossless=True)


def encode(picture: Picture, quality: int | None) -> bytes:
    pixels = to_eight_bits(in_srgb(picture).pixels)
    if pixels.ndim == 3:
        pixels = cv2.cvtColor(pixels, cv2.COLOR_RGBA2BGRA if pixels.shape[2] == 4 else cv2.COLOR_RGB2BGR)
    done, data = cv2.imencode(".bmp", pixels)
    del pixels  # Before the file is copied.
    if not done:
        raise ValueError("the encoder refused it")
    return data.tobytes()
