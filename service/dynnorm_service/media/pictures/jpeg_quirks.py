"""Tells a JPEG that breaks the standard harmlessly, as those of many phones and webcams do, from a damaged one."""

import re

_START, _END, _SCAN = b"\xff\xd8", b"\xff\xd9", 0xDA
_JFIF_MARKER, _ADOBE_MARKER, _COMMENT = 0xE0, 0xEE, 0xFE
_SEQUENTIAL = (0xC0, 0xC1)
_PLAIN_JFIF = b"\xff\xe0\0\x10JFIF\0\x01\x01\0\0\x01\0\x01\0\0"
# A sequential scan holds all 64 coefficients, at full precision.
_WHOLE_SPECTRUM = bytes((0, 63, 0))
_SEGMENT = re.compile(rb"\xff([\xc0-\xcf\xda-\xfe])(..)", re.DOTALL)
_LEFT_OVER = re.compile(r"(\d+) extraneous bytes before marker 0xd9")
# Cameras pad a picture to a word's boundary with any bytes.
_LONGEST_ALIGNMENT = 8


def essentials(data: bytes) -> bytes:
    """Only what the pixels need: no metadata, nothing between the segments, and a standard scan header and end.

    A decoder stops at its first complaint, so only without those can it tell whether pixels are missing.
    """
    kept, at, components = [_START], len(_START), 0
    while (found := _SEGMENT.search(data, at)) is not None:
        marker, at = found[1][0], found.start(2) + max(int.from_bytes(found[2]), 2)
        segment = data[found.start() : at]
        if marker in _SEQUENTIAL:
            components = sum(segment[9:10])
        if marker == _SCAN:
            # Where more scans follow, a missing end may stand for missing scans.
            if not components or segment[4:5] != bytes([components]):
                return b"".join((*kept, segment, data[at:]))
            return b"".join((*kept, segment[:-3], _WHOLE_SPECTRUM, data[at:].partition(_END)[0], _END))
        if marker == _JFIF_MARKER and segment[4:9] == b"JFIF\0":
            kept.append(_PLAIN_JFIF)
        elif marker == _ADOBE_MARKER or not (_JFIF_MARKER <= marker <= _COMMENT):
            kept.append(segment)
    return data


def is_padding(complaint: str, data: bytes) -> bool:
    """Whether libjpeg complains only of padding after the last pixel. What corruption leaves over is varied."""
    if (found := _LEFT_OVER.search(complaint)) is None:
        return False
    count, end = int(found[1]), data.rfind(_END)
    return count <= _LONGEST_ALIGNMENT or len(set(data[end - count : end])) == 1
