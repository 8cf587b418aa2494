"""A video file or a pipe as a source."""

import math
from collections.abc import Generator, Iterator
from contextlib import AbstractContextManager
from fractions import Fraction
from itertools import chain
from pathlib import Path
from threading import Lock
from typing import Any, BinaryIO

import av

from ...media.errors import MediaError
from ...media.video.audio import AudioPacket
from ...media.video.chapters import read_chapters
from ...media.video.colour import is_deep
from ...media.video.decoder import DecodedFrame, VideoDecoder
from ...media.video.demuxer import Demuxer, unreadable
from ...media.video.geometry import ToUpright
from ...media.video.info import MPEG_TIME_BASE
from ...media.video.interlace import deinterlace
from ..frame import TimedFrame
from ..options import VideoOptions, exact

# A finer time base would overflow MP4's 32-bit durations.
FINEST_TIME_BASE = Fraction(1, 1_000_000)
# In MP4 and MOV, a start time up to this is an intended delay, and is kept. Any other is moved to 0.
MAX_START_DELAY_SECONDS = 1


class FileSource(Iterator[TimedFrame], AbstractContextManager["FileSource"]):
    """An iterator of frames, which applies `start`, `duration`, `max_size` and `fps` of the options.

    It reads on past damage, and describes that in `damage` once it has ended. `planes` is as for `ToUpright`.
    """

    def __init__(self, source: Path | BinaryIO, options: VideoOptions, *, planes: bool = False) -> None:
        # Frames may be pulled by another thread, and closing the file under a decoder would crash the process.
        self._lock = Lock()
        self._demuxer = Demuxer(source)
        self.skipped_tracks = self._demuxer.skipped_tracks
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

    @property
    def damage(self) -> str | None:
        return self._demuxer.damage or self._decoder.damage

    def _start(self, options: VideoOptions, *, planes: bool) -> None:
        """Decode the first frame, since only a frame has the colour tags and the rotation."""
        demuxer = self._demuxer
        begin = demuxer.start + exact(options.start)
        end = None if options.duration is None else begin + exact(options.duration)
        self._decoder = decoder = VideoDecoder(demuxer, begin if options.start else None, end)
        decoded = deinterlace(decoder)
        first = next(decoded, None)
        if first is None:
            if not self.damage and (options.start or end):
                cause = f"The video has no frames in the part that starts at {options.start:g} s."
                raise MediaError("unsupported_format", f"{cause} Choose an earlier or longer part.")
            raise unreadable(self.damage or "it has no frames")

        self._is_trimmed = options.start > 0
        keeps_start = demuxer.start <= (MAX_START_DELAY_SECONDS if demuxer.format == "mov" else 0)
        self._origin = first.time if self._is_trimmed else Fraction(0) if keeps_start else demuxer.start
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
            audio_channels=demuxer.audio[0].codec_context.channels if demuxer.audio else 0,
            audio_tracks=demuxer.audio,
            metadata=dict(demuxer.container.metadata),
            chapters=tuple(read_chapters(demuxer.container, self._origin, end)),
        )
        seconds = (demuxer.video.frames / decoder.rate) or (demuxer.container.duration or 0) / av.time_base
        self.estimated_frames = max(0, round(min(seconds - options.start, options.duration or math.inf) * rate)) or None
        self._frames = self._convert(decoded, to_upright)

    def _convert(self, decoded: Iterator[DecodedFrame], to_upright: ToUpright) -> Generator[TimedFrame, None, None]:
        time_base = self.info.time_base
        current = next(decoded)
        pts = round((current.time - self._origin) / time_base)
        # One frame of lookahead gives each frame its duration, and the last one the audio that is stored after it.
        for following in chain(decoded, [None]):
            end = current.end if following is None else following.time
            # Muxers need strictly increasing timestamps.
            duration = max(1, round((end - self._origin) / time_base) - pts)
            audio = tuple(self._take_audio(last=following is None))
            yield TimedFrame(self.info, to_upright(current.frame), pts, duration, audio)
            if following is not None:
                current, pts = following, pts + duration

    def _take_audio(self, *, last: bool) -> Iterator[AudioPacket]:
        packets, self._decoder.audio = self._decoder.audio, []
        for packet in packets:
            if packet.pts is not None:
                packet.pts = packet.dts = packet.pts - round(self._origin / packet.time_base)
                if self._is_trimmed and packet.pts + (packet.duration or 1) <= 0:
                    continue
            yield AudioPacket(packet)
        for track in self._demuxer.audio if last else ():
            flush: av.Packet[Any] = av.Packet()
            flush.stream = track
            yield AudioPacket(flush)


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
