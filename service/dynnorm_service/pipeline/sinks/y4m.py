"""Live Y4M on a pipe whose reader may leave."""

import time
from dataclasses import replace
from typing import BinaryIO

import av

from ...media.video.colour import load_conversions
from ...media.video.encoders import VideoEncoder
from ...media.video.pipes import Y4mOut
from ...platforms import is_closed_pipe
from ..errors import PipelineError
from ..frame import TimedFrame
from .live_encoder import MAX_GAP_SECONDS


class Y4mSink:
    """Y4M has a constant rate and no timestamps, so frames are repeated or dropped to keep real time."""

    def __init__(self, stream: BinaryIO) -> None:
        load_conversions()  # Y4M has no tag for the matrix, so frames may need another.
        self._pipe = Y4mOut(stream)
        self._container = av.open(self._pipe, "w", format="yuv4mpegpipe", container_options={"flush_packets": "1"})
        self._video: VideoEncoder | None = None
        self._last: av.VideoFrame | None = None
        self._count = 0

    def write(self, frame: TimedFrame) -> bool:
        rate = frame.info.rate
        if self._video is None:
            self._pipe.pixel_aspect = frame.info.pixel_aspect
            self._video = VideoEncoder(self._container, replace(frame.info, time_base=1 / rate), "raw", {})
            self._origin, self._idle_since = frame.timestamp, time.monotonic()
        missing = round((frame.timestamp - self._origin) * rate) - self._count
        if missing < 0:
            return True
        # Time spent blocked on the reader is not filled with repeats, or a slow reader would never catch up.
        repeats = min(missing, int(min(time.monotonic() - self._idle_since, MAX_GAP_SECONDS) * rate) + 1)
        self._origin += float((missing - repeats) / rate)
        previous, self._last = self._last, self._video.convert(frame.pixels())
        for converted in [previous or self._last] * repeats + [self._last]:
            self._video.encode(converted, self._count, 1)
            self._count += 1
        self._idle_since = time.monotonic()
        if self._pipe.failure and not is_closed_pipe(self._pipe.failure):
            raise PipelineError(f"Cannot write to standard output: {self._pipe.failure.strerror}.")
        return not self._pipe.failure

    def close(self, *, interrupted: bool) -> None:
        self._container.close()
