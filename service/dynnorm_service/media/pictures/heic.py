"""HEIC, through libheif."""

import io
from functools import partial

import numpy as np
import pillow_heif

from ..depth import fill_range, to_integers
from ..transfer import HLG, PQ
from . import heif_metadata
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
    width, height = _open(data)[0].size
    return width, height


def _open(data: bytes) -> tuple[pillow_heif.HeifFile, tuple[str, ...]]:
    """The file, and the name of its metadata if it only opens without that."""
    opened = partial(pillow_heif.open_heif, convert_hdr_to_8bit=False, hdr_to_16bit=False)
    try:
        return opened(io.BytesIO(data)), ()
    except Exception:  # It raises errors of any type for a faulty item.
        return opened(io.BytesIO(heif_metadata.hidden(data))), (heif_metadata.UNREADABLE,)


def pixel_bytes(data: bytes) -> int:
    info = _open(data)[0].info
    is_hdr = (info.get("nclx_profile") or {}).get("transfer_characteristics") in (PQ, HLG)
    return 16 if is_hdr else 8 if info["bit_depth"] > 8 else 4


def decode(data: bytes) -> Picture:
    file, left_out = _open(data)
    # Thumbnails, gain maps and depth maps are not counted.
    check_single("HEIC", len(file), "pictures")
    pixels = fill_range(np.asarray(file), file.info["bit_depth"])
    if file.premultiplied_alpha:
        pixels = unpremultiply(pixels)
    # libheif has turned the pixels as the container says, and EXIF only repeats that.
    exif = marked_upright((file.info.get("exif") or b"").removeprefix(PREFIX))
    metadata = heif_metadata.read(data, file.info.get("xmp")).lacking(*left_out)
    picture = Picture(standard_channels(pixels), "heic", file.info.get("icc_profile") or None, exif, metadata=metadata)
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
        xmp=picture.metadata.xmp,
    )
    return file.getvalue()
