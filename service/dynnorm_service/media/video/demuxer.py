"""A video's packets, and whether the file was truncated."""

from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from pathlib import Path
from typing import Any, BinaryIO

import av
from av.stream import Disposition

from ..errors import MediaError
from .containers import CONTAINERS
from .opening import open_input
from .pipes import PipeIn

# Other demuxers, such as playlists, open whatever files and addresses the content names.
DEMUXERS = ",".join(sorted({row.demuxer for row in CONTAINERS.values()}))
# In a transport stream, a timestamp step outside these bounds is a discontinuity, as it is to FFmpeg.
CONTINUOUS_STEP_SECONDS = (-0.1, 10)
TS_PACKET_BYTES = (188, 192, 204)
# A whole file's stated length exceeds its last timestamp by about a frame or a packet of audio.
LENGTH_SLACK_SECONDS = 0.1
CUT_SHORT = "it is cut short"


class Demuxer:
    """The first video track and the audio that can be decoded. `damage` is known once the packets have ended."""

    def __init__(self, source: Path | BinaryIO) -> None:
        self.damage: str | None = None
        self._pipe = None if isinstance(source, Path) else PipeIn(source)
        options = {"format_whitelist": DEMUXERS, "protocol_whitelist": "none" if self._pipe else "file"}
        try:
            self.container = open_input(self._pipe or f"file:{source}", options)
        except av.FFmpegError as error:
            self._raise_interruption()
            if isinstance(error, FileNotFoundError | PermissionError):
                raise
            raise unreadable(error.strerror) from error
        self.format = self.container.format.name.split(",")[0]
        streams = self.container.streams
        tracks = [track for track in streams.video if not track.disposition & Disposition.attached_pic]
        if not tracks or tracks[0].codec_context is None:
            self.container.close()
            cause = "This video's codec cannot be decoded" if tracks else "This file holds no video track"
            raise MediaError("unsupported_format", f"{cause}. Give a video in H.264, HEVC, VP9 or AV1.")
        self.video = tracks[0]
        self.audio = tuple(track for track in streams.audio if track.codec_context and track.codec_context.rate)
        self.skipped_tracks = len(tracks) - 1 + len(streams.subtitles) + len(streams.audio) - len(self.audio)
        self.start = Fraction(self.container.start_time or 0, av.time_base)
        self._times: dict[int, tuple[Fraction, Fraction]] = {}
        self._clock_offset = Fraction(0)

    def seek(self, time: Fraction) -> None:
        """Seek to a keyframe before `time`, if the source is seekable and has an index."""
        if not self._pipe and self.format != "mpegts" and time > self.start and self.video.time_base:
            with suppress(av.FFmpegError):
                self.container.seek(int(time / self.video.time_base), stream=self.video)

    def packets(self) -> "Iterator[av.Packet[Any]]":
        wanted = {track.index for track in (self.video, *self.audio)}
        last_end = step = Fraction(0)
        last_byte = 0
        try:
            for packet in self.container.demux():
                if not packet.size:
                    continue
                if self.format == "mpegts":
                    self._fix_discontinuity(packet)
                elif packet.is_corrupt:
                    self.damage = CUT_SHORT
                    continue
                if packet.pts is not None:
                    end = (packet.pts + (packet.duration or 0)) * packet.time_base
                    last_end, step = max(last_end, end), max(step, end - last_end) if last_end else step
                last_byte = (packet.pos or 0) + packet.size
                if packet.stream.index in wanted:
                    yield packet
        except av.FFmpegError as error:
            self.damage = f"reading stopped: {error.strerror}"
        except IndexError:
            pass  # PyAV raises this as it finishes, if a track appeared after the header.
        self._raise_interruption()
        if self._is_truncated(last_end + step + LENGTH_SLACK_SECONDS, last_byte):
            self.damage = CUT_SHORT

    def _is_truncated(self, last_end: float, last_byte: int) -> bool:
        """A file cut between two packets ends with no error, and each container shows it differently."""
        size = self._pipe.size if self._pipe else self.container.size or 0
        match self.format:
            case "mov":
                tracks = (self.video, *self.audio)
                return any(entry.pos + entry.size > size for track in tracks for entry in track.index_entries)
            case "matroska":
                return last_end < float(self.container.duration or 0) / float(av.time_base)
            case "avi":
                return last_end < float(self.video.frames * (self.video.time_base or 0))
            case "mpegts":
                return all(size % packet_bytes for packet_bytes in TS_PACKET_BYTES)
            case _:
                return 0 < last_byte < size

    def _fix_discontinuity(self, packet: "av.Packet[Any]") -> None:
        if packet.dts is None or packet.pts is None or packet.stream.type not in ("video", "audio"):
            return
        time = packet.dts * packet.time_base + self._clock_offset
        last, due = self._times.get(packet.stream.index, (time, time))
        if not CONTINUOUS_STEP_SECONDS[0] <= time - last <= CONTINUOUS_STEP_SECONDS[1]:
            self._clock_offset += due - time
            time = due
        self._times[packet.stream.index] = time, time + (packet.duration or 0) * packet.time_base
        shift = round(self._clock_offset / packet.time_base)
        packet.pts, packet.dts = packet.pts + shift, packet.dts + shift

    def _raise_interruption(self) -> None:
        if self._pipe and self._pipe.interruption:
            raise self._pipe.interruption


def unreadable(cause: object) -> MediaError:
    kinds = ", ".join(sorted(CONTAINERS)).upper()
    return MediaError(
        "damaged_picture", f"The video is damaged, cut short or none of {kinds} ({cause}). Copy or export it again."
    )
