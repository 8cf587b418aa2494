"""Pictures of 8 bits to and from Pillow, for the formats that it handles whole."""

import io
from collections.abc import Iterator
from typing import Any, BinaryIO

import numpy as np
from PIL import Image, ImageSequence

from ..depth import to_eight_bits
from . import xmp
from .exif import PREFIX
from .picture import Metadata, Picture, TimedPicture, check_single

ANIMATED = ("GIF", "WEBP", "AVIF")
MAX_UNSTATED_SECONDS, DEFAULT_SECONDS = 0.01, 0.1


def loaded(image: Image.Image, format: str, *, lossless: bool) -> Picture:
    """Decode a file that Pillow has opened."""
    check_single(str(image.format), getattr(image, "n_frames", 1), "frames", is_video=True)
    return _current_frame(image, format, lossless=lossless)


def count_frames(file: BinaryIO) -> int:
    return getattr(Image.open(file, formats=ANIMATED), "n_frames", 1)


def frames(file: BinaryIO) -> Iterator[TimedPicture]:
    for image in ImageSequence.Iterator(Image.open(file, formats=ANIMATED)):
        picture = _current_frame(image, str(image.format).lower(), lossless=False)
        yield picture, shown_for(image.info.get("duration", 0) / 1000)


def shown_for(seconds: float) -> float:
    """As in browsers, where a delay of next to nothing means the default."""
    return seconds if seconds > MAX_UNSTATED_SECONDS else DEFAULT_SECONDS


def _current_frame(image: Image.Image, format: str, *, lossless: bool) -> Picture:
    mode = "RGBA" if image.has_transparency_data else "L" if image.mode in ("1", "L") else "RGB"
    pixels = np.asarray(image if image.mode == mode else image.convert(mode))
    exif = image.info.get("exif", b"").removeprefix(PREFIX)
    metadata = xmp.cleaned(Metadata(image.info.get("xmp"), comment=image.info.get("comment")))
    profile = image.info.get("icc_profile") or None
    return Picture(pixels, format, profile, exif or None, lossless=lossless, metadata=metadata)


def saved(picture: Picture, format: str, **options: Any) -> bytes:
    file = io.BytesIO()
    image = Image.fromarray(to_eight_bits(picture.pixels))
    image.save(
        file,
        format,
        icc_profile=picture.icc_profile,
        exif=picture.exif or b"",
        xmp=picture.metadata.xmp or b"",
        **options,
    )
    return file.getvalue()
