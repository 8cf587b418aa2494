"""A night clip as uncompressed frames, and as the packets of two encoders."""

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from itertools import cycle, islice
from pathlib import Path
from typing import Any

import av
import cv2
import numpy as np
from numpy.typing import NDArray

from dynnorm_client import VideoPacket
from dynnorm_client._packing import Packer
from dynnorm_client._video import EXACT_CONVERSION, FrameEncoder

from ..scenes import FRAMES_PER_SECOND, lamplit, pan, photograph
from .footage import LAMP_STOPS, PIXELS_A_FRAME, SIZES

WIDTH, HEIGHT = SIZES["720p"]
# They are held in memory, so that making them takes none of the time that is measured.
DISTINCT_FRAMES = 120
CAMERA_KEYFRAME_SECONDS = 2
CAMERA_BUFFER_SECONDS = 0.25


@dataclass(frozen=True)
class Clip:
    name: str
    distinct: list[NDArray[Any]]
    fps: float

    def frames(self, count: int) -> list[NDArray[Any]]:
        """There and back, so that they repeat with no cut."""
        return list(islice(cycle(self.distinct + self.distinct[-2:0:-1]), count))

    def sdk_packets(self, count: int, bitrate: int) -> Iterator[VideoPacket]:
        """What the SDK makes of the frames."""
        packer, encoder = Packer(False, "h264", None), FrameEncoder(self.fps)
        for index, frame in enumerate(self.frames(count)):
            yield VideoPacket(encoder.encode(packer.pack(frame), index / self.fps, bitrate, None).data, "h264")

    def camera_packets(self, count: int, bitrate: int) -> Iterator[VideoPacket]:
        """What a camera would: regular keyframes, and no tuning for the engine."""
        encoder = av.CodecContext.create("libx264", "w")
        assert isinstance(encoder, av.VideoCodecContext)
        encoder.height, encoder.width = self.distinct[0].shape[:2]
        encoder.pix_fmt, encoder.time_base = "yuv420p", 1 / Fraction(self.fps).limit_denominator(1001)
        encoder.bit_rate, encoder.gop_size = 1000 * bitrate, round(CAMERA_KEYFRAME_SECONDS * self.fps)
        encoder.colorspace, encoder.thread_count = 6, 1  # BT.601
        limits = {"maxrate": f"{bitrate}k", "bufsize": f"{round(bitrate * CAMERA_BUFFER_SECONDS)}k"}
        encoder.options = {"preset": "superfast", "tune": "zerolatency", **limits}
        for index, frame in enumerate(self.frames(count)):
            planes = np.frombuffer(Packer(False, "h264", None).pack(frame).data, np.uint8)
            picture = av.VideoFrame.from_ndarray(planes.reshape(-1, encoder.width), "yuv420p")
            picture.pts = index
            yield from (VideoPacket(bytes(packet), "h264") for packet in encoder.encode(picture))


def generated(count: int) -> Clip:
    """A noisy pan across a dim scene."""
    count = min(count, DISTINCT_FRAMES)
    scene = np.asarray(cv2.resize(photograph("coffee"), (WIDTH + PIXELS_A_FRAME * count, HEIGHT)), np.uint8)
    frames = pan(lamplit(scene, LAMP_STOPS), count, (PIXELS_A_FRAME, 0.0), np.random.default_rng(0))
    return Clip("a generated clip", list(frames), FRAMES_PER_SECOND)


def read(path: Path) -> Clip:
    """The file's first frames, shrunk to fit 720p."""
    with av.open(path) as file:
        track = file.streams.video[0]
        width, height = track.codec_context.width, track.codec_context.height
        factor = min(WIDTH / width, HEIGHT / height, 1)
        size = 2 * round(factor * width / 2), 2 * round(factor * height / 2)
        decoded = islice(file.decode(track), DISTINCT_FRAMES)
        frames = (each.to_ndarray(format="rgb24", interpolation=EXACT_CONVERSION) for each in decoded)
        shrunk = [np.asarray(cv2.resize(frame, size, interpolation=cv2.INTER_AREA)) for frame in frames]
        return Clip(path.name, shrunk, float(track.average_rate or FRAMES_PER_SECOND))
