"""Audio on its way to an output: packets are copied if the container allows it, and transcoded if not."""

from collections.abc import Callable
from contextlib import suppress
from fractions import Fraction
from typing import Any

import av
from av.container import OutputContainer

from .audio_decoder import AudioDecoder, TimedSamples
from .containers import ContainerSpec
from .info import AudioFormat

CHANNEL_LAYOUTS = {1: "mono", 2: "stereo", 6: "5.1", 8: "7.1"}
BITRATE_PER_CHANNEL = 96_000
# Every encoder used here takes this sample rate, and Opus hardly any other.
COMMON_RATE = 48_000
AAC_RATES = (8000, 16_000, 22_050, 32_000, 44_100, 48_000)
MP4_LOWEST_MP3_RATE = 16_000
# A smaller sync error is timestamp jitter: it does not show in lip sync, and correcting it would click.
SYNC_TOLERANCE_SECONDS = 0.04
# A longer gap is left to the timestamps, if the container has any, and is not filled with silence.
MAX_SILENCE_SECONDS = 600


class AudioPacket:
    """A demuxed packet, decoded at most once however many sinks need its samples. An empty one ends the track."""

    def __init__(
        self, packet: "av.Packet[Any]", decoder: AudioDecoder | None = None, *, is_stamped: bool | None = None
    ) -> None:
        assert isinstance(packet.stream, av.AudioStream)
        self.packet, self.track = packet, packet.stream.index
        self.offset = 0.0
        """Seconds that a live source adds to the packet's timestamps to put it on the video's clock."""
        self.is_corrupt = False
        """Known once it has been decoded."""
        self._decoder = decoder or AudioDecoder(packet.stream)
        self._is_stamped = packet.pos is not None if is_stamped is None else is_stamped
        self._decoded: TimedSamples | None = None

    def decode(self) -> TimedSamples:
        if self._decoded is None:
            decoded = self._decoder.decode(self.packet, is_stamped=self._is_stamped)
            self._decoded, self.is_corrupt = decoded or [], decoded is None and self.packet.size > 0
        return self._decoded


class AudioTrack:
    """An encoded track with no gaps or overlaps, since players count samples and mostly ignore timestamps."""

    def __init__(
        self,
        container: OutputContainer,
        codec: str,
        rate: int,
        channels: int,
        *,
        start: int | None,
        bitrate_per_channel: int = BITRATE_PER_CHANNEL,
        tolerance_seconds: float = SYNC_TOLERANCE_SECONDS,
        mux: Callable[[list["av.Packet[Any]"]], None] | None = None,
    ) -> None:
        """`start` is the first sample's timestamp, in samples. With None, the first packet decides.

        With `mux`, packets go there and not into the container.
        """
        stream = container.add_stream(codec, rate, layout=CHANNEL_LAYOUTS.get(channels, "stereo"))
        assert isinstance(stream, av.AudioStream)
        self.stream, self._encoder, self._mux = stream, stream.codec_context, mux or container.mux
        self._encoder.bit_rate = bitrate_per_channel * self._encoder.channels
        self._rate, self._tolerance = rate, round(tolerance_seconds * rate)
        self._position, self._is_empty = start, True
        self._resampler, self._input_format = av.AudioResampler(), ("", "", 0)
        self._fills_any_gap = start is not None
        self.seconds_given = self.seconds_filled = 0.0
        self.corrupt_packets = 0

    def write(self, packet: AudioPacket) -> None:
        """Transcode a file's packet. A frame that overlaps what has been written is dropped."""
        for start, frame in packet.decode():
            self.seconds_given += frame.samples / frame.rate
            if start is not None:
                due = round(start * self._rate)
                is_far = due - (self._position or 0) > MAX_SILENCE_SECONDS * self._rate
                if self._position is None or (is_far and not self._fills_any_gap):
                    self._position = due
                if self.pad_to(due):
                    continue
            for resampled in self.resample(frame):
                self.append(resampled)
        # A capture may begin in the middle of a packet.
        self.corrupt_packets += packet.is_corrupt and not self._is_empty

    def pad_to(self, due: int) -> int:
        """Add silence up to sample `due`. Returns the overlap in samples if the track is already past it, else 0."""
        gap = due - (self._position or 0)
        # The track's start is placed exactly.
        if gap > (0 if self._is_empty else self._tolerance):
            self.seconds_filled += 0 if self._is_empty else gap / self._rate
            for left in range(gap, 0, -self._rate):
                silence = av.AudioFrame(self._encoder.format.name, self._encoder.layout.name, min(left, self._rate))
                for plane in silence.planes:
                    plane.update(bytes(plane.buffer_size))
                self.append(silence)
        return -gap if -gap > self._tolerance else 0

    def resample(self, frame: av.AudioFrame) -> list[av.AudioFrame]:
        """Convert to the encoder's format. The input's may change, as a broadcast's does from stereo to surround."""
        if (input_format := (frame.format.name, frame.layout.name, frame.rate)) != self._input_format:
            self._input_format = input_format
            self._resampler = av.AudioResampler(self._encoder.format, self._encoder.layout, self._rate)
        return self._resampler.resample(frame)

    def append(self, frame: av.AudioFrame) -> None:
        position = self._position or 0
        frame.rate, frame.pts, frame.time_base = self._rate, position, Fraction(1, self._rate)
        self._position, self._is_empty = position + frame.samples, False
        self._mux(self.stream.encode(frame))

    def flush(self) -> None:
        self._mux(self.stream.encode(None))


class AudioCopy:
    """A track that takes the source's packets unchanged."""

    def __init__(self, container: OutputContainer, source: av.AudioStream) -> None:
        self.stream, self._container = container.add_stream_from_template(source), container
        self._last_dts: int | None = None
        self.seconds_given = self.seconds_filled = 0.0
        self.corrupt_packets = 0

    def write(self, audio: AudioPacket) -> None:
        packet = audio.packet
        if not packet.size:
            return
        self.seconds_given += float((packet.duration or 0) * packet.time_base)
        # Muxing rescales the packet in place, and other sinks still need it.
        original = packet.stream, packet.time_base, packet.pts, packet.dts, packet.duration
        if packet.dts is not None:
            if self._last_dts is not None and packet.dts <= self._last_dts:
                packet.pts = packet.dts = self._last_dts + 1  # Muxers need strictly increasing timestamps.
            self._last_dts = packet.dts
        packet.stream = self.stream
        self._container.mux(packet)
        packet.stream, packet.time_base, packet.pts, packet.dts, packet.duration = original

    def flush(self) -> None:
        pass


def add_audio(
    container: OutputContainer, spec: ContainerSpec, source: av.AudioStream, uneven: AudioFormat | None
) -> AudioCopy | AudioTrack:
    """The track of an output file that carries `source`. With `uneven`, it is transcoded to that format."""
    rate, channels = uneven or AudioFormat.of(source)
    track: AudioCopy | AudioTrack | None = None
    if uneven is None and _can_copy(source, spec):
        with suppress(ValueError):
            track = AudioCopy(container, source)
    if track is None:
        codec = (spec.audio_codecs or ["aac"])[0].replace("opus", "libopus")
        rate = rate if codec != "libopus" and rate in AAC_RATES else COMMON_RATE
        track = AudioTrack(container, codec, rate, channels, start=0 if spec.constant_rate else None)
    track.stream.metadata.update({key: value for key, value in source.metadata.items() if key in ("language", "title")})
    track.stream.disposition = source.disposition
    return track


def _can_copy(source: av.AudioStream, spec: ContainerSpec) -> bool:
    codec = source.codec_context.codec.canonical_name
    if spec.constant_rate and source.container.format.name != spec.demuxer:
        return False  # Without timestamps, only added silence can keep the audio in sync.
    if spec.muxer == "mp4" and codec == "mp3" and source.codec_context.rate < MP4_LOWEST_MP3_RATE:
        return False
    return spec.audio_codecs is None or codec in spec.audio_codecs
