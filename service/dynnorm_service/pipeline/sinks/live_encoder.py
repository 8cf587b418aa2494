"""Low-latency encoding for the live outputs: no B-frames, a keyframe each second, and AAC audio."""

import io
from collections import deque
from dataclasses import replace
from fractions import Fraction
from typing import Any, cast

import av
import numpy as np
from av.video.frame import PictureType

from dynnorm_client._annexb import SLICE_TYPES, START_CODE, nal_units
from dynnorm_client._wire import Codec

from ...media.video.audio import COMMON_RATE, AudioPacket, AudioTrack
from ...media.video.encoders import VideoEncoder, bitrate_options, encoder_options, is_other_encoder
from ...media.video.info import MPEG_TIME_BASE, VideoInfo
from ..errors import PipelineError
from ..frame import TimedFrame
from ..options import VideoOptions
from .packets import AAC_PRIMING_SAMPLES, AAC_PRIMING_SECONDS, MP4_FRAGMENTS, CodedPacket

# The keyframe interval is a time and not a count of frames, which dropped frames would stretch.
KEYFRAME_SECONDS = 1.0
JITTER_SECONDS = 0.002
# A longer outage is cut to this. Otherwise a day's would be filled with silence, and overflow MP4's durations.
MAX_GAP_SECONDS = 10.0
# Audio that lags the video by this much is taken to have stopped, and silence is written in its place.
MAX_AUDIO_LAG_SECONDS = 2.0
# More than a file's, since a camera's timestamps jitter more. Lip sync errors show from about here.
SYNC_TOLERANCE_SECONDS = 0.05
# Audio leads its frame by up to the camera's interval. A timestamp that is further ahead is damaged.
MAX_AUDIO_LEAD_SECONDS = 120.0
BITRATE_PER_CHANNEL = 64_000
PARAMETER_SET_TYPES = {"h264": (7, 8), "hevc": (32, 33, 34)}

LOW_LATENCY_ENCODING = {"preset": "superfast", "tune": "zerolatency", "forced-idr": "1"}
# These save a tenth to a quarter of x264's processor time, for 2% more bits and at most 0.25 dB of PSNR.
X264_SHORTCUTS = "subme=0:weightp=0:scenecut=0"
# Every keyframe repeats the parameter sets, for viewers who join late. The lookahead of files would add latency.
LIVE_CODECS = {
    "h264": {"x264-params": f"repeat-headers=1:cpu-independent=1:{X264_SHORTCUTS}", "mbtree": "0", "rc-lookahead": "0"},
    "hevc": {"x265-params": "repeat-headers=1:open-gop=0:log-level=none"},
}
# CRF 23, x264's own default. It is lower than a file's, since a stream runs around the clock.
DEFAULT_QUALITY = 65


def live_options(codec: str, quality: int | None = None) -> dict[str, str]:
    return encoder_options(codec, quality or DEFAULT_QUALITY) | LOW_LATENCY_ENCODING | LIVE_CODECS[codec]


def _other_encoder_options(info: VideoInfo, quality: int | None) -> dict[str, str]:
    """`g` bounds the keyframe interval of an encoder that ignores a request for one."""
    interval = max(1, round(2 * KEYFRAME_SECONDS * info.rate))
    return bitrate_options(info, quality or DEFAULT_QUALITY) | {"bf": "0", "g": str(interval), "forced-idr": "1"}


class LiveEncoder:
    """Its packets start at time 0, with a keyframe. It applies `codec`, `encoder` and `quality`."""

    def __init__(self, first: TimedFrame, options: VideoOptions) -> None:
        # Nothing is muxed into it. Its tracks hold the codecs' parameters, which each output copies.
        self._container = container = av.open(io.BytesIO(), "w", format="mp4", container_options=dict(MP4_FRAGMENTS))
        self._video_packets: deque[av.Packet[Any]] = deque()
        self._audio_packets: deque[av.Packet[Any]] = deque()
        info, codec = replace(first.info, time_base=MPEG_TIME_BASE, deep=False), options.codec or "h264"
        if is_other_encoder(codec, options.encoder):
            settings = _other_encoder_options(info, options.quality)
        else:
            settings = live_options(codec, options.quality)
        self._video = VideoEncoder(
            container, info, codec, settings, name=options.encoder, low_latency=True, mux=self._video_packets.append
        )
        self._audio, self._first_pts = None, 0
        if info.audio_channels:
            self._audio = AudioTrack(
                container,
                "aac",
                COMMON_RATE,
                min(2, info.audio_channels),
                start=AAC_PRIMING_SAMPLES,
                bitrate_per_channel=BITRATE_PER_CHANNEL,
                tolerance_seconds=SYNC_TOLERANCE_SECONDS,
                mux=self._audio_packets.extend,
            )
            self._first_pts = round(AAC_PRIMING_SECONDS / MPEG_TIME_BASE)
        container.start_encoding()
        self._tracks = tuple(container.streams)
        self._codec = cast(Codec, codec)
        self._parameter_sets = b""
        self._find_parameter_sets(self._tracks[0].codec_context.extradata or b"")
        self._origin = self._last = first.timestamp
        self._next_keyframe = 0.0
        self._pts_after_outage: int | None = None

    def encode(self, frame: TimedFrame) -> list[CodedPacket]:
        duration, ticks = max(frame.duration * frame.info.time_base, 1 / frame.info.rate), MPEG_TIME_BASE.denominator
        outage = max(0, frame.timestamp - self._last - max(MAX_GAP_SECONDS, 2 * float(duration)))
        self._origin, self._last = self._origin + outage, frame.timestamp
        time = frame.timestamp - self._origin
        pts = self._first_pts + round(time * ticks)
        if outage:
            self._pts_after_outage = pts
        if self._audio:
            for packet in frame.audio:
                self._write_audio(self._audio, packet, latest=time + MAX_AUDIO_LEAD_SECONDS)
            self._audio.pad_to(_sample_at(time - MAX_AUDIO_LAG_SECONDS))
        converted = self._video.convert(frame.pixels())
        if time >= self._next_keyframe - JITTER_SECONDS:
            converted.pict_type, self._next_keyframe = PictureType.I, time + KEYFRAME_SECONDS
        self._video.encode(converted, pts, round(duration * ticks))
        return self._take_packets()

    def flush(self) -> list[CodedPacket]:
        self._video.flush()
        if self._audio:
            self._audio.pad_to(_sample_at(self._last - self._origin))
            self._audio.flush()
        return self._take_packets() + [self._coded(packet) for packet in self._audio_packets]

    def close(self) -> None:
        self._container.close()

    def _take_packets(self) -> list[CodedPacket]:
        """Audio that leads the video waits, so that an output which starts at a keyframe misses none."""
        packets = []
        while self._video_packets:
            if (frame := self._with_parameter_sets(self._coded(self._video_packets.popleft()))) is None:
                continue
            packets.append(frame)
            while self._audio_packets and _time_of(self._audio_packets[0]) + AAC_PRIMING_SECONDS <= frame.time:
                packets.append(self._coded(self._audio_packets.popleft()))
        return packets

    def _with_parameter_sets(self, packet: CodedPacket) -> CodedPacket | None:
        """Every keyframe must have them. V4L2's encoders give them once, and may do so in a packet with no frame."""
        if self._parameter_sets and not packet.is_keyframe:
            return packet
        has_its_own = self._find_parameter_sets(packet.data)
        if not any(kind in SLICE_TYPES[self._codec] for kind, _ in nal_units(packet.data, self._codec)):
            return None
        if not self._parameter_sets:
            raise PipelineError("The encoder gives no parameter sets, so nothing could play its video. Use another.")
        data = packet.data if has_its_own else self._parameter_sets + packet.data
        return replace(packet, data=data, parameter_sets=self._parameter_sets)

    def _find_parameter_sets(self, data: bytes) -> bool:
        units = [unit for kind, unit in nal_units(data, self._codec) if kind in PARAMETER_SET_TYPES[self._codec]]
        found = b"".join(b"\0" + START_CODE + bytes(unit).rstrip(b"\0") for unit in units)
        self._parameter_sets = found or self._parameter_sets
        return bool(found)

    def _coded(self, packet: "av.Packet[Any]") -> CodedPacket:
        is_video = packet.stream.type == "video"
        return CodedPacket(
            self._tracks,
            is_video,
            bytes(packet),
            time=_time_of(packet),
            duration=(packet.duration or 0) * packet.time_base,
            is_keyframe=is_video and packet.is_keyframe,
            follows_outage=is_video and packet.pts == self._pts_after_outage,
        )

    def _write_audio(self, track: AudioTrack, packet: AudioPacket, latest: float) -> None:
        """Samples that overlap the track are trimmed. That removes audio from before an outage that was cut."""
        for start, decoded in packet.decode():
            if start is None:
                continue
            time = float(start) + packet.offset - self._origin
            for part in track.resample(decoded):
                samples: Any = part.to_ndarray()[:, track.pad_to(_sample_at(min(time, latest))) :]
                if samples.size:
                    track.append(av.AudioFrame.from_ndarray(np.ascontiguousarray(samples), "fltp", part.layout.name))
                time += part.samples / COMMON_RATE


def _time_of(packet: "av.Packet[Any]") -> Fraction:
    return (packet.pts or 0) * packet.time_base


def _sample_at(seconds: float) -> int:
    return AAC_PRIMING_SAMPLES + round(seconds * COMMON_RATE)
