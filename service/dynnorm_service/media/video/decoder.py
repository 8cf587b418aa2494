"""Decoding the video packets of a span of time into frames with timestamps."""

from collections.abc import Iterable, Iterator
from fractions import Fraction
from itertools import chain, islice
from typing import Any, NamedTuple

import av

from .containers import CONTAINERS
from .demuxer import Demuxer

# Audio is interleaved within this distance of its video.
INTERLEAVE_SECONDS = 2
# No codec reorders a frame by more than this many packets.
REORDER_PACKETS = 16
# Before the start, packets are held undecoded in case a later keyframe makes them needless. This bounds their memory.
MAX_HELD_PACKETS = 600
# Enough to measure the frame rate, with audio packets among them.
PROBE_PACKETS = 120
FALLBACK_RATE = Fraction(30)


class DecodedFrame(NamedTuple):
    frame: av.VideoFrame
    time: Fraction
    end: Fraction


class VideoDecoder:
    """The frames from `begin` to `end` seconds. The audio packets that it passes collect in `audio`."""

    def __init__(self, demuxer: Demuxer, begin: Fraction | None, end: Fraction | None) -> None:
        self.damage: str | None = None
        self.audio: list[av.Packet[Any]] = []
        self._demuxer, self._video = demuxer, demuxer.video
        self._begin, self._end = begin, end
        self.time_base = self._video.time_base or 1 / FALLBACK_RATE
        self._video.codec_context.thread_type = "AUTO"
        if begin is not None:
            demuxer.seek(begin - INTERLEAVE_SECONDS)
        packets = demuxer.packets()
        constant_rate = any(row.constant_rate for row in CONTAINERS.values() if row.demuxer == demuxer.format)
        probe = [] if constant_rate else list(islice(packets, PROBE_PACKETS))
        self.rate = self._find_rate(probe)
        self._packets = chain(probe, packets)

    def __iter__(self) -> Iterator[DecodedFrame]:
        # Timestamps are rounded, some to milliseconds.
        slack = min(self.time_base / 2, Fraction(1, 2000))
        due = self._demuxer.start
        for frame in self._decode():
            time = self._time(frame, due)
            duration = frame.duration * self.time_base
            due = time + (duration if duration * self.rate > 0.5 else 1 / self.rate)
            if (self._begin is None or time + slack >= self._begin) and (self._end is None or time + slack < self._end):
                yield DecodedFrame(frame, time, due)

    def _time(self, frame: av.VideoFrame, due: Fraction) -> Fraction:
        if self._demuxer.format != "avi":
            return due if frame.pts is None else frame.pts * self.time_base
        # AVI has only decoding timestamps, which are ahead by the decoder's reordering delay.
        if frame.dts is None:
            return due
        return max(Fraction(0), frame.dts * self.time_base - self._video.codec_context.reorder_depth / self.rate)

    def _decode(self) -> Iterator[av.VideoFrame]:
        # A stream that is joined in the middle begins with frames that lack their references.
        before_first_frame = self._begin is not None or self._demuxer.format == "mpegts"
        for packet in chain(self._from_last_keyframe(self._video_packets()), [None]):
            try:
                frames = self._video.decode(packet)
            except av.FFmpegError:
                if not before_first_frame:
                    self.damage = self.damage or "some frames cannot be decoded"
                continue
            for frame in frames:
                before_first_frame = False
                if frame.is_corrupt:
                    self.damage = self.damage or "some frames are corrupt"
                yield frame

    def _video_packets(self) -> "Iterator[av.Packet[Any]]":
        beyond = 0
        for packet in self._packets:
            time = None if packet.pts is None else packet.pts * packet.time_base
            late = time - self._end if time is not None and self._end is not None else -1
            if packet.stream.index != self._video.index:
                early = self._begin is not None and time is not None and time < self._begin - INTERLEAVE_SECONDS
                if late < 0 and not early:
                    self.audio.append(packet)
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

    def _find_rate(self, probe: "Iterable[av.Packet[Any]]") -> Fraction:
        """The stated rate, unless the timestamps contradict it: some files state their time base as their rate."""
        video = self._video
        stated = [Fraction(rate) for rate in (video.average_rate, video.guessed_rate) if rate]
        if self._demuxer.format == "avi":
            stated.reverse()
        times = sorted({p.pts for p in probe if p.stream.index == video.index and p.pts is not None})
        if len(times) < 2 or (stated and video.frames):
            return stated[0] if stated else FALLBACK_RATE
        measured = (len(times) - 1) / ((times[-1] - times[0]) * self.time_base)
        near = (rate for rate in stated if 0.8 < rate / measured < 1.25)
        return next(near, Fraction(round(measured)) if measured > 10 else measured)
