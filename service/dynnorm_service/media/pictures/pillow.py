"""Pictures of 8 bits to and from Pillow, for the formats that it handles whole."""

import io
from typing import Any

import numpy as np
from PIL import Image

from ..depth import to_eight_bits
from . import xmp
from .exif import PREFIX
from .picture import Metadata, Picture, check_single


def loaded(image: Image.Image, format: str, *, lossless: bool) -> Picture:
    """Decode a file that Pillow has opened."""
    check_single(str(image.format), getattr(image, "n_frames", 1), "frames")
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
