"""The containers that are read and written. A new one is a row here."""

import re
from dataclasses import dataclass

HEAD_BYTES = 1024
"""How much of a file `recognize_video` needs."""


@dataclass(frozen=True)
class ContainerSpec:
    suffixes: tuple[str, ...]
    signature: bytes
    demuxer: str
    muxer: str
    codecs: tuple[str, ...]
    """The video codecs that it holds, the default first."""
    audio_codecs: tuple[str, ...] | None
    """Those that are copied into it, or None for any that it holds. Other audio is transcoded to the first."""
    constant_rate: bool = False
    """Whether it has a constant frame rate and no timestamps."""

    @property
    def holds_chapters(self) -> bool:
        return self.demuxer in ("mov", "matroska")


# HEIF and AVIF pictures share MP4's boxes, and its demuxer would offer their tiles as video. M4A is audio only.
_MP4 = rb"....ftyp(?!hei[cxms]|hev[cxms]|mif[12]|msf1|avi[fs]|crx |M4[ABP] )"
_MOV = rb"....ftypqt  |\0...(moov|wide|free|skip)|....mdat"
_EBML = rb"\x1a\x45\xdf\xa3"
# Packets of 188 bytes, to which a camcorder adds 4.
_TS = rb"(G.{187}){4}|(....G.{187}){4}"
_PCM = ("pcm_s16le", "pcm_s16be", "pcm_s24le", "pcm_s24be")

# A file is of the first container whose signature matches.
CONTAINERS = {
    "mov": ContainerSpec((".mov",), _MOV, "mov", "mov", ("h264", "hevc"), ("aac", "alac", "mp3", *_PCM)),
    "mp4": ContainerSpec((".mp4", ".m4v"), _MP4, "mov", "mp4", ("h264", "hevc", "vp9", "av1"), ("aac", "mp3")),
    "webm": ContainerSpec((".webm",), _EBML + b".{,60}webm", "matroska", "webm", ("vp9", "av1"), ("opus", "vorbis")),
    "mkv": ContainerSpec((".mkv",), _EBML, "matroska", "matroska", ("h264", "hevc", "vp9", "av1", "ffv1"), None),
    "avi": ContainerSpec(
        (".avi",), rb"RIFF....AVI ", "avi", "avi", ("h264", "ffv1"), ("pcm_s16le", "mp3", "ac3"), constant_rate=True
    ),
    "ts": ContainerSpec(
        (".ts", ".mts", ".m2ts"), _TS, "mpegts", "mpegts", ("h264", "hevc"), ("aac", "mp3", "mp2", "ac3")
    ),
    "y4m": ContainerSpec((".y4m",), rb"YUV4MPEG2 ", "yuv4mpegpipe", "yuv4mpegpipe", ("raw",), (), constant_rate=True),
}
SUFFIXES = {suffix: name for name, row in CONTAINERS.items() for suffix in row.suffixes}


def recognize_video(head: bytes) -> str | None:
    """The name of the container that `head` begins as, if it is one that can be read."""
    if head.startswith((b"GIF87a", b"GIF89a")):  # It begins as a TS packet does.
        return None
    return next((name for name, row in CONTAINERS.items() if re.match(row.signature, head, re.DOTALL)), None)
