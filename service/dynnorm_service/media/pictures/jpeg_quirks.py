"""Tells a JPEG that breaks the standard harmlessly, as those of many phones and webcams do, from a damaged one."""

import re
import struct
from bisect import bisect_left

import simplejpeg

from .jpeg_segments import APP0, APP14, END, SCAN, START, Layout, Segment, split

_SEQUENTIAL = (0xC0, 0xC1)
_PLAIN_JFIF = Segment(APP0, b"JFIF\0\x01\x01\0\0\x01\0\x01\0\0")
_COEFFICIENTS = 64
# A sequential scan holds all coefficients, at full precision.
_WHOLE_SPECTRUM = bytes((0, _COEFFICIENTS - 1, 0))
_LEFT_OVER = re.compile(r"(\d+) extraneous bytes before marker 0xd9")
# Cameras pad a picture to a word's boundary with any bytes.
_LONGEST_ALIGNMENT = 8
_RESTART_INTERVAL = 0xDD
_RESTART = re.compile(rb"(\xff[\xd0-\xd7])")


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


def without_restart_padding(data: bytes) -> bytes | None:
    """The `essentials` without the runs of one byte that some webcams put before each restart marker, if they do."""
    kept: list[Segment] = []
    for segment in split(data).segments:
        if len(parts := _RESTART.split(segment.coded)) > 1:
            try:
                parts[::2] = [_trimmed(part, kept, segment, index) for index, part in enumerate(parts[::2])]
            except (ValueError, IndexError, struct.error):
                return None
            segment = segment._replace(coded=memoryview(b"".join(parts)))
        kept.append(segment)
    unpadded = b"".join((START, *(segment.to_bytes() for segment in kept), END))
    return unpadded if len(unpadded) < len(data) else None


def _trimmed(coded: bytes, tables: list[Segment], scan: Segment, index: int) -> bytes:
    """One restart interval. Its own data may end as the padding does, so only decoding it tells where that begins."""
    coded = coded.rstrip(b"\xff")
    shortest = len(coded.rstrip(coded[-1:]))
    shortest += coded[:shortest].endswith(b"\xff")  # A byte of 255 is followed by a zero.
    frame = Layout(tables, 0, False).frame_header
    if frame.marker not in _SEQUENTIAL or scan.content[0] != frame.content[5]:
        # Such a scan cannot be decoded in parts. Encoders fill the last byte with ones, so few end in zero.
        return coded[:shortest] if coded.endswith(b"\0") else coded
    header = _interval_header(tables, frame, index) + scan._replace(coded=memoryview(b"")).to_bytes()

    def is_enough(length: int) -> bool:
        try:
            simplejpeg.decode_jpeg(header + coded[:length] + END, "GRAY", min_height=1, min_width=1, min_factor=8)
        except ValueError as error:
            return "extraneous" in str(error)
        return True

    return coded[: shortest if is_enough(shortest) else bisect_left(range(len(coded)), True, shortest, key=is_enough)]


def _interval_header(tables: list[Segment], frame: Segment, index: int) -> bytes:
    """The start of a JPEG that has just the blocks of one restart interval, in one row."""
    height, width = struct.unpack_from(">HH", frame.content, 1)
    samplings = frame.content[7::3] if frame.content[5] > 1 else b"\x11"
    across, down = 8 * max(each >> 4 for each in samplings), 8 * max(each & 15 for each in samplings)
    interval = int.from_bytes([each for each in tables if each.marker == _RESTART_INTERVAL][-1].content)
    units = min(interval, -(-width // across) * -(-height // down) - index * interval)
    row = frame._replace(content=frame.content[:1] + struct.pack(">HH", down, units * across) + frame.content[5:])
    kept = (row if each is frame else each for each in tables if each.marker != _RESTART_INTERVAL)
    return START + b"".join(segment.to_bytes() for segment in kept)
