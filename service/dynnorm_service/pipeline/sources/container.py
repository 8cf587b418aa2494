"""The frames, sound and tags of a video in one of FFmpeg's formats, for `FileSource`."""

from collections.abc import Iterator
from contextlib import closing
from fractions import Fraction
from itertools import chain
from pathlib import Path
from typing import Any

import av
from av.sidedata.sidedata import Type as SideData

from ...media.video.audio_spool import AudioSpool
from ...media.video.audio_survey import find_uneven_audio
from ...media.video.chapters import read_chapters
from ...media.video.decoder import DecodedFrame, VideoDecoder
from ...media.video.demuxer import Demuxer
from ...media.video.ending import stated_frames
from ...media.video.filters import crop, deinterlace, is_field, weave, woven_aspect
from ...media.video.info import MPEG_TIME_BASE, AudioFormat
from ...media.video.pipes import PipeIn
from ...media.video.probe import unpipeable
from ...media.video.tags import has_own_data
from ..options import VideoOptions, exact

# A finer time base would overflow MP4's 32-bit durations.
FINEST_TIME_BASE = Fraction(1, 1_000_000)
# In MP4 and MOV, a start time up to this is an intended delay, and is kept. Any other is moved to 0.
MAX_START_DELAY_SECONDS = 1
# This much sound before time 0 is its encoder's delay, and is kept too.
PRIMING_SECONDS = 0.15


class ContainerVideo:
    """A `Footage`."""

    def __init__(self, source: Path | PipeIn, *, audio: bool) -> None:
        self._source = source
        self._demuxer = demuxer = Demuxer(source)
        if not audio:
            demuxer.audio = ()
        self.start = demuxer.start
        self.states_rate = not demuxer.is_raw or demuxer.raw_rate is not None

    def close(self) -> None:
        self._demuxer.close()

    @property
    def damage(self) -> str | None:
        return self._demuxer.damage or self._decoder.damage

    @property
    def losses(self) -> list[str]:
        late = self._demuxer.count_late_tracks(None if self._end is None else self._decoder.last_byte)
        return [f"Leaving out {late} track(s) that begin in the middle. Adapt each recording by itself."] * (late > 0)

    @property
    def remarks(self) -> Iterator[str]:
        demuxer = self._demuxer
        if demuxer.skipped_tracks:
            yield f"Leaving out {demuxer.skipped_tracks} track(s) of subtitles, further video or unknown sound."
        if self._data_tracks > 0:
            yield f"Leaving out {self._data_tracks} track(s) of data, such as a timecode or a camera's positions."
        if has_own_data(self._source, demuxer.format):
            yield "Leaving out data that the camera has stored in its own way, such as GPS positions. Keep the source."
        yield from self._frame_remarks
        if frames := self._decoder.frames_before_keyframe:
            yield f"Leaving out the first {frames} frame(s), whose keyframe is not in the file."
        if joins := demuxer.clock.joins:
            yield f"Its clock jumps {joins} time(s), as where recordings are joined. The parts follow with no pause."

    def open(self, options: VideoOptions, default_rate: Fraction) -> Iterator[DecodedFrame] | None:
        demuxer = self._demuxer
        self._begin = demuxer.start + exact(options.start)
        self._end = None if options.duration is None else self._begin + exact(options.duration)
        raw_rate = (demuxer.raw_rate or default_rate) if demuxer.is_raw else None
        self._decoder = decoder = VideoDecoder(demuxer, self._begin if options.start else None, self._end, raw_rate)
        decoded = iter(decoder)
        if (first := next(decoded, None)) is None:
            is_piped_table = isinstance(self._source, PipeIn) and demuxer.format == "mov" and demuxer.video.frames
            if is_piped_table and (self.damage or not (options.start or options.duration)):
                raise unpipeable()
            return None
        decoded, self.rate, self._aspect = chain([first], decoded), decoder.rate, demuxer.video.sample_aspect_ratio
        if is_field(first.frame, demuxer.video):
            self.rate, self._aspect = self.rate / 2, woven_aspect(self._aspect)
        self.time_base = decoder.time_base if decoder.time_base >= FINEST_TIME_BASE else MPEG_TIME_BASE
        stated = stated_frames(demuxer.video) / decoder.rate
        self.seconds = float(stated or (demuxer.container.duration or 0) / av.time_base)
        self._is_trimmed = options.start > 0
        keeps_start = -PRIMING_SECONDS < demuxer.start <= (MAX_START_DELAY_SECONDS if demuxer.format == "mov" else 0)
        # A frame before the origin would be hidden by an edit list.
        self.origin = first.time if self._is_trimmed else min(first.time, Fraction(0) if keeps_start else demuxer.start)
        # QuickTime's chapters are a track of data too.
        has_chapter_track = demuxer.format == "mov" and bool(demuxer.container.chapters())
        self._data_tracks = len(demuxer.container.streams.data) - has_chapter_track
        self._frame_remarks = [f"Leaving out {name}." for name in _left_out_of(first.frame)]
        return crop(deinterlace(weave(decoded, demuxer.video)), demuxer.margins(first.frame.width, first.frame.height))

    def describe(self) -> dict[str, Any]:
        container, uneven = self._demuxer.container, self._find_uneven_audio()
        # A camera may announce sound that it never sends.
        tracks = tuple(track for track in self._demuxer.audio if track.codec_context.rate or track.index in uneven)
        return {
            "stored_aspect": self._aspect,
            "audio_channels": (tracks[0].codec_context.channels or 2) if tracks else 0,
            "audio_tracks": tracks,
            "uneven_audio": uneven,
            "metadata": dict(container.metadata),
            "chapters": tuple(read_chapters(container, self.origin, self._end)),
        }

    def take_audio(self, *, is_last: bool) -> AudioSpool:
        return self._decoder.take_audio().retime(self._retime, is_last=is_last)

    def _find_uneven_audio(self) -> dict[int, AudioFormat]:
        demuxer = self._demuxer
        if demuxer.is_indexed or not demuxer.audio:
            return {}
        if isinstance(self._source, PipeIn):  # It cannot be read twice.
            return {track.index: AudioFormat.of(track) for track in demuxer.audio if demuxer.restarts}
        with closing(Demuxer(self._source, demuxer.format)) as again:
            return find_uneven_audio(again, self._begin, self._end)

    def _retime(self, packet: "av.Packet[Any]") -> bool:
        if packet.pts is None:
            return True
        packet.pts = packet.dts = packet.pts - round(self.origin / packet.time_base)
        end = (packet.pts + (packet.duration or 1)) * packet.time_base
        # Earlier sound is what an edit list hides. A target that has none would play it.
        return end > (0 if self._is_trimmed else -PRIMING_SECONDS)


def _left_out_of(frame: av.VideoFrame) -> Iterator[str]:
    has_alpha = any(component.is_alpha for component in frame.format.components)
    if has_alpha and frame.to_ndarray(format="rgba")[..., 3].min() < 255:
        yield "the transparency"
    if frame.side_data.get(SideData.A53_CC) is not None:
        yield "the closed captions"
