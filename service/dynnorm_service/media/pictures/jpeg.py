"""JPEG: Pillow reads the header and the rare variants, and simplejpeg does the pixels."""

import io
from contextlib import suppress
from typing import Any

import numpy as np
import simplejpeg
from numpy.typing import NDArray
from PIL.JpegImagePlugin import JpegImageFile

from . import jpeg_metadata
from .alpha import opaque_bytes
from .colour import cmyk_to_srgb
from .jpeg_metadata import JpegTags
from .jpeg_quirks import essentials, is_padding, without_restart_padding
from .jpeg_segments import Layout, split
from .picture import Picture, Size

# Brightened shadows show block artefacts at the customary 75.
DEFAULT_QUALITY = 90
# From this quality up, chroma is 4:4:4, since subsampling would be the largest loss.
FULL_CHROMA_QUALITY = 95
COLOUR_SPACES = {"L": "GRAY", "RGB": "RGB", "CMYK": "CMYK"}


def probe(data: bytes) -> Size:
    return read_header(data).size


def read_header(data: bytes) -> JpegImageFile:
    """Without the metadata, if that is too faulty for Pillow."""
    try:
        return JpegImageFile(io.BytesIO(data))
    except Exception:  # It raises errors of any type for a faulty tag.
        return JpegImageFile(io.BytesIO(essentials(split(data))))


def decode(data: bytes) -> Picture:
    mode, layout = read_header(data).mode, split(data)
    profile, exif, metadata = jpeg_metadata.read(data, layout)
    pixels = _decode_pixels(data, layout, mode)
    if mode == "CMYK":
        pixels, profile = cmyk_to_srgb(pixels, profile), None
    return Picture(pixels, "jpeg", profile, exif, metadata=metadata)


def decode_strictly(data: bytes, layout: Layout, **options: Any) -> tuple[NDArray[Any] | None, bytes]:
    """The pixels, and the JPEG that gave them: `data`, or its essentials if it has a quirk. Raises if it is damaged.

    There are no pixels if the JPEG is whole but needs a lenient decoder.
    """
    with suppress(ValueError):
        return simplejpeg.decode_jpeg(data, strict=True, **options), data
    data = essentials(layout)
    try:
        return simplejpeg.decode_jpeg(data, strict=True, **options), data
    except ValueError as error:
        if "subsampling" in str(error) or is_padding(str(error), data):
            return None, data
        if "extraneous" in str(error) and (unpadded := without_restart_padding(data)):
            return simplejpeg.decode_jpeg(unpadded, strict=True, **options), unpadded
        raise


def _decode_pixels(data: bytes, layout: Layout, mode: str) -> NDArray[Any]:
    pixels, data = decode_strictly(data, layout, colorspace=COLOUR_SPACES[mode])
    if pixels is None:
        return np.asarray(JpegImageFile(io.BytesIO(data)))
    if mode == "CMYK":
        np.invert(pixels, out=pixels)  # Adobe's programs store the inks inverted, and others follow them.
    return pixels[..., 0] if mode == "L" else pixels


def encode(picture: Picture, quality: int | None) -> bytes:
    quality = quality or DEFAULT_QUALITY
    pixels = opaque_bytes(picture.pixels)
    if pixels.shape[2] == 1 or (picture.has_grey_profile and picture.pixels.shape[2] == 4):
        pixels, space, sampling = pixels[..., :1], "GRAY", "Gray"
    else:
        space, sampling = "RGB", "444" if quality >= FULL_CHROMA_QUALITY else "420"
    data: bytes = simplejpeg.encode_jpeg(np.ascontiguousarray(pixels), quality, space, sampling, fastdct=False)
    return jpeg_metadata.insert(data, JpegTags(picture.icc_profile, picture.exif, picture.metadata))
