"""Radiance HDR, which is read only."""

import re

import cv2
import numpy as np

from ..errors import MediaError
from ..orientation import Turn
from .colour import to_srgb_primaries
from .picture import Picture, Size

RESOLUTION = re.compile(rb"\n\n([-+][XY]) +(\d{1,9}) +([-+][XY]) +(\d{1,9}) *\n")
PRIMARIES = re.compile(rb"\nPRIMARIES= *((?:-?[\d.]++ *){8})")


def _resolution_line(data: bytes) -> re.Match[bytes]:
    if found := RESOLUTION.search(data):
        return found
    raise ValueError("its header gives no size")


def probe(data: bytes) -> Size:
    first_axis, rows, _, columns = _resolution_line(data).groups()
    return (int(rows), int(columns)) if first_axis.endswith(b"X") else (int(columns), int(rows))


def decode(data: bytes) -> Picture:
    found = _resolution_line(data)
    axes, rows, columns = (found[1], found[3]), int(found[2]), int(found[4])
    turn = Turn(axes[0].endswith(b"X"), -1 if b"+Y" in axes else 1, -1 if b"-X" in axes else 1)
    if b"FORMAT=32-bit_rle_xyze" in data[: found.start()]:
        raise MediaError("unsupported_format", "This Radiance picture holds XYZ colours. Convert it to RGBE or EXR.")
    # OpenCV takes only the commonest header, and one order of rows and columns.
    bare = b"#?RADIANCE\nFORMAT=32-bit_rle_rgbe\n\n-Y %d +X %d\n" % (rows, columns) + data[found.end() :]
    pixels = cv2.imdecode(np.frombuffer(bare, np.uint8), cv2.IMREAD_UNCHANGED)
    if pixels is None:
        raise ValueError("its pixels cannot be unpacked")
    cv2.cvtColor(pixels, cv2.COLOR_BGR2RGB, dst=pixels)
    if primaries := PRIMARIES.search(data, 0, found.start() + 1):
        to_srgb_primaries(pixels, [*map(float, primaries[1].split())])
    return Picture(turn.apply(pixels), "hdr", linear=True)
