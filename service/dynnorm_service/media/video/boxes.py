"""What FFmpeg or PyAV does not tell of an MP4 or MOV: its clean aperture, and boxes that are a camera's own."""

import io
import struct
from collections.abc import Iterator
from contextlib import suppress
from typing import BinaryIO, NamedTuple

from .geometry import Margins

# Those at the top level and in `moov` that hold the tracks and tags, describe them, or are padding.
STANDARD_BOXES = {
    *(b"ftyp", b"styp", b"moov", b"mdat", b"moof", b"mfra", b"sidx", b"ssix", b"prft", b"pdin", b"pnot", b"PICT"),
    *(b"mvhd", b"trak", b"mvex", b"iods", b"cmov", b"udta", b"meta", b"uuid", b"free", b"skip", b"wide", b"junk"),
}
# Cameras hide their own data in these.
OPEN_BOXES = (b"udta", b"uuid", b"free", b"skip")
# Before the first entry of `stsd`, and before the boxes of a video's entry.
TABLE_HEADER_BYTES, VISUAL_ENTRY_BYTES = 8, 78
LABEL_BYTES = 64


class Box(NamedTuple):
    kind: bytes
    start: int
    """Of its content."""
    end: int


def boxes(file: BinaryIO, within: Box | None = None, *, skip: int = 0) -> Iterator[Box]:
    """Those at the top level, or those in a box after its first `skip` bytes."""
    at, end = (within.start + skip, within.end) if within else (0, file.seek(0, io.SEEK_END))
    while at + 8 <= end:
        file.seek(at)
        size, kind, large_size = struct.unpack(">I4sQ", file.read(16).ljust(16, b"\0"))
        header, size = (16, large_size) if size == 1 else (8, size)
        if not header <= size < 2**48:
            return
        yield Box(kind, at + header, at + size)
        at += size


def _find(file: BinaryIO, within: Box | None, *path: bytes) -> Iterator[Box]:
    for box in boxes(file, within):
        if box.kind == path[0]:
            yield from _find(file, box, *path[1:]) if path[1:] else [box]


def _head(file: BinaryIO, box: Box, size: int) -> bytes:
    file.seek(box.start)
    return file.read(min(size, box.end - box.start))


def clean_aperture(file: BinaryIO, width: int, height: int) -> Margins:
    """What the first video track hides of its frames, which have this size."""
    with suppress(StopIteration, struct.error, ZeroDivisionError):
        media = next(
            media
            for media in _find(file, None, b"moov", b"trak", b"mdia")
            if any(_head(file, handler, 12).endswith(b"vide") for handler in _find(file, media, b"hdlr"))
        )
        entry = next(boxes(file, next(_find(file, media, b"minf", b"stbl", b"stsd")), skip=TABLE_HEADER_BYTES))
        aperture = next(box for box in boxes(file, entry, skip=VISUAL_ENTRY_BYTES) if box.kind == b"clap")
        # Four fractions: the size that shows, and its offset from the centre.
        numbers = struct.unpack(">8i", _head(file, aperture, 32))
        across, down, right, lower = (top / bottom for top, bottom in zip(numbers[::2], numbers[1::2], strict=True))
        left, top = int((width - across) / 2 + right), int((height - down) / 2 + lower)
        return Margins(left, top, width - left - round(across), height - top - round(down))
    return Margins()


def has_own_boxes(file: BinaryIO) -> bool:
    """Whether there is a box of no standard kind, or one that is labelled as positions."""
    for outer in boxes(file):
        for box in boxes(file, outer) if outer.kind == b"moov" else [outer]:
            if box.kind not in STANDARD_BOXES and box.kind.isascii() and box.kind.decode().isprintable():
                return True
            if box.kind in OPEN_BOXES:
                labels = [_head(file, box, LABEL_BYTES), *(inner.kind for inner in boxes(file, box))]
                if any(b"gps" in label.lower() for label in labels):
                    return True
    return False
