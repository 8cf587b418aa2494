"""Splits a JPEG into its marker segments, and finds its end."""

import re
from typing import NamedTuple

START, END = b"\xff\xd8", b"\xff\xd9"
SCAN, COMMENT = 0xDA, 0xFE
APP0, APP1, APP2, APP3, APP11, APP13, APP14 = (0xE0 + number for number in (0, 1, 2, 3, 11, 13, 14))
FRAME_MARKERS = {*range(0xC0, 0xD0)} - {0xC4, 0xC8, 0xCC}
MAX_CONTENT_BYTES = 65_533
# Bounds the work on a file of empty segments. A large profile or thermal picture has a few hundred.
MAX_SEGMENTS = 10_000
_MARKER = re.compile(rb"\xff[\xc0-\xcf\xd8-\xfe]")


class Segment(NamedTuple):
    marker: int
    content: bytes
    coded: memoryview = memoryview(b"")  # After a scan's header, its entropy-coded data.

    def to_bytes(self) -> bytes:
        return b"".join((bytes((0xFF, self.marker)), (len(self.content) + 2).to_bytes(2), self.content, self.coded))


class Layout(NamedTuple):
    segments: list[Segment]
    end: int  # The offset past the end marker, or where that is missing.
    has_end_marker: bool

    def contents(self, marker: int, prefix: bytes = b"") -> list[bytes]:
        """Of the segments with this marker that begin with `prefix`, what follows it."""
        found = (each.content for each in self.segments if each.marker == marker)
        return [content[len(prefix) :] for content in found if content.startswith(prefix)]

    @property
    def frame_header(self) -> Segment:
        return next((each for each in self.segments if each.marker in FRAME_MARKERS), Segment(0, b""))


def split(data: bytes, start: int = 0) -> Layout:
    """The JPEG that begins at `start`. Stray bytes between its segments are skipped, as decoders do."""
    segments: list[Segment] = []
    found, has_scan = _MARKER.search(data, start + len(START)), False
    while found:
        if len(segments) > MAX_SEGMENTS:
            raise ValueError(f"it has over {MAX_SEGMENTS} segments")
        if found[0] in (START, END):
            if has_scan:
                return Layout(segments, found.end() if found[0] == END else found.start(), found[0] == END)
            found = _MARKER.search(data, found.end())
            continue
        marker, at = found[0][1], found.end()
        stop = at + max(int.from_bytes(data[at : at + 2]), 2)
        found, has_scan = _MARKER.search(data, stop), has_scan or marker == SCAN
        coded = memoryview(data)[stop : stop if marker != SCAN else found.start() if found else None]
        segments.append(Segment(marker, data[at + 2 : stop], coded))
    return Layout(segments, len(data), False)
