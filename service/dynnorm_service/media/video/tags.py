"""A source's tags in an output file, and the names of those that it cannot be given."""

import io
import mmap
import secrets
import struct
from pathlib import Path

import av
from av.container import OutputContainer

from .boxes import has_own_boxes
from .containers import ContainerSpec
from .info import VideoInfo
from .pipes import PipeIn, reopened
from .spatial import Spatial

# These describe the source's container and not its content, so they are not copied.
CONTAINER_TAGS = ("major_brand", "minor_version", "compatible_brands", "encoder", "software", "duration")
# An iPhone's tags for the place and the date, and the names that every muxer knows.
APPLE_TAGS = {"com.apple.quicktime.location.iso6709": "location", "com.apple.quicktime.creationdate": "date"}
XMP_UUID = bytes.fromhex("be7acfcb97a942e89c71999491e3afac")
SPHERICAL_UUID = bytes.fromhex("ffcc8263f8554a938814587a02521fdd")
# Dashcams and camcorders put these among the frames or after them, where no track or index points.
POSITION_MARKS = (b"freeGPS ", b"LIGOGPSINFO", b"$GPRMC,", b"$GNRMC,", b"$GPGGA,", b"$GNGGA,", b"\x0c\x9a\x66MDPM")
# The first of them lies within a few seconds of video from the start, or near the end.
SEARCHED_BYTES = 16 * 2**20


def has_own_data(source: Path | PipeIn, demuxer: str) -> bool:
    """Whether the file holds a camera's data outside its tracks and tags, where FFmpeg does not see it."""
    with reopened(source) as file:
        if demuxer == "mov" and has_own_boxes(file):
            return True
        for start in {0, max(0, file.seek(0, io.SEEK_END) - SEARCHED_BYTES)}:
            file.seek(start)
            if any(map(file.read(SEARCHED_BYTES).__contains__, POSITION_MARKS)):
                return True
    return False


class TagWriter:
    """FFmpeg's muxer for MP4 and MOV cannot be given XMP or a projection, so `finish` adds those to the file."""

    def __init__(self, info: VideoInfo, spec: ContainerSpec, path: Path | None) -> None:
        self.tags = _content_tags(info.metadata)
        self._boxes = path if spec.demuxer == "mov" else None
        self._is_matroska = spec.demuxer == "matroska"
        self._spatial = info.spatial
        self._sphere = info.spatial.spherical_xml if self._boxes else None
        # As the track's title, it fills `udta` and `name` boxes of the same size as the box that replaces them.
        self._placeholder = secrets.token_hex(16).ljust(len(self._sphere or b"") + 8, "0")

    @property
    def lost_spatial_tags(self) -> list[str]:
        spatial = self._spatial if self._sphere is None else Spatial()
        loses_stereo = spatial.is_stereo and not (self._is_matroska and spatial.matroska_stereo_mode)
        return ["360-degree"] * spatial.is_spherical + ["stereo"] * loses_stereo

    def begin(self, container: OutputContainer, video: av.VideoStream) -> None:
        container.metadata.update(self.tags)
        if self._sphere:
            video.metadata["title"] = self._placeholder
        if self._is_matroska and self._spatial.matroska_stereo_mode:
            video.metadata["stereo_mode"] = self._spatial.matroska_stereo_mode

    def finish(self) -> None:
        """Call it once the file is closed. No byte moves, so the offsets of the samples stay true."""
        if self._boxes is None:
            return
        with self._boxes.open("r+b") as file:
            if self._sphere:
                with mmap.mmap(file.fileno(), 0) as data:
                    box, start = _uuid_box(SPHERICAL_UUID, self._sphere), data.find(self._placeholder.encode()) - 16
                    assert data[start : start + 8] == box[:4] + b"udta"
                    data[start : start + len(box)] = box
            if xmp := self.tags.get("xmp"):
                file.seek(0, 2)
                file.write(_uuid_box(XMP_UUID, xmp.encode(errors="replace")))


def _uuid_box(uuid: bytes, content: bytes) -> bytes:
    return struct.pack(">I4s16s", 24 + len(content), b"uuid", uuid) + content


def _content_tags(metadata: dict[str, str]) -> dict[str, str]:
    tags = {key.lower(): value for key, value in metadata.items() if key.lower() not in CONTAINER_TAGS}
    return {common: tags[apple] for apple, common in APPLE_TAGS.items() if apple in tags} | tags
