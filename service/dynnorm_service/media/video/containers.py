"""The containers that are written. A new one is a row here."""

from dataclasses import dataclass


@dataclass(frozen=True)
class ContainerSpec:
    suffixes: tuple[str, ...]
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


_PCM = ("pcm_s16le", "pcm_s16be", "pcm_s24le", "pcm_s24be")

CONTAINERS = {
    "mov": ContainerSpec((".mov",), "mov", "mov", ("h264", "hevc"), ("aac", "alac", "mp3", *_PCM)),
    "mp4": ContainerSpec((".mp4", ".m4v"), "mov", "mp4", ("h264", "hevc", "vp9", "av1"), ("aac", "mp3")),
    "webm": ContainerSpec((".webm",), "matroska", "webm", ("vp9", "av1"), ("opus", "vorbis")),
    "mkv": ContainerSpec((".mkv",), "matroska", "matroska", ("h264", "hevc", "vp9", "av1", "ffv1"), None),
    "avi": ContainerSpec((".avi",), "avi", "avi", ("h264", "ffv1"), ("pcm_s16le", "mp3", "ac3"), constant_rate=True),
    "ts": ContainerSpec((".ts", ".mts", ".m2ts"), "mpegts", "mpegts", ("h264", "hevc"), ("aac", "mp3", "mp2", "ac3")),
    "y4m": ContainerSpec((".y4m",), "yuv4mpegpipe", "yuv4mpegpipe", ("raw",), (), constant_rate=True),
}
SUFFIXES = {suffix: name for name, row in CONTAINERS.items() for suffix in row.suffixes}
