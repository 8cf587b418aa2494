"""A live recording that is playable at any moment, so that a killed process loses only its last seconds."""

import os
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from fractions import Fraction
from itertools import count
from pathlib import Path

import av

from ..errors import PipelineError
from .packets import LOW_LATENCY_MUXING, MP4_FRAGMENTS, CodedPacket, LiveMuxer, PacketOutput

MUXERS = {
    ".mp4": ("mp4", MP4_FRAGMENTS),
    ".m4v": ("mp4", MP4_FRAGMENTS),
    ".mov": ("mov", MP4_FRAGMENTS),
    ".mkv": ("matroska", {"cluster_time_limit": "1000"}),
    ".ts": ("mpegts", {}),
}
# The interval between calls of fsync, and so the most that a power cut loses.
SYNC_SECONDS = 5.0
# A keyframe that is at most this early still starts the next segment.
JITTER_SECONDS = 0.05
# A disk may stall this long with no frame lost. A named pipe has a live reader, and gets the usual limit.
MAX_DISK_DELAY_SECONDS = 30.0


class Recording(PacketOutput):
    """A file is opened at its first frame, so a source that never connects leaves an older file as it was.

    With `segment`, in seconds, `path` is a pattern for `strftime`, and a name that is taken gets a number.
    """

    is_recording = True

    def __init__(self, path: Path, *, overwrite: bool = False, segment: float | None = None) -> None:
        self._path, self._overwrite, self._segment = path, overwrite, segment
        self._file: _File | None = None
        # The last segment stays open for its audio, which may lag the video.
        self._previous: _File | None = None
        self._next_cut = 0.0
        if not os.path.exists(path) or os.path.isfile(path):  # noqa: PTH110, PTH113
            self.max_delay_seconds = MAX_DISK_DELAY_SECONDS

    def write(self, packet: CodedPacket) -> None:
        if packet.is_keyframe and (self._file is None or self._is_cut_due(packet)):
            self._file = self._cut(packet)
        if self._file is None:
            return
        if self._previous and not packet.is_video:
            if packet.time < self._file.origin:
                self._previous.write(packet)
                return
            self._close_previous()
        self._file.write(packet)

    def pause(self) -> None:
        """A segment is completed, since its muxer holds the last second before the outage."""
        if self._segment:
            self.close(interrupted=False)

    def close(self, *, interrupted: bool) -> None:
        files, self._file, self._previous = (self._file, self._previous), None, None
        with ExitStack() as stack:
            for file in filter(None, files):
                stack.callback(file.close)

    def _is_cut_due(self, packet: CodedPacket) -> bool:
        if not self._segment:
            return False
        is_deleted = self._file is not None and self._file.is_deleted()  # As by a job that removes old recordings.
        return is_deleted or packet.follows_outage or packet.time >= self._next_cut - JITTER_SECONDS

    def _cut(self, keyframe: CodedPacket) -> "_File":
        if not self._segment:
            return _File(self._path, keyframe, overwrite=self._overwrite)
        self._close_previous()
        is_on_time = self._file and -JITTER_SECONDS <= keyframe.time - self._next_cut < self._segment
        is_on_time = is_on_time and not keyframe.follows_outage
        self._next_cut = (self._next_cut if is_on_time else float(keyframe.time)) + self._segment
        self._previous, self._file = self._file, None
        if keyframe.follows_outage or len(keyframe.tracks) == 1:
            self._close_previous()
        path = Path(time.strftime(str(self._path)))
        names = (path.with_stem(f"{path.stem}_{number:03}") if number > 1 else path for number in count(1))
        return _File(next(name for name in names if not os.path.lexists(name)), keyframe, overwrite=False)

    def _close_previous(self) -> None:
        previous, self._previous = self._previous, None
        if previous:
            previous.close()


class _File:
    def __init__(self, path: Path, keyframe: CodedPacket, *, overwrite: bool) -> None:
        self._path, self._is_new = path, not overwrite
        muxer, options = MUXERS[path.suffix.lower()]
        with self._explain_errors():
            with suppress(FileExistsError):  # Opening the file then says that its folder is none.
                path.parent.mkdir(parents=True, exist_ok=True)
            container = av.open(f"file:{path}", "w", format=muxer, container_options=LOW_LATENCY_MUXING | options)
            self._muxer = LiveMuxer(container, keyframe)
            # FFmpeg opens the file again, with the first packet.
            self._descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | (0 if overwrite else os.O_EXCL), 0o666)
        self.origin: Fraction = self._muxer.origin
        self._synced = time.monotonic()

    def write(self, packet: CodedPacket) -> None:
        with self._explain_errors():
            self._muxer.write(packet)
            if time.monotonic() - self._synced > SYNC_SECONDS:
                self._sync()

    def close(self) -> None:
        with self._explain_errors():
            try:
                self._muxer.close()
                self._sync()
            finally:
                is_empty = os.fstat(self._descriptor).st_size == 0
                os.close(self._descriptor)
                # On a full disk, each retry would leave another empty file.
                if is_empty and self._is_new:
                    with suppress(OSError):
                        self._path.unlink()

    def is_deleted(self) -> bool:
        return os.fstat(self._descriptor).st_nlink == 0

    def _sync(self) -> None:
        if self._path.is_file():
            os.fsync(self._descriptor)
        self._synced = time.monotonic()

    @contextmanager
    def _explain_errors(self) -> Iterator[None]:
        try:
            yield
        except (OSError, av.FFmpegError) as error:
            raise PipelineError(f"Cannot write {self._path}: {error.strerror}.") from error
