"""A live recording that is playable at any moment, so that a killed process loses only its last seconds."""

import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import av

from ..errors import PipelineError
from ..frame import TimedFrame
from ..options import VideoOptions
from .live_muxer import LOW_LATENCY_MUXING, LiveMuxer

# The trailer is an index of all fragments, which would grow in memory for weeks.
FRAGMENTS = {"movflags": "+frag_keyframe+empty_moov+default_base_moof+skip_trailer"}
MUXERS = {
    ".mp4": ("mp4", FRAGMENTS),
    ".m4v": ("mp4", FRAGMENTS),
    ".mov": ("mov", FRAGMENTS),
    ".mkv": ("matroska", {"cluster_time_limit": "1000"}),
    ".ts": ("mpegts", {}),
}
# The interval between calls of fsync, and so the most that a power cut loses.
SYNC_SECONDS = 5.0


class RecordingSink:
    """The file is opened at the first frame, so a source that never connects leaves an older file as it was."""

    def __init__(self, path: Path, options: VideoOptions, *, overwrite: bool) -> None:
        self._path, self._options, self._overwrite = path, options, overwrite
        self._muxer: LiveMuxer | None = None
        self._descriptor: int | None = None
        self._synced = time.monotonic()

    def write(self, frame: TimedFrame) -> bool:
        with self._explain_errors():
            self._muxer = self._muxer or self._open(frame)
            self._muxer.write(frame)
            if time.monotonic() - self._synced > SYNC_SECONDS:
                self._sync()
        return True

    def close(self, *, interrupted: bool) -> None:
        with self._explain_errors():
            try:
                if self._muxer:
                    self._muxer.close()
                    self._sync()
            finally:
                if self._descriptor is not None:
                    os.close(self._descriptor)

    def _open(self, first: TimedFrame) -> LiveMuxer:
        self._path.parent.mkdir(parents=True, exist_ok=True)
        muxer, options = MUXERS[self._path.suffix.lower()]
        container = av.open(f"file:{self._path}", "w", format=muxer, container_options=LOW_LATENCY_MUXING | options)
        # FFmpeg opens the file with the first packet, so an encoder that does not open leaves the path as it was.
        live_muxer = LiveMuxer(container, first, self._options)
        self._descriptor = os.open(self._path, os.O_WRONLY | os.O_CREAT | (0 if self._overwrite else os.O_EXCL), 0o666)
        return live_muxer

    def _sync(self) -> None:
        if self._descriptor is not None and self._path.is_file():
            os.fsync(self._descriptor)
        self._synced = time.monotonic()

    @contextmanager
    def _explain_errors(self) -> Iterator[None]:
        try:
            yield
        except (OSError, av.FFmpegError) as error:
            raise PipelineError(f"Cannot write {self._path}: {error.strerror}.") from error
