"""Encoding for live use: no frame is held back, and a viewer can join every second."""

from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction

import av
from av.container import OutputContainer
from av.video.frame import PictureType

from ..media.video.encoders import add_video, encoder_options
from .shots import Shot
from .sound import LAYOUTS, SAMPLE_RATE, SoundTrack

TICKS_PER_SECOND = 90000
# Counted in time, since dropped frames would stretch a count. The next frame after this is a keyframe.
KEYFRAME_SECONDS = 1.0
# A longer outage is cut to this, or a day's would have to be filled with silence and would overflow MP4's durations.
LONGEST_GAP_SECONDS = 10.0
# Sound that is this far behind the picture is taken to have stopped.
LATEST_SOUND_SECONDS = 2.0
SOUND_BITS_PER_CHANNEL = 64000
# AAC's first packet lies this far before its first sample. Both tracks start this late, since a muxer cannot
# shift a negative timestamp once it has written the other track.
AAC_PRIMING_SAMPLES = 1024
# Write at once, and wait at most half a second for the other track.
PROMPT_MUXING = {"flush_packets": "1", "max_interleave_delta": "500000"}

# Zero latency means no B-frames. Headers are repeated for those who join late.
LIVE_OPTIONS = {"preset": "superfast", "tune": "zerolatency", "forced-idr": "1"}
CODECS = {
    "h264": {"x264-params": "repeat-headers=1"},
    "hevc": {"x265-params": "repeat-headers=1:open-gop=0:log-level=none"},
}
# Less than a file's, since a stream's bits are paid for around the clock. It is x264's own default, CRF 23.
DEFAULT_QUALITY = 65


@dataclass(frozen=True)
class Encoding:
    codec: str = "h264"
    quality: int | None = None

    @property
    def options(self) -> dict[str, str]:
        return encoder_options(self.codec, self.quality or DEFAULT_QUALITY) | LIVE_OPTIONS | CODECS[self.codec]


class Encoder:
    """Fills `container` from time 0, beginning with a keyframe."""

    def __init__(self, container: OutputContainer, first: Shot, encoding: Encoding) -> None:
        described = first.format
        self._container = container
        layout = described.layout(Fraction(1, TICKS_PER_SECOND))
        self._video, self._to_yuv = add_video(container, layout, encoding.codec, encoding.options)
        self._video.codec_context.thread_type = "SLICE"  # Threads that take a frame each hold frames back.
        self._audio = _add_audio(container, described.channels) if described.channels else None
        self._track = SoundTrack(described.channels)
        self._step = round(TICKS_PER_SECOND / described.rate)
        self._origin = self._last = first.time
        self._next_keyframe = 0.0
        self._lead_ticks = AAC_PRIMING_SAMPLES * TICKS_PER_SECOND // SAMPLE_RATE if self._audio else 0

    def write(self, shot: Shot) -> None:
        self._origin += max(0, shot.time - self._last - max(LONGEST_GAP_SECONDS, 2 / float(shot.format.rate)))
        self._last = shot.time
        time = shot.time - self._origin
        for sound in shot.sound:
            # Sound from before an outage that was cut would fall in the past, and the track drops it.
            self._write_sound(self._track.place(sound, min(sound.time - self._origin, time + LONGEST_GAP_SECONDS)))
        if self._audio:
            self._write_sound(self._track.silence_until(time - LATEST_SOUND_SECONDS))

        picture = self._to_yuv(shot.pixels())
        picture.pts = self._lead_ticks + round(time * TICKS_PER_SECOND)
        picture.time_base = Fraction(1, TICKS_PER_SECOND)
        if time >= self._next_keyframe:
            picture.pict_type, self._next_keyframe = PictureType.I, time + KEYFRAME_SECONDS
        self._write_picture(picture)

    def close(self) -> None:
        try:
            self._write_picture(None)
            self._write_sound([None])
        finally:
            self._container.close()

    def _write_picture(self, picture: av.VideoFrame | None) -> None:
        for packet in self._video.encode(picture):
            packet.duration = self._step
            self._container.mux(packet)

    def _write_sound(self, frames: Iterable[av.AudioFrame | None]) -> None:
        if self._audio:
            for frame in frames:
                if frame is not None:
                    frame.pts = (frame.pts or 0) + AAC_PRIMING_SAMPLES
                self._container.mux(self._audio.encode(frame))


def _add_audio(container: OutputContainer, channels: int) -> av.AudioStream:
    audio = container.add_stream("aac", SAMPLE_RATE, layout=LAYOUTS[channels])
    audio.codec_context.bit_rate = SOUND_BITS_PER_CHANNEL * channels
    return audio
