"""Packets to timed pictures, within a span of the source's clock."""

from collections.abc import Iterable, Iterator
from fractions import Fraction
from itertools import chain, islice
from typing import Any, NamedTuple

import av

from .containers import CONTAINERS
from .demuxer import Demuxer

# Sound is stored within this distance of its picture.
INTERLEAVE_SECONDS = 2
# No codec stores a picture further than this from its place.
REORDER_PACKETS = 16
# While skipping, packets wait for a later keyframe to make them needless. This bounds their memory.
MOST_WAITING_PACKETS = 600
# Enough to tell the frame rate, with sound between the pictures.
PROBE_PACKETS = 120
FALLBACK_RATE = Fraction(30)


class Decoded(NamedTuple):
    picture: av.VideoFrame
    time: Fraction
    end: Fraction


class Decoder:
    """The pictures from `begin` to `end` seconds. The sound is set aside in `sound` on the way."""

    def __init__(self, demuxer: Demuxer, begin: Fraction | None, end: Fraction | None) -> None:
        self.damage: str | None = None
        self.sound: list[av.Packet[Any]] = []
        self._demuxer, self._video = demuxer, demuxer.video
        self._begin, self._end = begin, end
        self.time_base = self._video.time_base or 1 / FALLBACK_RATE
        self._video.codec_context.thread_type = "AUTO"
        if begin is not None:
            demuxer.skip_towards(begin - INTERLEAVE_SECONDS)
        packets = demuxer.packets()
        steady = any(row.steady for row in CONTAINERS.values() if row.demuxer == demuxer.kind)
        probe = [] if steady else list(islice(packets, PROBE_PACKETS))
        self.rate = self._find_rate(probe)
        self._packets = chain(probe, packets)

    def __iter__(self) -> Iterator[Decoded]:
        # Timestamps are rounded, some to milliseconds.
        slack = min(self.time_base / 2, Fraction(1, 2000))
        due = self._demuxer.start
        for picture in self._decode():
            time = self._time(picture, due)
            length = picture.duration * self.time_base
            due = time + (length if length * self.rate > 0.5 else 1 / self.rate)
            if (self._begin is None or time + slack >= self._begin) and (self._end is None or time + slack < self._end):
                yield Decoded(picture, time, due)

    def _time(self, picture: av.VideoFrame, due: Fraction) -> Fraction:
        if self._demuxer.kind != "avi":
            return due if picture.pts is None else picture.pts * self.time_base
        # AVI knows only the order of decoding, which runs ahead by the pictures that the decoder holds back.
        if picture.dts is None:
            return due
        return max(Fraction(0), picture.dts * self.time_base - self._video.codec_context.reorder_depth / self.rate)

    def _decode(self) -> Iterator[av.VideoFrame]:
        # A stream that is joined in the middle begins with pictures that lack their references.
        joining = self._begin is not None or self._demuxer.kind == "mpegts"
        for packet in chain(self._from_last_keyframe(self._video_packets()), [None]):
            try:
                pictures = self._video.decode(packet)
            except av.FFmpegError:
                if not joining:
                    self.damage = self.damage or "some frames cannot be decoded"
                continue
            for picture in pictures:
                joining = False
                if picture.is_corrupt:
                    self.damage = self.damage or "some frames are corrupt"
                yield picture

    def _video_packets(self) -> "Iterator[av.Packet[Any]]":
        beyond = 0
        for packet in self._packets:
            time = None if packet.pts is None else packet.pts * packet.time_base
            late = time - self._end if time is not None and self._end is not None else -1
            if packet.stream.index != self._video.index:
                early = self._begin is not None and time is not None and time < self._begin - INTERLEAVE_SECONDS
                if late < 0 and not early:
                    self.sound.append(packet)
                continue
            beyond += late >= 0
            if beyond <= REORDER_PACKETS:
                yield packet
            elif late > INTERLEAVE_SECONDS or not self._demuxer.sound:
                return

    def _from_last_keyframe(self, packets: "Iterator[av.Packet[Any]]") -> "Iterator[av.Packet[Any]]":
        """The packets, less those before the keyframe that `begin` depends on."""
        waiting: list[av.Packet[Any]] = []
        if self._begin is not None:
            for packet in packets:
                reached = packet.pts is None or packet.pts * packet.time_base > self._begin
                if packet.is_keyframe and not reached:
                    waiting.clear()
                waiting.append(packet)
                if reached or len(waiting) > MOST_WAITING_PACKETS:
                    break
        yield from waiting
        yield from packets

    def _find_rate(self, probe: "Iterable[av.Packet[Any]]") -> Fraction:
        """The stated rate, unless the timestamps belie it: some files state that of their clock."""
        video = self._video
        stated = [Fraction(rate) for rate in (video.average_rate, video.guessed_rate) if rate]
        if self._demuxer.kind == "avi":
            stated.reverse()
        times = sorted({p.pts for p in probe if p.stream.index == video.index and p.pts is not None})
        if len(times) < 2 or (stated and video.frames):
            return stated[0] if stated else FALLBACK_RATE
        measured = (len(times) - 1) / ((times[-1] - times[0]) * self.time_base)
        near = (rate for rate in stated if 0.8 < rate / measured < 1.25)
        return next(near, Fraction(round(measured)) if measured > 10 else measured)
