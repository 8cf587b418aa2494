"""Any camera's sound to one sample format, and from there to a track with no holes or overlaps."""

from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import av
import numpy as np

from .shots import Sound

SAMPLE_RATE = 48000
LAYOUTS = {1: "mono", 2: "stereo"}
# Timestamps jitter, and mending each small error would click. Lips look out of sync from about here.
SLACK_SAMPLES = round(0.06 * SAMPLE_RATE)


class SoundDecoder:
    def __init__(self, channels: int) -> None:
        self._layout = LAYOUTS[channels]
        self._resampler: av.AudioResampler | None = None
        self._kind: object = None

    def decode(self, packet: "av.Packet[Any]") -> Iterator[Sound]:
        """Sound at the source's own times. A damaged packet gives none."""
        try:
            frames = packet.decode()
        except av.FFmpegError:
            return
        for frame in frames:
            if not isinstance(frame, av.AudioFrame) or frame.pts is None:
                continue
            time = float(frame.pts * (frame.time_base or packet.time_base))
            kind = frame.format.name, frame.layout.name, frame.sample_rate
            if self._resampler is None or kind != self._kind:
                self._resampler, self._kind = av.AudioResampler("fltp", self._layout, SAMPLE_RATE), kind
            frame.pts = None
            for part in self._resampler.resample(frame):
                yield Sound(time, part.to_ndarray().astype(np.float32, copy=False))
                time += part.samples / SAMPLE_RATE


class SoundTrack:
    """Players count samples and pay little heed to timestamps, so each sample must lie where it is to be heard."""

    def __init__(self, channels: int) -> None:
        self._channels = channels
        self._length = 0

    def place(self, sound: Sound, time: float) -> Iterator[av.AudioFrame]:
        yield from self.silence_until(time)
        overlap = self._length - round(time * SAMPLE_RATE)
        samples = sound.samples[:, overlap:] if overlap > SLACK_SAMPLES else sound.samples
        if samples.size:
            yield self._append(samples)

    def silence_until(self, time: float) -> Iterator[av.AudioFrame]:
        missing = round(time * SAMPLE_RATE) - self._length
        if missing > SLACK_SAMPLES or (missing > 0 and not self._length):
            yield self._append(np.zeros((self._channels, missing), np.float32))

    def _append(self, samples: Any) -> av.AudioFrame:
        frame = av.AudioFrame.from_ndarray(np.ascontiguousarray(samples), "fltp", LAYOUTS[self._channels])
        frame.sample_rate, frame.time_base, frame.pts = SAMPLE_RATE, Fraction(1, SAMPLE_RATE), self._length
        self._length += frame.samples
        return frame
