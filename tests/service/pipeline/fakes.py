"""Stand-ins for the engine and for a camera's frames."""

from contextlib import contextmanager
from fractions import Fraction
from types import SimpleNamespace

import av
import numpy as np

from dynnorm_engine import Settings
from dynnorm_service.media.video.colour import Colour
from dynnorm_service.media.video.info import MPEG_TIME_BASE, VideoInfo
from dynnorm_service.pipeline.frame import TimedFrame

INFO = VideoInfo(65, 49, MPEG_TIME_BASE, Fraction(10), None, Colour(1, 1, 1), audio_channels=1)


class Unchanged:
    """Stands in for the engine, so that any change is the doing of the video code."""

    settings = Settings()

    def for_video(self, info):
        return self

    @contextmanager
    def stream(self, frames):
        yield ((pixels, None) for pixels, _ in frames)

    def warm_up(self, frames):
        pass


def frame_at(seconds):
    """A grey frame with 0.1 s of audio."""
    samples = av.AudioFrame.from_ndarray(np.full((1, 4800), 0.1, np.float32), "fltp", "mono")
    samples.rate = 48_000
    audio = SimpleNamespace(offset=seconds, decode=lambda: [(0, samples)])
    return TimedFrame(INFO, np.full((49, 65, 3), 90, np.uint8), round(seconds / MPEG_TIME_BASE), audio=(audio,))
