"""AVIF. Pillow reads the header and writes 8 bits, imagecodecs reads every depth, and OpenCV writes 10 bits."""

import io
import re

import cv2
import imagecodecs
import numpy as np
from PIL.AvifImagePlugin import AvifImageFile

from ..depth import fill_range, rescale, white_of
from ..transfer import HLG, PQ
from . import heif_metadata
from .alpha import standard_channels
from .colour import with_code_points, without_mismatched_profile
from .exif import PREFIX
from .picture import Picture, Size, check_single
from .pillow import saved

DEFAULT_QUALITY = 85
# Of 0 to 10. The default of 6 takes several times as long on a photograph, for a slightly smaller file.
SPEED = 8
# Neither reader tells the depth or the code points. The first of each of these boxes describes the main picture.
DEPTH_FLAGS = re.compile(rb"av1C\x81.(.)", re.DOTALL)
DEEP, TWELVE_BITS = 0x40, 0x20
CODE_POINTS = re.compile(rb"colrnclx\0(.)\0(.)", re.DOTALL)


def probe(data: bytes) -> Size:
    return _open(data)[0].size


def _open(data: bytes) -> tuple[AvifImageFile, bytes]:
    """The header, and the file that it was read from: with its metadata hidden, if that is faulty."""
    try:
        return AvifImageFile(io.BytesIO(data)), data
    except Exception:  # Pillow raises errors of any type for a faulty tag.
        data = heif_metadata.hidden(data)
        return AvifImageFile(io.BytesIO(data)), data


def pixel_bytes(data: bytes) -> int:
    codes, flags = CODE_POINTS.search(data), DEPTH_FLAGS.search(data)
    return 16 if codes and ord(codes[2]) in (PQ, HLG) else 4 if flags and not flags[1][0] & DEEP else 8


def decode(data: bytes) -> Picture:
    header, readable = _open(data)
    check_single("AVIF", header.n_frames, "frames", is_video=True)
    pixels = imagecodecs.avif_decode(readable, index=0)
    if pixels.dtype != np.uint8:
        flags = DEPTH_FLAGS.search(data)
        pixels = fill_range(pixels, 12 if flags and flags[1][0] & TWELVE_BITS else 10)
    # Pillow has put the container's rotation and mirroring into the EXIF.
    exif = header.info.get("exif", b"").removeprefix(PREFIX) or None
    metadata = heif_metadata.read(data, header.info.get("xmp"))
    if readable is not data:
        metadata = metadata.lacking(heif_metadata.UNREADABLE)
    picture = Picture(standard_channels(pixels), "avif", header.info.get("icc_profile"), exif, metadata=metadata)
    codes = CODE_POINTS.search(data)
    return with_code_points(picture, ord(codes[1]), ord(codes[2])) if codes else picture


def encode(picture: Picture, quality: int | None) -> bytes:
    picture = without_mismatched_profile(picture)
    quality = quality or DEFAULT_QUALITY
    if picture.pixels.dtype == np.uint8:
        return saved(picture, "AVIF", quality=quality, speed=SPEED)
    pixels = rescale(picture.pixels, white_of(picture.pixels), 1023)
    if pixels.ndim == 3:
        cv2.cvtColor(pixels, cv2.COLOR_RGBA2BGRA if pixels.shape[2] == 4 else cv2.COLOR_RGB2BGR, dst=pixels)
    blocks = {
        cv2.IMAGE_METADATA_EXIF: picture.exif,
        cv2.IMAGE_METADATA_ICCP: picture.icc_profile,
        cv2.IMAGE_METADATA_XMP: picture.metadata.xmp,
    }
    metadata = {kind: np.frombuffer(block, np.uint8) for kind, block in blocks.items() if block}
    options = [cv2.IMWRITE_AVIF_DEPTH, 10, cv2.IMWRITE_AVIF_QUALITY, quality, cv2.IMWRITE_AVIF_SPEED, SPEED]
    done, data = cv2.imencodeWithMetadata(".avif", pixels, list(metadata), list(metadata.values()), options)
    if not done:
        raise ValueError("the encoder refused it")
    return data.tobytes()
