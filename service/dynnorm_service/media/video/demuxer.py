"""A video's packets on one clock, and what was wrong with the file."""

from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from pathlib import Path
from typing import Any, BinaryIO

import av
from av.stream import Disposition

from ..errors import MediaError
from .ending import CUT_SHORT, TRAILER_BYTES, Progress, find_fault, size_of
from .joins import JoinedClock
from .pipes import PipeIn, head_of
from .probe import CAPTURE_DEMUXERS, CAPTURE_PROBE_BYTES, RAW_DEMUXERS, find_demuxer, open_video
from .spikes import without_spikes
from .transport import headless_keyframe

# A raw stream's demuxer reports the rate that it is given, unless the stream states its own. None states this one.
UNSTATED_RATE = Fraction(2503, 100)
OPTIONS = {
    # Where two recordings are joined, a track may go on under another identifier.
    "mpegts": {"merge_pmt_versions": "1"},
    "mov": {"export_xmp": "1"},
    **{name: {"framerate": str(UNSTATED_RATE)} for name in (*RAW_DEMUXERS, "mjpeg") if name != "mpjpeg"},
}
# With these, FFmpeg reads a whole file for its tracks, and keeps no packet.
FIND_ALL_TRACKS = {"probesize": str(2**62), "analyzeduration": str(2**62), "fflags": "+nobuffer"}


class Demuxer:
    """The first video track and the audio that can be decoded. `damage` is known once the packets have ended."""

    def __init__(self, source: Path | BinaryIO, format: str | None = None) -> None:
        self.damage: str | None = None
        self._source = source if isinstance(source, Path) else PipeIn(source)
        self.format = format or find_demuxer(self._source)
        self.container = open_video(self._source, self.format, OPTIONS.get(self.format, {}))
        streams = self.container.streams
        tracks = [track for track in streams.video if not track.disposition & Disposition.attached_pic]
        if not tracks or tracks[0].codec_context is None:
            self.container.close()
            cause = "This video's codec cannot be decoded" if tracks else "This file holds no video track"
            raise MediaError("unsupported_format", f"{cause}. Give a video in H.264, HEVC, VP9 or AV1.")
        self.video, self._known_tracks = tracks[0], len(streams)
        self.audio = tuple(track for track in streams.audio if track.codec_context)
        self.skipped_tracks = len(tracks) - 1 + len(streams.subtitles) + len(streams.audio) - len(self.audio)
        self.is_raw = self.format in (*RAW_DEMUXERS, "mjpeg")
        self.is_indexed = self.format in ("mov", "avi")
        """Whether its samples follow each other in a table, so that a track can neither jump nor change."""
        self.restarts = self.format in (*CAPTURE_DEMUXERS, "flv", "live_flv")
        """Whether it may begin at any frame, and its clock may start anew."""
        self.start = Fraction(0 if self.is_raw else self.container.start_time or 0, av.time_base)
        self.clock = JoinedClock(restarts=self.restarts)

    @property
    def raw_rate(self) -> Fraction | None:
        """The frame rate that a raw stream states."""
        rate = self.video.codec_context.framerate
        return Fraction(rate) if rate and rate != UNSTATED_RATE and "jpeg" not in self.format else None

    def seek(self, time: Fraction) -> None:
        """Seek to a keyframe before `time`, if the source is seekable and its clock can be relied on."""
        is_seekable = isinstance(self._source, Path) and not (self.restarts or self.is_raw)
        if is_seekable and time > self.start and self.video.time_base:
            with suppress(av.FFmpegError):
                self.container.seek(int(time / self.video.time_base), stream=self.video)

    def packets(self) -> "Iterator[av.Packet[Any]]":
        if self.is_raw or self.is_indexed:
            return self._read()
        return self.clock.place(without_spikes(self._read()) if self.restarts else self._read())

    def skipped_keyframe(self) -> bytes | None:
        """A whole frame that comes before the first packet."""
        if self.format != "mpegts":
            return None
        return headless_keyframe(head_of(self._source, CAPTURE_PROBE_BYTES), self.video)

    def count_late_tracks(self) -> int:
        """The tracks of video or sound that no header names and that begin too late to be found. It reads the file."""
        if not isinstance(self._source, Path) or not self.restarts:
            return 0
        options = OPTIONS["mpegts"] | {"scan_all_pmts": "1"} if self.format == "mpegts" else {}
        with open_video(self._source, self.format, options | FIND_ALL_TRACKS) as whole:
            later = list(whole.streams)[self._known_tracks :]
            return sum(track.type in ("video", "audio") for track in later)

    def _read(self) -> "Iterator[av.Packet[Any]]":
        wanted = {track.index for track in (self.video, *self.audio)}
        read = Progress()
        previous: tuple[int, int] | None = None
        try:
            for packet in self.container.demux():
                if not packet.size:
                    continue
                if packet.is_corrupt and self.format != "mpegts":
                    self.damage = CUT_SHORT
                    continue
                read.add(packet)
                if packet.stream.index == self.video.index:
                    # The continuity counter of a TS breaks at a join too, so for video it takes a gap as well.
                    if previous and packet.dts is not None and 1.5 < (packet.dts - previous[0]) / previous[1] < 5:
                        self.damage = "some frames are missing"
                    previous = (packet.dts or 0, packet.duration) if packet.is_corrupt and packet.duration else None
                elif packet.is_corrupt and packet.stream.index in wanted:
                    self.damage = "some of its sound is missing"
                if packet.stream.index in wanted:
                    yield packet
        except av.FFmpegError as error:
            if self.format != "mpjpeg" or size_of(self._source, self.container) - read.last_byte > TRAILER_BYTES:
                self.damage = f"reading stopped: {error.strerror}"
        except IndexError:
            pass  # PyAV may raise this as it finishes, if a track appeared after the header.
        if isinstance(self._source, PipeIn):
            self._source.raise_interruption()
        # After a join, the stated length is that of the first part.
        if self.format == "mpegts" or not self.clock.joins:
            self.damage = find_fault(self._source, self.container, self.format, read) or self.damage
