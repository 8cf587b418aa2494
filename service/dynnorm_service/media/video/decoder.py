"""Decoding the video packets of a span of time into frames with timestamps."""

from collections.abc import Iterator
from fractions import Fraction
from itertools import chain, pairwise, takewhile
from typing import Any, NamedTuple

import av

from .audio_decoder import AudioDecoder
from .audio_spool import AudioSpool
from .containers import CONTAINERS
from .demuxer import Demuxer
from .info import MPEG_TIME_BASE
from .joins import INTERLEAVE_SECONDS
from .rate import find_rate, first_packets

# No codec reorders a frame by more than this many packets.
REORDER_PACKETS = 16
# Before the start, packets are held undecoded in case a later keyframe makes them needless. This bounds their memory.
MAX_HELD_PACKETS = 600


class DecodedFrame(NamedTuple):
    frame: av.VideoFrame
    time: Fraction
    end: Fraction
    pixel_aspect: float = 1
    """As the codec states it, which a container may overrule."""


class VideoDecoder:
    """The frames from `begin` to `end` seconds. `raw_rate` is that of a stream with no timestamps."""

    def __init__(
        self, demuxer: Demuxer, begin: Fraction | None, end: Fraction | None, raw_rate: Fraction | None
    ) -> None:
        self.damage: str | None = None
        self.frames_before_keyframe = 0
        """Those at the start of a capture, which cannot be decoded."""
        self.last_byte = 0
        """Of the packets before `end`."""
        self.audio_tracks = {
            track.index: (track, AudioDecoder(track, may_change=demuxer.restarts)) for track in demuxer.audio
        }
        self._audio = AudioSpool(self.audio_tracks)
        self._demuxer, self._video = demuxer, demuxer.video
        self._begin, self._end = begin, end
        self.time_base = (not demuxer.is_raw and self._video.time_base) or MPEG_TIME_BASE
        self._video.codec_context.thread_type = "AUTO"
        if begin is not None:
            demuxer.seek(begin - INTERLEAVE_SECONDS)
        packets = demuxer.packets()
        constant_rate = any(row.constant_rate for row in CONTAINERS.values() if row.demuxer == demuxer.format)
        probe = [] if constant_rate or raw_rate else first_packets(self._video, packets)
        self.rate = raw_rate or find_rate(self._video, probe)
        self._packets = chain(self._skipped_keyframe(probe), probe, packets)

    def __iter__(self) -> Iterator[DecodedFrame]:
        # Timestamps are rounded, some to milliseconds.
        slack = min(self.time_base / 2, Fraction(1, 2000))
        frames = self._timed()
        if self._demuxer.is_raw and (end := self._end) is not None:
            frames = takewhile(lambda decoded: decoded.time < end, frames)
        for decoded in frames:
            time = decoded.time + slack
            if (self._begin is None or time >= self._begin) and (self._end is None or time < self._end):
                yield decoded

    def take_audio(self) -> AudioSpool:
        """The sound that has been passed since the last call."""
        passed, self._audio = self._audio, AudioSpool(self.audio_tracks)
        return passed

    def _timed(self) -> Iterator[DecodedFrame]:
        due = self._demuxer.start
        shaped = ((frame, self._video.codec_context.sample_aspect_ratio) for frame in self._decode())
        for (frame, aspect), (following, _) in pairwise(chain(shaped, [(None, None)])):
            assert frame is not None
            time = due if self._demuxer.is_raw else self._time(frame, due)
            # A frame that is stamped after the next one has a wrong timestamp.
            if following and None not in (frame.pts, following.pts) and self._time(following, time) < time:
                time = min(time, due)
            duration = Fraction(0) if self._demuxer.is_raw else frame.duration * self.time_base
            due = time + (duration if duration * self.rate > 0.5 else 1 / self.rate)
            yield DecodedFrame(frame, time, due, float(aspect or 1))

    def _skipped_keyframe(self, probe: "list[av.Packet[Any]]") -> "Iterator[av.Packet[Any]]":
        times = [packet.pts for packet in probe if packet.stream.index == self._video.index and packet.pts is not None]
        if times and (data := self._demuxer.skipped_keyframe()):
            packet: av.Packet[Any] = av.Packet(data)
            packet.stream, packet.time_base, packet.is_keyframe = self._video, self.time_base, True
            packet.pts = min(times) - round(1 / self.rate / self.time_base)
            yield packet

    def _time(self, frame: av.VideoFrame, due: Fraction) -> Fraction:
        if self._demuxer.format != "avi":
            return due if frame.pts is None else frame.pts * self.time_base
        # AVI has only decoding timestamps, which are ahead by the decoder's reordering delay.
        if frame.dts is None:
            return due
        return max(Fraction(0), frame.dts * self.time_base - self._video.codec_context.reorder_depth / self.rate)

    def _decode(self) -> Iterator[av.VideoFrame]:
        # A stream that is joined in the middle begins with frames that lack their references.
        before_first_frame = self._begin is not None or not self._demuxer.is_indexed
        leading, has_keyframe = 0, self._begin is not None
        for packet in chain(self._from_last_keyframe(self._video_packets()), [None]):
            has_keyframe = has_keyframe or packet is None or packet.is_keyframe
            leading += not has_keyframe
            try:
                frames = self._video.decode(packet)
            except av.FFmpegError:
                if not before_first_frame:
                    self.damage = self.damage or "some frames cannot be decoded"
                continue
            for frame in frames:
                if before_first_frame and frame.key_frame and has_keyframe:
                    self.frames_before_keyframe = leading
                before_first_frame = False
                if frame.is_corrupt:
                    self.damage = self.damage or "some frames are corrupt"
                yield frame

    def _video_packets(self) -> "Iterator[av.Packet[Any]]":
        beyond = 0
        for packet in self._packets:
            time = None if packet.pts is None else packet.pts * packet.time_base
            late = time - self._end if time is not None and self._end is not None else -1
            if late < 0 and packet.pos is not None:
                self.last_byte = max(self.last_byte, packet.pos + packet.size)
            if packet.stream.index != self._video.index:
                early = self._begin is not None and time is not None and time < self._begin - INTERLEAVE_SECONDS
                if late < 0 and not early:
                    self._audio.add(packet)
                continue
            beyond += late >= 0
            if beyond <= REORDER_PACKETS:
                yield packet
            elif late > INTERLEAVE_SECONDS or not self._demuxer.audio:
                return

    def _from_last_keyframe(self, packets: "Iterator[av.Packet[Any]]") -> "Iterator[av.Packet[Any]]":
        """The packets, less those before the keyframe that `begin` depends on."""
        held: list[av.Packet[Any]] = []
        if self._begin is not None:
            for packet in packets:
                reached = packet.pts is None or packet.pts * packet.time_base > self._begin
                if packet.is_keyframe and not reached:
                    held.clear()
                held.append(packet)
                if reached or len(held) > MAX_HELD_PACKETS:
                    break
        yield from held
        yield from packets
