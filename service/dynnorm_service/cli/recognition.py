"""Whether a source is a picture or a video, by its content."""

import io
import mimetypes
from contextlib import closing
from pathlib import Path

from ..media import pictures
from ..media.errors import MediaError
from ..media.pictures.formats import FRAME_READERS, has_frames
from ..media.pictures.jpeg_trailer import is_run_of_frames
from ..media.video import containers, probe
from ..media.video.demuxer import Demuxer
from ..media.video.pipes import head_of
from .errors import JobError
from .pipes import StandardInput

HEAD_BYTES = 1024
# A JPEG frame of 8K video ends within this, and the next begins.
TWO_FRAMES_BYTES = 16 * 2**20
SUFFIXES = pictures.SUFFIXES | containers.SUFFIXES
MEDIA_SUFFIXES = {*SUFFIXES, *probe.SUFFIXES}
# Python's own table, which does not vary with the system's.
_MEDIA_TYPES = mimetypes.MimeTypes()


def recognize(content: Path | StandardInput) -> str:
    """A picture's format, or for a video the container that its result takes in a folder."""
    head = content.head if isinstance(content, StandardInput) else _head(content)
    if not head:
        raise JobError("It is empty. Copy or export it again.")
    found = pictures.recognize_picture(head)
    if found == "jpeg" and isinstance(content, Path) and is_run_of_frames(head_of(content, TWO_FRAMES_BYTES)):
        return "mp4"
    if found in FRAME_READERS:
        with content.open("rb") if isinstance(content, Path) else io.BytesIO(content.read_ahead()) as file:
            return "mp4" if has_frames(file, found) else found
    if found:
        return found
    if isinstance(content, StandardInput):
        return "mp4"  # What a pipe holds shows when it is read.
    try:
        demuxer = probe.find_demuxer(content)
    except MediaError:
        if content.suffix.lower() in (*containers.SUFFIXES, *probe.SUFFIXES):
            raise
        known = ", ".join(pictures.READABLE)
        raise JobError(
            f"This is not a picture or a video in a known format. Use one of: {known}, or video such as MP4."
        ) from None
    with closing(Demuxer(content, demuxer)) as video:
        brand = video.container.metadata.get("major_brand", "qt")
        return "mov" if demuxer == "mov" and brand.startswith("qt") else "mp4"


def is_named_as_media(path: Path) -> bool:
    media_type, _ = _MEDIA_TYPES.guess_type(f"name{path.suffix.lower()}", strict=False)
    return path.suffix.lower() in MEDIA_SUFFIXES or (media_type or "").startswith(("image/", "video/"))


def _head(path: Path) -> bytes:
    if path.exists() and not path.is_file():
        raise JobError("This is a pipe or a device. Give it as standard input, with - as the source.")
    return head_of(path, HEAD_BYTES)
