"""Decoding a track of sound whose codec or sample rate may change on the way."""

from contextlib import suppress
from fractions import Fraction
from typing import Any

import av

# What a transport stream may change to. Each has a header on every frame, so the wrong decoder refuses it.
SELF_DESCRIBING_CODECS = ("eac3", "mp3float", "aac")

# Each with its start in seconds, if that is known.
TimedSamples = list[tuple[Fraction | None, av.AudioFrame]]


class AudioDecoder:
    def __init__(self, track: av.AudioStream, *, may_change: bool = False) -> None:
        self._decoder: Any = track.codec_context
        self._others = SELF_DESCRIBING_CODECS if may_change else ()
        self._error = Fraction(0)
        self.has_changed = False

    def decode(self, packet: "av.Packet[Any]", *, is_stamped: bool) -> TimedSamples | None:
        """None for a corrupt packet. Without `is_stamped`, its timestamp is a guess from the first sample rate."""
        frames, tick = self._decode(packet), packet.time_base
        if is_stamped:
            self._error = Fraction(0)
        if frames is None:
            return None
        starts = [frame.pts * tick + self._error if tick and frame.pts is not None else None for frame in frames]
        if frames and packet.duration:
            self._error += sum(Fraction(frame.samples, frame.rate) for frame in frames) - packet.duration * tick
        return list(zip(starts, frames, strict=True))

    def _decode(self, packet: "av.Packet[Any]") -> list[av.AudioFrame] | None:
        with suppress(av.FFmpegError):
            return list(self._decoder.decode(packet))
        for codec in self._others:
            other: Any = av.CodecContext.create(codec, "r")
            with suppress(av.FFmpegError):
                if frames := list(other.decode(packet)):
                    self._decoder, self.has_changed = other, True
                    return frames
        return None
