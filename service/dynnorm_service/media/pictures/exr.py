"""OpenEXR, which is read only.

The library prints its errors from C, where they cannot be turned off, so it runs in a child process.
FFmpeg's decoder is quiet, but returns a damaged file's missing rows as if they were there.
"""

import json
import re
import struct
import subprocess
import sys
from pathlib import Path

import numpy as np

from ..errors import MediaError
from .alpha import standard_channels, unpremultiply
from .colour import to_srgb_primaries
from .picture import Picture, Size, check_single

CHILD = Path(__file__).with_name("exr_child.py")
# Far more than the largest file takes; it only keeps a stuck child from holding a worker for ever.
TIMEOUT_SECONDS = 300
DATA_WINDOW = re.compile(rb"dataWindow\0box2i\0.{4}(.{16})", re.DOTALL)
CHROMATICITIES = re.compile(rb"chromaticities\0chromaticities\0.{4}(.{32})", re.DOTALL)


def probe(data: bytes) -> Size:
    if (window := DATA_WINDOW.search(data)) is None:
        raise ValueError("its header cannot be read")
    left, top, right, bottom = struct.unpack("<4i", window[1])
    return right - left + 1, bottom - top + 1


def decode(data: bytes) -> Picture:
    width, height = probe(data)
    command = [sys.executable, "-P", str(CHILD), str(width), str(height)]
    output = subprocess.run(command, input=data, capture_output=True, timeout=TIMEOUT_SECONDS, check=False).stdout
    end = output.find(b"\n")
    if not output.startswith(b"{") or end < 0:
        raise ValueError("its header cannot be read")
    header = json.loads(output[:end])
    channels = len(header["channels"])
    check_single("EXR", header["parts"], "parts")
    if not channels:
        raise MediaError(
            "unsupported_format", "This EXR has no plain RGB or grey layer, or has several. Export one as flat RGB."
        )
    if len(output) - end - 1 != 4 * width * height * channels:
        raise ValueError("its pixels cannot be unpacked")
    pixels = np.frombuffer(output, np.float32, offset=end + 1).reshape(height, width, channels)
    pixels = standard_channels(unpremultiply(pixels) if channels in (2, 4) else pixels.copy())
    if primaries := CHROMATICITIES.search(data):
        to_srgb_primaries(pixels, struct.unpack("<8f", primaries[1]))
    return Picture(pixels, "exr", linear=True)
