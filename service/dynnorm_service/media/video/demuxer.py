"""A video's packets on one clock, and what was wrong with the file."""

from collections.abc import Iterator
from contextlib import closing, suppress
from fractions import Fraction
from pathlib import Path
from typing import Any

import av
from av.stream import Disposition

from ..errors import MediaError
from .boxes import clean_aperture
from .ending import CUT_SHORT, TRAILER_BYTES, Progress, find_fault, size_of
from .geometry import Margins
from .joins import JoinedClock
from .late_tracks import TrackSearch
from .matroska import BlockWalk, pixel_crop
from .pipes import PipeIn, chunks_of, head_of, reopened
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
# Matroska describes its tracks within this.
HEADER_BYTES = 2**20


class Demuxer:
    """The first video track and the audio that can be decoded. `damage` is known once the packets have ended."""

    def __init__(self, source: Path | PipeIn, format: str | None = None) -> None:
        self.damage: str | None = None
        self._source = source
        self.format = format or find_demuxer(self._source)
        self.restarts = self.format in (*CAPTURE_DEMUXERS, "flv", "live_flv")
        """Whether it may begin at any frame, and its clock may start anew."""
        self._blocks, self._search = BlockWalk(), None
        if isinstance(source, PipeIn) and self.restarts:
            self._search = self._search_tracks()
            source.on_read = self._search.feed
        elif isinstance(source, PipeIn) and self.format == "matroska":
            source.on_read = self._blocks.feed
        try:
            self.container = open_video(source, self.format, OPTIONS.get(self.format, {}))
        except BaseException:
            if self._search:
                self._search.close()
            raise
        streams = self.container.streams
        tracks = [track for track in streams.video if not track.disposition & Disposition.attached_pic]
        if not tracks or tracks[0].codec_context is None:
            self.close()
            cause = "This video's codec cannot be decoded" if tracks else "This file holds no video track"
            raise MediaError("unsupported_format", f"{cause}. Give a video in H.264, HEVC, VP9 or AV1.")
        self.video, self._known_tracks = tracks[0], len(streams.video) + len(streams.audio)
        self.audio = tuple(track for track in streams.audio if track.codec_context)
        self.skipped_tracks = len(tracks) - 1 + len(streams.subtitles) + len(streams.audio) - len(self.audio)
        self.is_raw = self.format in (*RAW_DEMUXERS, "mjpeg")
        self.is_indexed = self.format in ("mov", "avi")
        """Whether its samples follow each other in a table, so that a track can neither jump nor change."""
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

    def margins(self, width: int, height: int) -> Margins:
        """What the container hides of frames of this size."""
        if self.format == "mov":
            with reopened(self._source) as file:
                return clean_aperture(file, width, height)
        return pixel_crop(head_of(self._source, HEADER_BYTES)) if self.format == "matroska" else Margins()

    def count_late_tracks(self, file_bytes: int | None) -> int:
        """Those that begin too late to be probed: in a pipe so far, or in a file's first bytes or the whole of it."""
        if isinstance(self._source, Path) and self.restarts:
            with closing(search := self._search_tracks()):
                for chunk in chunks_of(self._source, file_bytes):
                    search.feed(chunk)
            return max(0, search.close() - self._known_tracks)
        return max(0, self._search.close() - self._known_tracks) if self._search else 0

    def close(self) -> None:
        self.container.close()
        if self._search:
            self._search.close()

    def _search_tracks(self) -> TrackSearch:
        return TrackSearch(self.format, OPTIONS["mpegts"] | {"scan_all_pmts": "1"} if self.format == "mpegts" else {})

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
        if self.format == "matroska":
            for chunk in chunks_of(self._source) if isinstance(self._source, Path) else ():
                self._blocks.feed(chunk)
            self.damage = self._blocks.fault or self.damage
        # After a join, the stated length is that of the first part.
        if self.format == "mpegts" or not self.clock.joins:
            self.damage = find_fault(self._source, self.container, self.format, read) or self.damage
