"""Tells a JPEG that breaks the standard harmlessly, as those of many phones and webcams do, from a damaged one."""

import re

from .jpeg_segments import APP0, APP14, END, SCAN, START, Layout, Segment

_SEQUENTIAL = (0xC0, 0xC1)
_PLAIN_JFIF = Segment(APP0, b"JFIF\0\x01\x01\0\0\x01\0\x01\0\0")
_COEFFICIENTS = 64
# A sequential scan holds all coefficients, at full precision.
_WHOLE_SPECTRUM = bytes((0, _COEFFICIENTS - 1, 0))
_LEFT_OVER = re.compile(r"(\d+) extraneous bytes before marker 0xd9")
# Cameras pad a picture to a word's boundary with any bytes.
_LONGEST_ALIGNMENT = 8


def essentials(layout: Layout) -> bytes:
    """Only what the pixels need: no metadata, nothing between the segments, and standard scan headers and end.

    A decoder stops at its first complaint, so only without those can it tell whether pixels are missing.
    """
    kept, frame = [], layout.frame_header
    for segment in layout.segments:
        if segment.marker == SCAN and frame.marker in _SEQUENTIAL:
            kept.append(segment._replace(content=segment.content[:-3] + _WHOLE_SPECTRUM))
        elif segment.marker == APP0 and segment.content.startswith(b"JFIF\0"):
            kept.append(_PLAIN_JFIF)
        elif segment.marker < APP0 or (segment.marker == APP14 and len(segment.content) >= len("Adobe") + 7):
            kept.append(segment)
    is_whole = layout.has_end_marker or _has_every_scan(frame, kept)
    return b"".join((START, *(segment.to_bytes() for segment in kept), END if is_whole else b""))


def _has_every_scan(frame: Segment, segments: list[Segment]) -> bool:
    """Whether the scans bring every coefficient of every component to its last bit."""
    finished: set[tuple[int, int]] = set()
    for scan in (each.content for each in segments if each.marker == SCAN and len(each.content) > 3):
        first, last, bits_to_come = scan[-3], scan[-2], scan[-1] & 0x0F
        if not bits_to_come:
            finished.update((component, index) for component in scan[1:-3:2][:4] for index in range(first, last + 1))
    return len(finished) >= _COEFFICIENTS * len(frame.content[6::3])


def is_padding(complaint: str, data: bytes) -> bool:
    """Whether libjpeg complains only of padding after the last pixel. What corruption leaves over is varied."""
    if (found := _LEFT_OVER.search(complaint)) is None:
        return False
    count, end = int(found[1]), data.rfind(END)
    return count <= _LONGEST_ALIGNMENT or len(set(data[end - count : end])) == 1
