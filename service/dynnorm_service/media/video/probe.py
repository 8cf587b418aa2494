"""Which of the allowed demuxers reads a file. FFmpeg decides by the content, and never sees the name."""

import io
from contextlib import suppress
from pathlib import Path
from typing import Any

import av
from av.container import InputContainer

from ..errors import MediaError
from .opening import open_input
from .pipes import FileIn, PipeIn

# None of these opens another file or an address, as playlists do.
CONTAINER_DEMUXERS = (
    *("mov", "matroska", "avi", "mpegts", "mpeg", "flv", "live_flv", "asf", "mxf", "ogg", "dv", "rm", "nut", "wtv"),
    *("dhav", "ifv", "ivf", "yuv4mpegpipe"),
)
# Streams with no timestamps. `mjpeg` is not among those that are probed, since it would claim an archive of pictures.
RAW_DEMUXERS = ("h264", "hevc", "vvc", "mpegvideo", "m4v", "vc1", "obu", "av1", "mpjpeg")
# These can be read from any byte on. FFmpeg takes such a capture for nothing, or for the raw stream that it carries.
CAPTURE_DEMUXERS = ("mpegts", "mpeg", "dhav")
CAPTURE_PROBE_BYTES = 4 * 2**20
JPEG_START = b"\xff\xd8\xff"
# The suffixes of videos that are read and not written. They decide only whether an unreadable file is a failure.
SUFFIXES = (
    *(".264", ".265", ".3g2", ".3gp", ".asf", ".dav", ".dv", ".f4v", ".flv", ".h264", ".h265", ".hevc", ".ivf", ".m2t"),
    *(".m2v", ".mjpeg", ".mjpg", ".mpeg", ".mpg", ".mxf", ".ogv", ".rm", ".rmvb", ".vob", ".wmv", ".wtv"),
)


def find_demuxer(source: Path | PipeIn) -> str:
    """Raises `MediaError` if there is none. A pipe is left at its start."""
    if isinstance(source, PipeIn):
        with source.rewound():
            return _find_demuxer(source)
    with source.open("rb") as file:
        return _find_demuxer(FileIn(file))


def _find_demuxer(stream: PipeIn) -> str:
    if stream.peek(len(JPEG_START)) == JPEG_START:
        return "mjpeg"
    try:
        with _open(stream, None) as container:
            name, cause = demuxer_of(container), None
    except av.FFmpegError as error:
        name, cause = None, error.strerror
    stream.raise_interruption()
    if stream.is_full:
        raise unpipeable()
    if name is None or name in RAW_DEMUXERS:
        head = stream.head(CAPTURE_PROBE_BYTES)
        name = next((demuxer for demuxer in CAPTURE_DEMUXERS if _has_video(head, demuxer)), name)
    if name is None:
        raise unreadable(cause)
    return name


def _has_video(head: bytes, demuxer: str) -> bool:
    with suppress(av.FFmpegError), _open(io.BytesIO(head), demuxer) as container:
        return any(track.codec_context and track.codec_context.width for track in container.streams.video)
    return False


def _open(stream: Any, demuxer: str | None) -> InputContainer:
    allowed = ",".join((*CONTAINER_DEMUXERS, *RAW_DEMUXERS))
    return open_input(stream, {"format_whitelist": allowed, "protocol_whitelist": "none"}, demuxer=demuxer)


def open_video(source: Path | PipeIn, demuxer: str, options: dict[str, str]) -> InputContainer:
    is_file = isinstance(source, Path)
    options = {"protocol_whitelist": "file" if is_file else "none"} | options
    try:
        return open_input(f"file:{source}" if is_file else source, options, demuxer=demuxer)
    except av.FFmpegError as error:
        if isinstance(source, PipeIn):
            source.raise_interruption()
        raise unreadable(error.strerror) from error


def demuxer_of(container: InputContainer) -> str:
    return container.format.name.split(",")[0]


def unpipeable() -> MediaError:
    return MediaError("unsupported_format", "This video's index is at its end, so it cannot be piped. Name the file.")


def unreadable(cause: object) -> MediaError:
    return MediaError(
        "damaged_picture",
        f"The video is damaged, cut short or in none of the formats that are read ({cause}). Copy or export it again.",
    )
