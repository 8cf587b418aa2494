"""What follows a JPEG's end marker: further views or frames, which are refused, or attachments, which are named."""

import io
import struct

from PIL.TiffImagePlugin import ImageFileDirectory_v2

from . import attachments
from .jpeg_segments import APP1, APP2, START, Layout, split
from .picture import check_single

# The index of the Multi-Picture Format (CIPA DC-007) is a TIFF directory, with 16 bytes for each picture in one tag.
MP_PREFIX, MP_ENTRIES_TAG = b"MPF\0", 0xB002
MP_CLASS_MASK, MP_THUMBNAIL, MP_MULTI_FRAME, MP_GAIN_MAP = 0xFF0000, 0x010000, 0x020000, 0x050000
# Room for padding, or for the boundary and headers of a saved multipart stream.
MAX_GAP_BYTES = 512
# Counting stops here, which bounds the work on a file of empty frames.
MAX_FRAMES_COUNTED = 100_000


def check_trailer(data: bytes, layout: Layout, named: tuple[str, ...]) -> tuple[str, ...]:
    """The names of what is left out. `named` are the attachments that the XMP has pointed to."""
    classes = _classes_of_further_pictures(layout)
    check_single("JPEG", 1 + classes.count(MP_MULTI_FRAME), "views")
    trailer = data[layout.end :]
    found = attachments.in_jpeg_trailer(trailer) + ((attachments.GAIN_MAP,) if MP_GAIN_MAP in classes else ())
    if found or named or not trailer or set(classes) == {MP_THUMBNAIL}:
        return found
    if not classes:
        check_single("JPEG", _count_frames(data, layout), "frames", is_video=True)
    if START + b"\xff" in trailer:
        return ("a further picture after the first",)
    return ("the data after the picture",) if len(trailer.strip(b"\0\xff")) > MAX_GAP_BYTES else ()


def is_run_of_frames(data: bytes) -> bool:
    """Whether `data` begins with JPEGs end to end, which no index or XMP explains as parts of one picture."""
    try:
        layout = split(data)
        is_explained = layout.contents(APP2, MP_PREFIX) or layout.contents(APP1, b"http://ns.adobe.com/")
        return not is_explained and _count_frames(data, layout, most=2) > 1
    except ValueError:
        return False


def _classes_of_further_pictures(layout: Layout) -> list[int]:
    if not (indexes := layout.contents(APP2, MP_PREFIX)):
        return []
    index = io.BytesIO(indexes[0])
    try:
        directory = ImageFileDirectory_v2(index.read(8))
        index.seek(directory.next)
        directory.load(index)
        entries = struct.iter_unpack(("<" if directory.prefix == b"II" else ">") + "L12x", directory[MP_ENTRIES_TAG])
        return [attribute & MP_CLASS_MASK for (attribute,) in entries][1:]
    except (SyntaxError, TypeError, KeyError, ValueError, struct.error):
        return []


def _count_frames(data: bytes, first: Layout, most: int = MAX_FRAMES_COUNTED) -> int:
    """The JPEGs of one size that lie end to end. A camera's appended preview is smaller."""
    count, end = 1, first.end
    while count < most and (start := data.find(START + b"\xff", end)) >= 0:
        if len(data[end:start].strip(b"\0\xff")) > MAX_GAP_BYTES:
            break
        following = split(data, start)
        if following.frame_header.content[:6] != first.frame_header.content[:6]:
            break
        count, end = count + 1, following.end
    return count
