"""Writing into a pipe whose reader may leave, and Y4M on such a pipe."""

import os
import time

import av

from ..media.video.encoders import add_video
from ..platforms import is_closed_pipe
from .encoder import LONGEST_GAP_SECONDS
from .errors import LiveError
from .shots import Shot


class Pipe:
    """A file for PyAV that keeps its error, where raising it would make PyAV print a traceback."""

    def __init__(self, descriptor: int) -> None:
        self.error: OSError | None = None
        self._descriptor = descriptor

    def write(self, data: bytes) -> int:
        rest = memoryview(data)
        try:
            while rest and not self.error:
                rest = rest[os.write(self._descriptor, rest) :]
        except OSError as error:
            self.error = error
        return len(data)


class Y4mPipe:
    """Y4M has a fixed rate and no timestamps, so frames are repeated or left out to keep the pace."""

    def __init__(self, descriptor: int) -> None:
        self._pipe = Pipe(descriptor)
        self._container = av.open(self._pipe, "w", format="yuv4mpegpipe", container_options={"flush_packets": "1"})
        self._video: av.VideoStream | None = None
        self._picture: av.VideoFrame | None = None
        self._count = 0

    def write(self, shot: Shot) -> bool:
        rate = shot.format.rate
        if self._video is None:
            self._video, self._to_yuv = add_video(self._container, shot.format.layout(1 / rate), "raw", {})
            self._origin, self._idle_since = shot.time, time.monotonic()
        missing = round((shot.time - self._origin) * rate) - self._count
        if missing < 0:
            return True
        # Frames that were dropped while the reader kept us waiting are not made up for: it would never catch up.
        repeats = min(missing, int(min(time.monotonic() - self._idle_since, LONGEST_GAP_SECONDS) * rate) + 1)
        self._origin += float((missing - repeats) / rate)
        previous, self._picture = self._picture, self._to_yuv(shot.pixels())
        for picture in [previous or self._picture] * repeats + [self._picture]:
            picture.pts, picture.time_base = self._count, 1 / rate
            self._container.mux(self._video.encode(picture))
            self._count += 1
        self._idle_since = time.monotonic()
        if self._pipe.error and not is_closed_pipe(self._pipe.error):
            raise LiveError(f"Cannot write to standard output: {self._pipe.error.strerror}.")
        return not self._pipe.error

    def close(self, *, interrupted: bool) -> None:
        self._container.close()
