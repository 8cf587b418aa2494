"""Coded live video on its way from the one encoder into any number of containers."""

import time
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Protocol

import av
from av.container import OutputContainer
from av.stream import Stream

from ...media.video.audio import COMMON_RATE

# AAC's first packet precedes its first sample by this much. Both tracks start this late, since a muxer cannot
# shift a negative timestamp once it has written the other track.
AAC_PRIMING_SAMPLES = 1024
AAC_PRIMING_SECONDS = Fraction(AAC_PRIMING_SAMPLES, COMMON_RATE)
# Write each packet at once, and wait at most half a second for the other track.
LOW_LATENCY_MUXING = {"flush_packets": "1", "max_interleave_delta": "500000"}
# MP4 in fragments. The trailer is an index of them all, which would grow in memory for weeks.
MP4_FRAGMENTS = {"movflags": "+frag_keyframe+empty_moov+default_base_moof+skip_trailer"}


@dataclass(frozen=True, eq=False)
class CodedPacket:
    """Audio never comes before the frame that it ends at, but may come any time after."""

    tracks: tuple[Stream, ...]
    """The video's, and then the audio's if there is any."""
    encoded_at: float = field(default_factory=time.time, kw_only=True)
    is_video: bool
    data: bytes
    time: Fraction
    duration: Fraction
    """Like `time`, in seconds."""
    is_keyframe: bool = False
    """Never true of audio."""
    follows_outage: bool = False
    """Whether a gap before this frame was cut short."""
    parameter_sets: bytes = b""
    """In Annex B. Some encoders give them only with their first frame, so that their track has none."""


class PacketOutput(Protocol):
    max_delay_seconds: float = 2.0
    """If it falls further behind, it skips to a keyframe."""
    is_recording: bool = False
    """Whether it is a failure if packets are left unwritten at the end."""

    def write(self, packet: CodedPacket) -> None:
        """The first packet is a keyframe."""

    def pause(self) -> None:
        """The source has an outage. The next packet will be a keyframe."""

    def close(self, *, interrupted: bool) -> None:
        """`interrupted` says that a signal or a failure ended the run."""


class LiveMuxer:
    """Fills `container` from timestamp 0. The first packet to be written is `keyframe`."""

    def __init__(self, container: OutputContainer, keyframe: CodedPacket) -> None:
        self.origin = keyframe.time - AAC_PRIMING_SECONDS * (len(keyframe.tracks) > 1)
        """Earlier audio is left out."""
        self._container = container
        self._streams = [container.add_stream_from_template(track) for track in keyframe.tracks]
        self._time_bases = [track.time_base or 1 for track in keyframe.tracks]
        video = self._streams[0].codec_context
        video.extradata = video.extradata or keyframe.parameter_sets
        if video.codec.canonical_name == "hevc" and container.format.name in ("mp4", "mov"):
            video.codec_tag = "hvc1"  # Apple's players refuse the default, hev1.

    def write(self, coded: CodedPacket) -> None:
        index = 0 if coded.is_video else 1
        time_base = Fraction(self._time_bases[index])
        pts = round((coded.time - self.origin) / time_base)
        if pts >= 0:
            packet = av.Packet(len(coded.data))  # FFmpeg's own buffer has the padding that its parsers need.
            packet.update(coded.data)
            packet.stream, packet.time_base = self._streams[index], time_base
            packet.pts, packet.dts, packet.duration = pts, pts, round(coded.duration / time_base)
            packet.is_keyframe = coded.is_keyframe or not coded.is_video
            self._container.mux(packet)

    def close(self) -> None:
        self._container.close()
