"""Camera raw files, which LibRaw develops to linear light with the camera's white balance.

It prints its errors from C, where they cannot be turned off, so it runs in a child process.
"""

import io
import json
import math
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

import numpy as np
import rawpy
import tifffile
from tifffile import PHOTOMETRIC

from ..errors import MediaError
from . import tiff_tags
from .alpha import standard_channels
from .exif import descriptive_tags
from .picture import Metadata, Picture, Size

CHILD = Path(__file__).with_name("raw_child.py")
# Far more than the largest file takes; it only keeps a stuck child from holding a worker for ever.
TIMEOUT_SECONDS = 300
DNG_VERSION_TAG, MAKE_TAG = 50706, 271
UNSUPPORTED = (
    "This raw file is cut short, or its camera or compression is not supported. Develop it to a 16-bit TIFF first."
)


def is_raw_tiff(stream: BinaryIO) -> bool:
    """Whether a file that begins as a TIFF holds a sensor's data. Its first page is then often a thumbnail."""
    with suppress(Exception), tifffile.TiffFile(stream, offset=0) as file:
        first, *_ = pages = tiff_tags.pages_of(file)
        if DNG_VERSION_TAG in first.tags or first.photometric in (PHOTOMETRIC.CFA, PHOTOMETRIC.LINEAR_RAW):
            return True
        if first.subifds and all(page.is_reduced for page in pages):
            return True
        if any(page.aspage().photometric == PHOTOMETRIC.CFA for page in first.pages or ()):
            return True
        # Some makers hide the sensor's data from TIFF readers. LibRaw also opens plain TIFFs, but finds no more there.
        largest = max(page.imagewidth * page.imagelength for page in pages)
        stream.seek(0)
        return MAKE_TAG in first.tags and math.prod(probe(stream.read())) > largest
    return False


def probe(data: bytes) -> Size:
    """The sensor's size with its margins, stretched to square pixels."""
    try:
        with rawpy.RawPy() as raw:
            raw.open_buffer(io.BytesIO(data))
            sizes = raw.sizes
    except rawpy.LibRawFileUnsupportedError:
        raise MediaError("unsupported_format", UNSUPPORTED) from None
    width, height = max(sizes.raw_width, sizes.width), max(sizes.raw_height, sizes.height)
    return round(width * max(sizes.pixel_aspect, 1)), round(height / min(sizes.pixel_aspect, 1))


def decode(data: bytes) -> Picture:
    command = [sys.executable, "-P", str(CHILD)]
    output = subprocess.run(command, input=data, capture_output=True, timeout=TIMEOUT_SECONDS, check=False).stdout
    end = output.find(b"\n")
    if not output.startswith(b"{") or end < 0:
        raise ValueError("its pixels cannot be unpacked")
    header = json.loads(output[:end])
    if "unsupported" in header:
        raise MediaError("unsupported_format", UNSUPPORTED)
    pixels = standard_channels(np.frombuffer(output, np.uint16, offset=end + 1).reshape(header["shape"]).copy())
    exif, metadata = None, Metadata(left_out=("the raw file's metadata",))
    with suppress(Exception), tifffile.TiffFile(io.BytesIO(data)) as file:
        metadata = tiff_tags.read(file.pages.first, data)
        exif = descriptive_tags(data, upright=True, maker_note=False)
        metadata = metadata if exif else metadata.lacking("EXIF")
    return Picture(pixels, "raw", None, exif, linear=True, metadata=metadata)
