"""Carrying a sound track into another container: copied if that can hold it, and converted if not."""

from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from typing import Any

import av
from av.container import OutputContainer

from .containers import Container

LAYOUTS = {1: "mono", 2: "stereo", 6: "5.1", 8: "7.1"}
BITS_PER_SECOND_PER_CHANNEL = 96_000
# Every encoder used here takes this rate, and Opus hardly any other.
COMMON_RATE = 48_000
AAC_RATES = (8000, 16_000, 22_050, 32_000, 44_100, 48_000)
MP4_LOWEST_MP3_RATE = 16_000
# Timestamps jitter, and a slip below this cannot be seen on a speaker's lips.
SLIP_SECONDS = 0.04
# A longer gap is a broken timestamp, and is not filled.
LONGEST_SILENCE_SECONDS = 600


class SoundTrack:
    """One track of a target, fed with the packets of one track of a source."""

    def __init__(self, container: OutputContainer, row: Container, source: av.AudioStream) -> None:
        self._container = container
        self._last_dts: int | None = None
        self._converter: _Converter | None = None
        stream = _add_copy(container, row, source)
        if stream is None:
            self._converter = _Converter(container, row, source)
            stream = self._converter.stream
        stream.metadata.update({key: value for key, value in source.metadata.items() if key in ("language", "title")})
        stream.disposition = source.disposition
        self._stream = stream

    def write(self, packet: "av.Packet[Any] | None") -> None:
        """None ends the track."""
        packets = self._converter.convert(packet) if self._converter else [] if packet is None else [packet]
        for ready in packets:
            if ready.dts is not None:
                if self._last_dts is not None and ready.dts <= self._last_dts:
                    ready.pts = ready.dts = self._last_dts + 1  # No container takes sound that runs backwards.
                self._last_dts = ready.dts
            ready.stream = self._stream
            self._container.mux(ready)


def _add_copy(container: OutputContainer, row: Container, source: av.AudioStream) -> av.AudioStream | None:
    codec = source.codec_context.codec.canonical_name
    if row.sound is not None and codec not in row.sound:
        return None
    if row.steady and source.container.format.name != row.demuxer:
        return None  # With no timestamps, only silence can hold the sound in its place.
    if row.muxer == "mp4" and codec == "mp3" and source.codec_context.rate < MP4_LOWEST_MP3_RATE:
        return None
    with suppress(ValueError):
        return container.add_stream_from_template(source)
    return None


class _Converter:
    """Decodes and encodes. It counts samples, and fills or drops sound where the count leaves the timestamps."""

    def __init__(self, container: OutputContainer, row: Container, source: av.AudioStream) -> None:
        codec = row.sound[0] if row.sound else "aac"
        self._decoder = source.codec_context
        self._rate = self._decoder.rate if codec != "opus" and self._decoder.rate in AAC_RATES else COMMON_RATE
        layout = LAYOUTS.get(source.codec_context.channels, "stereo")
        stream = container.add_stream("libopus" if codec == "opus" else codec, self._rate, layout=layout)
        assert isinstance(stream, av.AudioStream)
        stream.codec_context.bit_rate = BITS_PER_SECOND_PER_CHANNEL * stream.codec_context.channels
        self.stream, self._encoder = stream, stream.codec_context
        self._position = 0 if row.steady else None
        self._form: tuple[str, str, int] | None = None
        self._resampler = av.AudioResampler()

    def convert(self, packet: "av.Packet[Any] | None") -> "Iterator[av.Packet[Any]]":
        try:
            frames = self._decoder.decode(packet)
        except av.FFmpegError:
            frames = []  # The gap becomes silence.
        for frame in frames:
            if frame.pts is not None and frame.time_base:
                due = round(frame.pts * frame.time_base * self._rate)
                if self._position is not None and due < self._position - SLIP_SECONDS * self._rate:
                    continue
                yield from self._advance(due)
            form = frame.format.name, frame.layout.name, frame.rate
            if form != self._form:  # Broadcasts switch between stereo and surround.
                self._form, self._resampler = (
                    form,
                    av.AudioResampler(self._encoder.format, self._encoder.layout, self._rate),
                )
            for resampled in self._resampler.resample(frame):
                yield from self._encode(resampled)
        if packet is None:
            yield from self.stream.encode(None)

    def _advance(self, due: int) -> "Iterator[av.Packet[Any]]":
        if self._position is None or due - self._position > LONGEST_SILENCE_SECONDS * self._rate:
            self._position = due
        # The track's start is placed exactly, since jitter needs a past.
        while (gap := due - self._position) > (SLIP_SECONDS * self._rate if self._form else 0):
            silence = av.AudioFrame(self._encoder.format.name, self._encoder.layout.name, min(gap, self._rate))
            for plane in silence.planes:
                plane.update(bytes(plane.buffer_size))
            silence.rate = self._rate
            yield from self._encode(silence)

    def _encode(self, frame: av.AudioFrame) -> "list[av.Packet[Any]]":
        position = self._position or 0
        frame.pts, frame.time_base = position, Fraction(1, self._rate)
        self._position = position + frame.samples
        return self.stream.encode(frame)
