"""A video file or a pipe as a source."""

import math
from collections.abc import Generator, Iterator
from contextlib import AbstractContextManager, closing
from fractions import Fraction
from itertools import chain
from pathlib import Path
from threading import Lock
from typing import Any, BinaryIO

import av

from dynnorm_engine import Settings

from ...media.errors import MediaError
from ...media.video.audio_survey import find_uneven_audio
from ...media.video.chapters import read_chapters
from ...media.video.colour import is_deep, states_white, with_whole_range
from ...media.video.decoder import DecodedFrame, VideoDecoder
from ...media.video.demuxer import Demuxer
from ...media.video.ending import stated_frames
from ...media.video.geometry import ToUpright
from ...media.video.info import MPEG_TIME_BASE, AudioFormat
from ...media.video.interlace import deinterlace
from ...media.video.probe import unpipeable, unreadable
from ..frame import TimedFrame
from ..options import VideoOptions, exact

# A finer time base would overflow MP4's 32-bit durations.
FINEST_TIME_BASE = Fraction(1, 1_000_000)
# In MP4 and MOV, a start time up to this is an intended delay, and is kept. Any other is moved to 0.
MAX_START_DELAY_SECONDS = 1
# This much sound before time 0 is its encoder's delay, and is kept too.
PRIMING_SECONDS = 0.15
# Frames a second of a raw stream that states none, as in FFmpeg.
DEFAULT_RAW_RATE = 25


class FileSource(Iterator[TimedFrame], AbstractContextManager["FileSource"]):
    """An iterator of frames, which applies `start`, `duration`, `max_size` and `fps` of the options.

    It reads on past damage, and describes that in `damage` once it has ended. `planes` is as for `ToUpright`.
    """

    def __init__(
        self, source: Path | BinaryIO, options: VideoOptions, *, planes: bool = False, audio: bool = True
    ) -> None:
        # Frames may be pulled by another thread, and closing the file under a decoder would crash the process.
        self._lock = Lock()
        self._path = source if isinstance(source, Path) else None
        self._demuxer = Demuxer(source)
        if not audio:
            self._demuxer.audio = ()
        try:
            self._start(options, planes=planes)
        except BaseException:
            self._demuxer.container.close()
            raise

    def __exit__(self, *exception: object) -> None:
        with self._lock:
            self._frames.close()
            self._demuxer.container.close()

    def __next__(self) -> TimedFrame:
        with self._lock:
            return next(self._frames)

    def seconds_at(self, pts: int) -> Fraction:
        """The `start` that would select the frame at `pts`."""
        return pts * self.info.time_base + self._origin - self._demuxer.start

    def settings_for(self, settings: Settings) -> Settings:
        """`settings`, with what the video says about its values."""
        return with_whole_range(settings) if self._states_white else settings

    @property
    def damage(self) -> str | None:
        return self._demuxer.damage or self._decoder.damage

    @property
    def losses(self) -> list[str]:
        """Sentences on the picture or sound that should have been read and was not."""
        late = self._demuxer.count_late_tracks() if self._runs_to_the_end else 0
        return [f"Leaving out {late} track(s) that begin in the middle. Adapt each recording by itself."] * (late > 0)

    @property
    def remarks(self) -> Iterator[str]:
        """Sentences on what was left out or assumed by design."""
        demuxer = self._demuxer
        if demuxer.skipped_tracks:
            yield f"Leaving out {demuxer.skipped_tracks} track(s) of subtitles, further video or unknown sound."
        if self._data_tracks > 0:
            yield f"Leaving out {self._data_tracks} track(s) of data, such as a timecode or a camera's positions."
        if self._assumes_rate:
            yield f"It states no frame rate, so it is taken as {DEFAULT_RAW_RATE} a second. Give its own with --fps."
        if frames := self._decoder.frames_before_keyframe:
            yield f"Leaving out the first {frames} frame(s), whose keyframe is not in the file."
        if joins := demuxer.clock.joins:
            yield f"Its clock jumps {joins} time(s), as where recordings are joined. The parts follow with no pause."
            if self._path is None:
                yield "A track that only a later part has cannot be found in a pipe. If there is one, name the file."

    def _start(self, options: VideoOptions, *, planes: bool) -> None:
        """Decode the first frame, since only a frame has the colour tags and the rotation."""
        demuxer = self._demuxer
        begin = demuxer.start + exact(options.start)
        end = None if options.duration is None else begin + exact(options.duration)
        raw_rate = (demuxer.raw_rate or exact(options.fps or DEFAULT_RAW_RATE)) if demuxer.is_raw else None
        self._assumes_rate = demuxer.is_raw and not (demuxer.raw_rate or options.fps)
        self._decoder = decoder = VideoDecoder(demuxer, begin if options.start else None, end, raw_rate)
        decoded = deinterlace(decoder)
        first = next(decoded, None)
        if first is None:
            if not self.damage and (options.start or options.duration):
                length = f" and lasts {options.duration:g} s" if options.duration else ""
                cause = f"The video has no frames in the part that starts at {options.start:g} s{length}."
                raise MediaError("unsupported_format", f"{cause} Choose an earlier or longer part.")
            if self._path is None and demuxer.format == "mov" and demuxer.video.frames:
                raise unpipeable()
            raise unreadable(self.damage or "it has no frames")

        self._states_white = states_white(first.frame)
        self._is_trimmed = options.start > 0
        keeps_start = -PRIMING_SECONDS < demuxer.start <= (MAX_START_DELAY_SECONDS if demuxer.format == "mov" else 0)
        # A frame before the origin would be hidden by an edit list.
        start = min(first.time, Fraction(0) if keeps_start else demuxer.start)
        self._origin = first.time if self._is_trimmed else start
        uneven = self._find_uneven_audio(begin, end)
        # A camera may announce sound that it never sends.
        tracks = tuple(track for track in demuxer.audio if track.codec_context.rate or track.index in uneven)
        self._runs_to_the_end = end is None
        # QuickTime's chapters are a track of data too.
        has_chapter_track = demuxer.format == "mov" and bool(demuxer.container.chapters())
        self._data_tracks = len(demuxer.container.streams.data) - has_chapter_track
        rate, time_base = decoder.rate, decoder.time_base if decoder.time_base >= FINEST_TIME_BASE else MPEG_TIME_BASE
        decoded = chain([first], decoded)
        if options.fps and options.fps < rate:
            rate, time_base = exact(options.fps), MPEG_TIME_BASE
            decoded = _decimate(decoded, first.time, rate, decoder.rate)

        # A broadcast changes its resolution and its pixel aspect ratio together, so its frames need no bars.
        to_upright = ToUpright(first.frame, options.max_size, stretch=demuxer.format == "mpegts", planes=planes)
        self.info = to_upright.describe(
            time_base=time_base,
            rate=rate,
            stored_aspect=demuxer.video.sample_aspect_ratio,
            deep=is_deep(first.frame),
            audio_channels=(tracks[0].codec_context.channels or 2) if tracks else 0,
            audio_tracks=tracks,
            uneven_audio=uneven,
            metadata=dict(demuxer.container.metadata),
            chapters=tuple(read_chapters(demuxer.container, self._origin, end)),
        )
        seconds = (stated_frames(demuxer.video) / decoder.rate) or (demuxer.container.duration or 0) / av.time_base
        self.estimated_frames = max(0, round(min(seconds - options.start, options.duration or math.inf) * rate)) or None
        self._frames = self._convert(decoded, to_upright)

    def _find_uneven_audio(self, begin: Fraction, end: Fraction | None) -> dict[int, AudioFormat]:
        demuxer = self._demuxer
        if demuxer.is_indexed or not demuxer.audio:
            return {}
        if self._path is None:  # A pipe cannot be read twice.
            return {track.index: AudioFormat.of(track) for track in demuxer.audio if demuxer.restarts}
        with closing((again := Demuxer(self._path, demuxer.format)).container):
            return find_uneven_audio(again, begin, end)

    def _convert(self, decoded: Iterator[DecodedFrame], to_upright: ToUpright) -> Generator[TimedFrame, None, None]:
        time_base = self.info.time_base
        current = next(decoded)
        pts = round((current.time - self._origin) / time_base)
        # One frame of lookahead gives each frame its duration, and the last one the audio that is stored after it.
        for following in chain(decoded, [None]):
            end = current.end if following is None else following.time
            # Muxers need strictly increasing timestamps.
            duration = max(1, round((end - self._origin) / time_base) - pts)
            audio = self._decoder.take_audio().retime(self._retime, is_last=following is None)
            yield TimedFrame(self.info, to_upright(current.frame), pts, duration, audio)
            if following is not None:
                current, pts = following, pts + duration

    def _retime(self, packet: "av.Packet[Any]") -> bool:
        if packet.pts is None:
            return True
        packet.pts = packet.dts = packet.pts - round(self._origin / packet.time_base)
        end = (packet.pts + (packet.duration or 1)) * packet.time_base
        # Earlier sound is what an edit list hides. A target that has none would play it.
        return end > (0 if self._is_trimmed else -PRIMING_SECONDS)


def _decimate(
    decoded: Iterator[DecodedFrame], start: Fraction, rate: Fraction, source_rate: Fraction
) -> Iterator[DecodedFrame]:
    """Keep the frame nearest to each tick of the lower `rate`, and extend it over those that are dropped."""
    kept, last_slot = None, -1
    for frame in decoded:
        slot = math.floor((frame.time - start + 1 / (2 * source_rate)) * rate)
        if slot > last_slot:
            if kept:
                yield kept
            kept, last_slot = frame._replace(time=start + slot / rate), slot
        elif kept:
            kept = kept._replace(end=frame.end)
    if kept:
        yield kept
