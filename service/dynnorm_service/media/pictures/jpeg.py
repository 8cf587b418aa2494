"""JPEG: Pillow reads the header and the rare variants, and simplejpeg does the pixels."""

import io
import struct
from functools import partial
from typing import Any

import numpy as np
import simplejpeg
from numpy.typing import NDArray
from PIL.JpegImagePlugin import JpegImageFile
from PIL.TiffImagePlugin import ImageFileDirectory_v2

from .alpha import opaque_bytes
from .colour import cmyk_to_srgb
from .exif import PREFIX as EXIF_PREFIX
from .jpeg_quirks import essentials, is_padding
from .picture import Picture, Size, check_single

# Brightened shadows show block artefacts at the customary 75.
DEFAULT_QUALITY = 90
# From this quality up, chroma is 4:4:4, since subsampling would be the largest loss.
FULL_CHROMA_QUALITY = 95
MAX_SEGMENT_BYTES = 65_533
# The index of the Multi-Picture Format (CIPA DC-007) is a TIFF directory, with 16 bytes for each picture in one tag.
MP_ENTRIES_TAG = 0xB002
MP_CLASS_MASK, MP_MULTI_FRAME = 0xFF0000, 0x020000
ICC_PREFIX = b"ICC_PROFILE\0"


def probe(data: bytes) -> Size:
    return read_header(data).size


def read_header(data: bytes) -> JpegImageFile:
    """Without the metadata, if that is too faulty for Pillow."""
    try:
        return JpegImageFile(io.BytesIO(data))
    except (SyntaxError, OSError, ValueError):
        return JpegImageFile(io.BytesIO(essentials(data)))


def decode(data: bytes) -> Picture:
    header = read_header(data)
    check_single("JPEG", count_views(header), "views")
    profile = header.info.get("icc_profile")
    if header.mode == "CMYK":
        pixels, profile = cmyk_to_srgb(np.asarray(header), profile), None
    else:
        pixels = _decode_pixels(data, header)
    return Picture(pixels, "jpeg", profile, header.info.get("exif", b"").removeprefix(EXIF_PREFIX) or None)


def _decode_pixels(data: bytes, header: JpegImageFile) -> NDArray[Any]:
    grey = header.mode == "L"
    strictly = partial(simplejpeg.decode_jpeg, colorspace="GRAY" if grey else "RGB", strict=True)
    try:
        pixels: NDArray[Any] = strictly(data)
    except ValueError:
        data = essentials(data)
        try:
            pixels = strictly(data)
        except ValueError as error:
            if "subsampling" in str(error) or is_padding(str(error), data):
                return np.asarray(JpegImageFile(io.BytesIO(data)))
            raise
    return pixels[..., 0] if grey else pixels


def count_views(header: JpegImageFile) -> int:
    """The pictures of a stereo pair or a panorama. Thumbnails, gain maps and depth maps are of other types."""
    index = io.BytesIO(header.info.get("mp", b""))
    try:
        directory = ImageFileDirectory_v2(index.read(8))
        index.seek(directory.next)
        directory.load(index)
        entries = struct.iter_unpack(("<" if directory.prefix == b"II" else ">") + "L12x", directory[MP_ENTRIES_TAG])
        return 1 + sum(attribute & MP_CLASS_MASK == MP_MULTI_FRAME for (attribute,) in list(entries)[1:])
    except (SyntaxError, TypeError, KeyError, struct.error):
        return 1


def encode(picture: Picture, quality: int | None) -> bytes:
    quality = quality or DEFAULT_QUALITY
    pixels = opaque_bytes(picture.pixels)
    if pixels.shape[2] == 1 or (picture.has_grey_profile and picture.pixels.shape[2] == 4):
        pixels, space, sampling = pixels[..., :1], "GRAY", "Gray"
    else:
        space, sampling = "RGB", "444" if quality >= FULL_CHROMA_QUALITY else "420"
    data: bytes = simplejpeg.encode_jpeg(np.ascontiguousarray(pixels), quality, space, sampling, fastdct=False)
    return with_metadata(data, picture.exif, picture.icc_profile)


def with_metadata(data: bytes, exif: bytes | None, profile: bytes | None) -> bytes:
    metadata = _metadata_segments(exif, profile)
    if not metadata:
        return data
    after_jfif = 4 + int.from_bytes(data[4:6])
    return b"".join((data[:after_jfif], metadata, data[after_jfif:]))


def _metadata_segments(exif: bytes | None, profile: bytes | None) -> bytes:
    segments = []
    if exif and len(EXIF_PREFIX + exif) <= MAX_SEGMENT_BYTES:
        segments.append((0xFFE1, EXIF_PREFIX + exif))
    if profile:
        room = MAX_SEGMENT_BYTES - len(ICC_PREFIX) - 2
        parts = [profile[start : start + room] for start in range(0, len(profile), room)]
        segments += [(0xFFE2, ICC_PREFIX + bytes((n, len(parts))) + part) for n, part in enumerate(parts, 1)]
    return b"".join(struct.pack(">HH", marker, len(content) + 2) + content for marker, content in segments)
