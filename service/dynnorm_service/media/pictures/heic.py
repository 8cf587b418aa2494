"""HEIC, through libheif."""

import io

import numpy as np
import pillow_heif

from ..depth import fill_range, to_integers
from .alpha import standard_channels, unpremultiply
from .colour import with_code_points, without_mismatched_profile
from .exif import PREFIX, marked_upright
from .picture import Picture, Size, check_single

# x265's scale is steeper than JPEG's: above this, files grow fast and look no better.
DEFAULT_QUALITY = 70
# The default preset takes about seven times as long, for little gain on a still picture.
PRESET = "ultrafast"
MODES = {1: "L", 3: "RGB", 4: "RGBA"}


def probe(data: bytes) -> Size:
    width, height = pillow_heif.open_heif(io.BytesIO(data)).size
    return width, height


def decode(data: bytes) -> Picture:
    file = pillow_heif.open_heif(io.BytesIO(data), convert_hdr_to_8bit=False, hdr_to_16bit=False)
    # Thumbnails, gain maps and depth maps are not counted.
    check_single("HEIC", len(file), "pictures")
    pixels = fill_range(np.asarray(file), file.info["bit_depth"])
    if file.premultiplied_alpha:
        pixels = unpremultiply(pixels)
    # libheif has turned the pixels as the container says, and EXIF only repeats that.
    exif = marked_upright((file.info.get("exif") or b"").removeprefix(PREFIX))
    picture = Picture(standard_channels(pixels), "heic", file.info.get("icc_profile") or None, exif)
    codes = file.info.get("nclx_profile")
    return with_code_points(picture, codes["color_primaries"], codes["transfer_characteristics"]) if codes else picture


def encode(picture: Picture, quality: int | None) -> bytes:
    picture = without_mismatched_profile(picture)
    pixels = np.ascontiguousarray(np.atleast_3d(to_integers(picture.pixels)))
    height, width, channels = pixels.shape
    mode = MODES[channels] + (";16" if pixels.itemsize == 2 else "")
    file = io.BytesIO()
    pillow_heif.encode(
        mode,
        (width, height),
        pixels.data.cast("B"),
        file,
        quality=quality or DEFAULT_QUALITY,
        enc_params={"preset": PRESET},
        icc_profile=picture.icc_profile,
        exif=picture.exif and PREFIX + picture.exif,
    )
    return file.getvalue()
