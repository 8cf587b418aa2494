"""What FFmpeg or PyAV does not tell of a Matroska or WebM file: its crop, and whether its blocks are all there."""

from collections.abc import Iterator
from contextlib import suppress

from .ending import CUT_SHORT
from .geometry import Margins

SEGMENT, CLUSTER, TRACKS, TRACK, VIDEO = 0x18538067, 0x1F43B675, 0x1654AE6B, 0xAE, 0xE0
EBML_HEADER = 0x1A45DFA3
CROP_LEFT, CROP_TOP, CROP_RIGHT, CROP_BOTTOM = 0x54CC, 0x54BB, 0x54DD, 0x54AA
# Void and CRC-32, which may be anywhere, and the blocks and times of a cluster. All else there has an ID of 4 bytes.
SHORT_IDS = {0xEC, 0xBF, 0xA3, 0xA0, 0xAF, 0xE7, 0xA7, 0xAB, 0x5854}
LONG_IDS = {
    EBML_HEADER,
    SEGMENT,
    CLUSTER,
    TRACKS,
    0x114D9B74,
    0x1549A966,
    0x1C53BB6B,
    0x1941A469,
    0x1043A770,
    0x1254C367,
}


def _header(data: bytes, at: int) -> tuple[int, int, int | None]:
    """An element's ID, where its content starts, and the size of that. Raises IndexError if the header is cut short."""
    size_at = at + 9 - data[at].bit_length()
    length = 9 - data[size_at].bit_length()
    if size_at + length > len(data):
        raise IndexError
    mask = (1 << 7 * length) - 1
    size = int.from_bytes(data[size_at : size_at + length]) & mask
    return int.from_bytes(data[at:size_at]), size_at + length, None if size == mask else size


def _elements(data: bytes) -> Iterator[tuple[int, bytes]]:
    at = 0
    with suppress(IndexError):
        while True:
            name, start, size = _header(data, at)
            at = len(data) if size is None else start + size
            yield name, data[start:at]


def pixel_crop(head: bytes) -> Margins:
    """What the first video track hides of its frames, from the start of the file."""
    found = [head]
    for wanted in (SEGMENT, TRACKS, TRACK, VIDEO):
        found = [content for parent in found for name, content in _elements(parent) if name == wanted]
    video = dict(_elements(found[0])) if found else {}
    return Margins(*(int.from_bytes(video.get(side, b"")) for side in (CROP_LEFT, CROP_TOP, CROP_RIGHT, CROP_BOTTOM)))


class BlockWalk:
    """Follows the elements in a file's bytes. FFmpeg silently skips those that are cut short or garbled.

    A live recording states no length, so nothing else shows that it lacks its last frames.
    """

    def __init__(self) -> None:
        self._has_stopped = False  # At bytes that are no element.
        self._unread = b""
        # These count bytes from the start of the file.
        self._fed = self._next = self._frames_end = 0
        self._segment_end: int | None = None

    @property
    def fault(self) -> str | None:
        """That of a file that ends with the bytes so far."""
        if self._next == self._segment_end and self._next <= self._fed:  # Anything may follow a whole file.
            return None
        if self._has_stopped:
            return "some of its blocks are garbled"
        return CUT_SHORT if self._frames_end > self._fed or self._next < self._fed else None

    def feed(self, data: bytes) -> None:
        offset, data = self._fed - len(self._unread), self._unread + data
        self._fed = offset + len(data)
        while self._next < self._fed and not self._has_stopped:
            try:
                name, start, size = _header(data, self._next - offset)
            except IndexError:
                break
            if name not in SHORT_IDS and name not in LONG_IDS:
                self._has_stopped = True
                break
            start += offset
            if name == SEGMENT:
                self._segment_end = None if size is None else start + size
            if name == CLUSTER or name in SHORT_IDS:
                self._frames_end = max(self._frames_end, start + (size or 0))
            self._next = start if name in (SEGMENT, CLUSTER) else start + (size or 0)
        self._unread = b"" if self._has_stopped else data[self._next - offset :]
